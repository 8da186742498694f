"""How kernels are compiled."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba
from numpy.typing import NDArray

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

# Reordering lets sums vectorise. NaN and infinity keep their meaning: they mark missing data.
_MATH = {"contract", "reassoc", "nsz", "arcp"}


def kernel(function: _Function) -> _Function:
    """Compile a loop that releases the GIL, and cache it on disk."""
    options = {"nogil": True, "fastmath": _MATH, "error_model": "numpy"}
    return cast(_Function, numba.njit(cache=True, **options)(function))


def inline(function: _Function) -> _Function:
    """Compile a helper that only kernels call, and merge it into their loops."""
    options = {"fastmath": _MATH, "error_model": "numpy", "no_cpython_wrapper": True}
    return cast(_Function, numba.njit(forceinline=True, **options)(function))
