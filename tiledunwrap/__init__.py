"""Seamless, out-of-core phase unwrapping of very large radar interferograms.

The public names load on first use, so that `tiledunwrap --help` need not wait for numba and xarray.
"""

import os
from importlib import import_module
from typing import TYPE_CHECKING, Any

from tiledunwrap import host
from tiledunwrap.errors import InputError, TileError
from tiledunwrap.version import __version__

if TYPE_CHECKING:
    from tiledunwrap.api import unwrap
    from tiledunwrap.evaluation import evaluate, sweep, to_displacement, to_height
    from tiledunwrap.formats import read, read_stack, write
    from tiledunwrap.operations import gaussian_filter, guide_filter, multilook, residues
    from tiledunwrap.plotting import plot
    from tiledunwrap.quality import quality_map
    from tiledunwrap.simulation import simulate, simulate_stack
    from tiledunwrap.stack_api import unwrap_stack

__all__ = [
    "InputError",
    "TileError",
    "__version__",
    "evaluate",
    "gaussian_filter",
    "guide_filter",
    "multilook",
    "plot",
    "quality_map",
    "read",
    "read_stack",
    "residues",
    "simulate",
    "simulate_stack",
    "sweep",
    "to_displacement",
    "to_height",
    "unwrap",
    "unwrap_stack",
    "write",
]

_HOMES = {
    "api": ["unwrap"],
    "evaluation": ["evaluate", "sweep", "to_displacement", "to_height"],
    "formats": ["read", "read_stack", "write"],
    "operations": ["gaussian_filter", "guide_filter", "multilook", "residues"],
    "plotting": ["plot"],
    "quality": ["quality_map"],
    "simulation": ["simulate", "simulate_stack"],
    "stack_api": ["unwrap_stack"],
}


def __getattr__(name: str) -> Any:
    for home, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"{__name__}.{home}"), name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__


import_module(f"{__name__}.accessor").install()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=host.forget_thread_pools)
