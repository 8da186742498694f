"""The decorators that make a function a kernel. numba compiles it on its first call.

numba's own cache would not do. Loading from it takes longer than a small scene does, it misses an
edit to a helper in another file, and it cannot be read-only. See `tiledunwrap.compiling`.
"""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.compiling.functions import Helper
from tiledunwrap.compiling.loading import Kernel

Array = NDArray[Any]
_Function = TypeVar("_Function", bound=Callable[..., Any])

f32: Any = np.float32
"""In a kernel, a bare Python float would widen a whole loop to float64."""

u64: Any = np.uint64
"""In a kernel, an unsigned index needs no test for wrapping around, so its loop can vectorise."""


def kernel(function: _Function) -> _Function:
    """A loop that releases the GIL. It takes arrays, numbers and tuples of them, by position.

    If it allocates nothing, and returns None or a number, it runs without importing numba.
    """
    return cast(_Function, Kernel(function))


def inline(function: _Function) -> _Function:
    """A helper that only kernels call, and that is merged into their loops."""
    return cast(_Function, Helper(function, inlined=True))


def part(function: _Function) -> _Function:
    """A whole loop that only kernels call."""
    return cast(_Function, Helper(function))
