"""All that the package asks of numba.

`plain` uses numba's public interface only. The rest reaches past it, for code that is quick to
compile and to load. If a later numba breaks that, `loading` falls back on `plain`.
"""

import ctypes
import gc
import inspect
import pickle
import pkgutil
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache
from typing import Any

import numba
import numpy as np
from llvmlite import binding as llvm
from numba import types
from numba.extending import intrinsic

from tiledunwrap.compiling import native
from tiledunwrap.compiling.functions import Helper
from tiledunwrap.compiling.signatures import Signature, is_array

# Reordering lets sums vectorise. NaN and infinity keep their meaning: they mark missing data.
_OPTIONS: dict[str, Any] = {
    "fastmath": {"contract", "reassoc", "nsz", "arcp"},
    "error_model": "numpy",
}
_INTERNAL: dict[str, Any] = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True}
_ALLOCATORS = {"array", "empty", "full", "zeros"}

_bare = ContextVar("bare", default=False)
"""Whether the kernel being compiled, and so its helpers, must do without numba's runtime."""


@cache
def plain(kernel: Helper, signature: Signature) -> Any:
    """The kernel as an ordinary numba function."""
    arguments = tuple(map(_numba_type, signature[1:]))
    return numba.njit(arguments, nogil=True, **_OPTIONS)(kernel.function)


def type_of_helper(helper: Helper) -> Any:
    return _bare_type(helper) if _bare.get() else numba.typeof(_plain_helper(helper))


@cache
def _plain_helper(helper: Helper) -> Any:
    return numba.njit(forceinline=helper.inlined, **_OPTIONS, **_INTERNAL)(helper.function)


@cache
def _bare_type(helper: Helper) -> Any:
    """A helper that stays LLVM code until it is linked into a kernel.

    numba would make machine code of it that nothing calls, and anew for each constant argument.
    """
    from numba.core.registry import cpu_target

    def typed(_: Any, *arguments: Any) -> Any:
        result = _compile_bare(helper, tuple(map(types.unliteral, arguments)), linked=True)

        def call(context: Any, builder: Any, signature: Any, values: Any) -> Any:
            context.add_linking_libs([result.library])
            return context.call_internal(builder, result.fndesc, signature, values)

        return result.signature, call

    own = inspect.signature(helper.function).parameters.values()
    first = inspect.Parameter("_", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    vars(typed)["__signature__"] = inspect.Signature([first, *own])
    function = intrinsic(typed)
    cpu_target.typing_context.refresh()
    return cpu_target.typing_context.resolve_value_type(function)


@cache
def _compile_bare(helper: Helper, arguments: tuple[Any, ...], linked: bool) -> Any:
    """Compile without reference counts, allocation or a wrapper for Python."""
    from numba.core.compiler import Flags, compile_extra
    from numba.core.registry import cpu_target

    options = _OPTIONS | _INTERNAL | {"nopython": True, "_nrt": False}
    flags = cpu_target.options.parse_as_flags(Flags(), options | {"forceinline": helper.inlined})
    flags.no_compile = True
    contexts = cpu_target.typing_context, cpu_target.target_context
    library = contexts[1].codegen().create_library(helper.name)
    library.enable_object_caching()
    if linked:  # the kernel that it goes into is what gets turned into machine code
        library._finalize_final_module = lambda: setattr(library, "_finalized", True)
    if helper.inlined:  # and optimised
        library._optimize_final_module = lambda: None
    return compile_extra(*contexts, helper.function, arguments, None, flags, {}, library)


def build(kernel: Helper, signature: Signature) -> tuple[Any, ...]:
    """What the cache keeps: `("native", code, symbol, returns)`, or else `("numba", state)`."""
    with _without_collecting():
        # Elsewhere than on Linux, machine code may need functions that only numba provides.
        if sys.platform == "linux" and not _ALLOCATORS & {*kernel.function.__code__.co_names}:
            with suppress(Exception):
                return "native", *_object_file(kernel, signature)
        from numba.core.serialize import dumps

        [result] = plain(kernel, signature).overloads.values()
        if result.library.has_dynamic_globals:
            raise ValueError("it refers to memory of this process")
        return "numba", dumps(result._reduce())


def rebuild(state: bytes) -> Callable[..., Any]:
    """The kernel that `build` kept in numba's own form."""
    from numba.core.compiler import CompileResult
    from numba.core.registry import cpu_target

    cpu_target.target_context.refresh()
    function: Callable[..., Any]
    function = CompileResult._rebuild(cpu_target.target_context, *pickle.loads(state)).entry_point
    return function


def _object_file(kernel: Helper, signature: Signature) -> tuple[bytes, str, str | None]:
    """Compile for `native`, and raise if the code is not just what that expects."""
    from numba.core.compiler_lock import global_compiler_lock

    arguments, before = tuple(map(_numba_type, signature[1:])), _bare.set(True)
    try:
        with global_compiler_lock:
            result = _compile_bare(kernel, arguments, linked=False)
            code, bitcode = result.library.serialize_using_object_code()[2]
    finally:
        _bare.reset(before)
    module, symbol = llvm.parse_bitcode(bitcode), result.fndesc.mangled_name

    needed = [
        each.name for each in (*module.functions, *module.global_variables) if each.is_declaration
    ]
    process = ctypes.CDLL(None)
    array = result.target_context.data_model_manager[types.float32[:]]
    if (
        not all(name.startswith("llvm.") or hasattr(process, name) for name in needed)
        or result.library.has_dynamic_globals
        or tuple(array._fields) != native.ARRAY_FIELDS
        or [_llvm_name(each.type) for each in module.get_function(symbol).arguments]
        != [_ctypes_name(each) for each in native.parameters(signature)]
    ):
        raise ValueError("the machine code cannot be called without numba")
    if (returns := result.signature.return_type) == types.none:
        return code, symbol, None
    return code, symbol, _number(returns)


def _number(kind: Any) -> str:
    if not isinstance(kind, types.Integer | types.Float | types.Boolean):
        raise ValueError(f"only numba can return {kind}")
    return np.dtype(str(types.unliteral(kind))).str


def _llvm_name(kind: Any) -> str:
    return "ptr" if kind.is_pointer else str(kind)


def _ctypes_name(kind: Any) -> str:
    names = {ctypes.c_void_p: "ptr", ctypes.c_float: "float", ctypes.c_double: "double"}
    return names.get(kind, f"i{8 * ctypes.sizeof(kind)}")


def _numba_type(signature: Any) -> Any:
    if isinstance(signature, str):
        return numba.from_dtype(np.dtype(signature))
    if is_array(signature):
        stored, ndim, layout = signature
        dtype = numba.from_dtype(np.dtype(stored if isinstance(stored, str) else list(stored)))
        return types.Array(dtype, ndim, layout[0], readonly=layout.endswith("r"))
    name, *items = signature
    named = None if name == "tuple" else pkgutil.resolve_name(name)
    return types.BaseTuple.from_types([*map(_numba_type, items)], named)


@contextmanager
def _without_collecting() -> Iterator[None]:
    """Compiling makes millions of objects, and the collector would look them over many times."""
    enabled = gc.isenabled()
    gc.disable()
    try:
        yield
    finally:
        if enabled:
            gc.enable()
