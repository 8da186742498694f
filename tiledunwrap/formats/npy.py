"""NumPy's `.npy`, read in windows like any raw file."""

import math

from numpy.lib import format as npy_format

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import raw
from tiledunwrap.formats.common.product import Hints, Product, StoredRaster, bands, default_dims
from tiledunwrap.storage import locate


def open_product(path: str, hints: Hints) -> Product:
    with locate(path).open() as file:
        try:
            if npy_format.read_magic(file) == (1, 0):
                shape, by_columns, dtype = npy_format.read_array_header_1_0(file)
            else:
                shape, by_columns, dtype = npy_format.read_array_header_2_0(file)
        except ValueError as error:
            raise InputError(f"{path} has a damaged .npy header") from error
        offset = file.tell()
    if len(shape) < 2 or 0 in shape or dtype.kind not in "bfciu":
        raise InputError(f"{path} holds {dtype} of shape {shape}, and not a raster of numbers")
    needed = offset + math.prod(shape) * dtype.itemsize
    if (actual := locate(path).size()) < needed:
        raise InputError(f"{path} is cut short: it has {actual} bytes, and {shape} needs {needed}")
    by_columns = by_columns and sum(n > 1 for n in shape) > 1
    inner = (shape[:k] if by_columns else shape[k + 1 :] for k in range(len(shape)))
    fetch = raw.ByteReader(path, dtype, offset, tuple(math.prod(s) * dtype.itemsize for s in inner))
    block = (*shape[:-1], 1) if by_columns else (*[1] * (len(shape) - 1), shape[-1])
    raster = StoredRaster(
        path,
        fetch,
        shape,
        fetch.result_type,
        block,
        default_dims(len(shape)),
        byteorder=dtype.str[0].strip("|") or None,
    )
    return Product(path, "NumPy .npy", "npy", bands([raster]), [path])
