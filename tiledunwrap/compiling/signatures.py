"""The types of a kernel's arguments, as plain values that can be compared and written down.

| Argument | Its signature |
|---|---|
| A number | `"<i8"` |
| An array | `("<f4", 2, "C")`: type, dimensions and layout. A read-only one ends in `"r"`. |
| A tuple | `("tuple", ...)`, or for a NamedTuple `("module:Class", ...)` |
"""

from typing import Any

import numpy as np

Signature = tuple[Any, ...]


def signature_of(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        flags, dtype = value.flags, value.dtype
        layout = "C" if flags.c_contiguous else "F" if flags.f_contiguous else "A"
        stored = tuple(dtype.descr) if dtype.names else dtype.str
        return stored, value.ndim, layout if flags.writeable else f"{layout}r"
    if isinstance(value, tuple):
        kind = type(value)
        name = f"{kind.__module__}:{kind.__name__}" if hasattr(kind, "_fields") else "tuple"
        return name, *map(signature_of, value)
    if isinstance(value, int | float | np.generic):
        return np.dtype(type(value)).str
    raise TypeError(f"a kernel takes arrays, numbers and tuples, not {type(value).__name__}")


def is_array(signature: Any) -> bool:
    return isinstance(signature, tuple) and len(signature) == 3 and isinstance(signature[1], int)
