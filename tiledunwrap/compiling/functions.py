"""Functions that numba will compile, and what their code depends on."""

from collections.abc import Callable, Iterator
from functools import cached_property, update_wrapper
from types import CodeType, ModuleType
from typing import Any

import numpy as np
import xxhash


class Helper:
    """A function that kernels can call."""

    def __init__(self, function: Callable[..., Any], inlined: bool = False) -> None:
        update_wrapper(self, function)
        self.function, self.inlined = function, inlined
        self.name = f"{function.__module__}:{function.__qualname__}"

    def __call__(self, *arguments: Any) -> Any:
        """From Python, a helper runs uncompiled."""
        return self.function(*arguments)

    def __reduce__(self) -> str:
        return self.function.__qualname__

    @property
    def _numba_type_(self) -> Any:
        """numba asks for this when it meets the helper in a function that it is compiling."""
        from tiledunwrap.compiling.compiler import type_of_helper

        return type_of_helper(self)

    @cached_property
    def fingerprint(self) -> str:
        """A checksum of the code, and of each constant and helper that it uses, from any file."""
        parts = self.inlined, *_contents(self.function.__code__, self.function.__globals__)
        return xxhash.xxh3_128_hexdigest(repr(parts).encode())


def _contents(code: CodeType, namespace: dict[str, Any]) -> Iterator[object]:
    yield code.co_code, code.co_names, code.co_argcount
    for constant in code.co_consts:
        yield from _contents(constant, namespace) if isinstance(constant, CodeType) else [constant]
    values = [namespace[name] for name in code.co_names if name in namespace]
    for module in [each for each in values if isinstance(each, ModuleType) and each is not np]:
        values += [vars(module)[name] for name in code.co_names if name in vars(module)]
    yield from map(_described, values)


def _described(value: object) -> object:
    """Something whose `repr` changes with `value`, and is the same in every process."""
    if isinstance(value, Helper):
        return value.fingerprint
    if isinstance(value, np.ndarray | np.generic):
        return value.dtype, value.shape, xxhash.xxh3_128_hexdigest(value.tobytes())
    if isinstance(value, tuple):
        return getattr(value, "_fields", ()), [_described(each) for each in value]
    return getattr(value, "__name__", value), getattr(value, "_fields", ())
