"""Every accepted input, brought to one form without computing a pixel."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from tiledunwrap.scene.assembly import (
        as_raster,
        as_scene,
        checked_looks,
        lined_up,
        restore_dims,
    )
    from tiledunwrap.scene.names import find_variables, ordered_dims
    from tiledunwrap.scene.values import has_data

__all__ = [
    "as_raster",
    "as_scene",
    "checked_looks",
    "find_variables",
    "has_data",
    "lined_up",
    "ordered_dims",
    "restore_dims",
]


def __getattr__(name: str) -> Any:
    """Load those names on first use, so that a worker can import `blocks` without xarray."""
    for home in ("assembly", "names", "values") if name in __all__ else ():
        if hasattr(module := import_module(f"{__name__}.{home}"), name):
            return getattr(module, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
