"""Call a kernel's machine code through ctypes, which releases the GIL and needs no numba.

The code follows numba's calling convention: it takes pointers for its result and for an exception,
then every number in its arguments, and returns a status. `compiler` checks that this still holds.
"""

import ctypes
from collections.abc import Iterator
from typing import Any

import numpy as np
from llvmlite import binding as llvm

from tiledunwrap.compiling.signatures import Signature, is_array

ARRAY_FIELDS = "meminfo", "parent", "nitems", "itemsize", "data", "shape", "strides"
"""How numba passes an array. The first two are for counting references, which is turned off."""

_SUCCESS = 0, -2  # the statuses for a result, and for None
_POINTER, _SIZE = ctypes.c_void_p, ctypes.c_ssize_t


def parameters(signature: Signature) -> list[Any]:
    """The ctypes type of each parameter of the machine code."""
    return [_POINTER, _POINTER, *_types(signature)]


def _types(signature: Any) -> Iterator[Any]:
    if isinstance(signature, str):
        yield np.ctypeslib.as_ctypes_type(np.dtype(signature))
    elif is_array(signature):
        yield from (_POINTER, _POINTER, _SIZE, _SIZE, _POINTER, *[_SIZE] * 2 * signature[1])
    else:
        for each in signature[1:]:
            yield from _types(each)


def _flatten(values: tuple[Any, ...], flat: list[object]) -> list[object]:
    for value in values:
        if isinstance(value, np.ndarray):
            flat += None, None, value.size, value.itemsize, value.ctypes.data
            flat += value.shape + value.strides
        elif isinstance(value, tuple):
            _flatten(value, flat)
        else:
            flat.append(value.item() if isinstance(value, np.generic) else value)
    return flat


class Native:
    """The function `symbol` of an object file. `returns` is its result's dtype, if it has one."""

    def __init__(self, code: bytes, symbol: str, signature: Signature, returns: str | None) -> None:
        llvm.initialize_native_target()
        llvm.initialize_native_asmprinter()
        # An engine for each object, since the names of numba's own helpers may clash.
        machine = llvm.Target.from_triple(llvm.get_process_triple()).create_target_machine(jit=True)
        self._engine = llvm.create_mcjit_compiler(empty := llvm.parse_assembly(""), machine)
        self._engine.remove_module(empty)  # compiling it would take longer than the loading
        self._engine.add_object_file(llvm.ObjectFileRef.from_data(code))
        self._engine.finalize_object()
        if not (address := self._engine.get_function_address(symbol)):
            raise LookupError(f"the machine code has no function {symbol}")
        self._function = ctypes.CFUNCTYPE(ctypes.c_int32, *parameters(signature))(address)
        self._symbol, self._result = symbol, returns and next(_types(returns))

    def __call__(self, *arguments: Any) -> Any:
        result, exception = (self._result or _POINTER)(), _POINTER()
        flat = _flatten(arguments, [ctypes.byref(result), ctypes.byref(exception)])
        if self._function(*flat) not in _SUCCESS:
            raise RuntimeError(
                f"the kernel {self._symbol} raised an exception; NUMBA_DISABLE_JIT=1 shows which"
            )
        return result.value if self._result else None
