"""How kernels are compiled."""

import logging
from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
import numpy as np
from numba.core import event
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

f32: Any = np.float32
"""In a kernel, a bare Python float would widen a whole loop to float64."""

u64: Any = np.uint64
"""In a kernel, an unsigned index needs no test for wrapping around, so its loop can vectorise."""

# Reordering lets sums vectorise. NaN and infinity keep their meaning: they mark missing data.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
    "no_cfunc_wrapper": True,
}
_INTERNAL: dict[str, Any] = _OPTIONS | {"no_cpython_wrapper": True}
_PACKAGE = "tiledunwrap."


class _CompileNotice(event.Listener):
    """Says once why the first run is slow. A kernel that comes from the cache raises no event."""

    told = False

    def on_start(self, started: Any) -> None:
        if not self.told and started.data["dispatcher"].py_func.__module__.startswith(_PACKAGE):
            self.told = True
            logging.getLogger("tiledunwrap").warning(
                "compiling kernels for this machine; they are cached, so later runs start at once"
            )

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _CompileNotice())


def kernel(function: _Function) -> _Function:
    """Compile a loop that releases the GIL, and cache it on disk.

    numba caches beside the source or, if that is read-only, in the user's cache folder. Where it
    can write to neither, the loop is compiled anew in each process.
    """
    try:
        return cast(_Function, numba.njit(cache=True, nogil=True, **_OPTIONS)(function))
    except RuntimeError:
        return cast(_Function, numba.njit(nogil=True, **_OPTIONS)(function))


def inline(function: _Function) -> _Function:
    """Compile a helper that only kernels call, and merge it into their loops."""
    return cast(_Function, numba.njit(forceinline=True, **_INTERNAL)(function))


def part(function: _Function) -> _Function:
    """Compile a function that only kernels call, and that is too large to `inline`."""
    return cast(_Function, numba.njit(**_INTERNAL)(function))
