"""Stand-ins for other unwrappers: `from tiledunwrap.compat import snaphu, tophu`.

They load on first use, so that `program`, which is `snaphu-tiledunwrap`, starts without them.
"""

from importlib import import_module
from types import ModuleType
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from tiledunwrap.compat import snaphu, tophu

__all__ = ["snaphu", "tophu"]

SNAPHU_VERSION = "2.0.7"
"""The SNAPHU whose command line and files the stand-ins follow."""


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
