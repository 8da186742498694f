"""Files with no header: the width comes from the user or the phase, the rest from the values."""

import os
from dataclasses import replace
from typing import Any

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import inference, paths, raw
from tiledunwrap.formats.common.product import Hints, Product
from tiledunwrap.storage import locate

COMPLEX_SUFFIXES = (".int", ".flat", ".cpx", ".c8", ".slc")
"""These endings decide the type only where the values do not. A `.diff` may be either."""

WIDTH_RANGE = 16
"""A wrong width is sought within this factor of the given one."""


def open_product(path: str, hints: Hints) -> Product:
    size = locate(path).size()
    if hints.shape is not None:
        layout = _like_the_phase(path, size, hints.shape, hints)
    elif hints.width is not None:
        layout = _from_width(path, size, hints.width, hints)
    else:
        raise InputError(
            f"{path} is in no known format and has no .xml, .vrt, .rsc, .hdr or .par header that "
            "fits it: give its width with --width N, or GAMMA's parameter file with --par FILE"
        )
    family = "gamma" if layout.order == ">" else "raw"  # no other processor is big-endian
    product = raw.describe(path, None, layout, hints, names=("headerless", family))
    return replace(product, roles={"main": str(layout.count)})


def _from_width(path: str, size: int, width: int, hints: Hints) -> raw.RawLayout:
    dtype = raw.parse_type(hints.dtype) if hints.dtype else _guess_type(path, hints)
    rows, rest = divmod(size, width * dtype.itemsize)
    if rest or not rows:
        raise InputError(
            f"{path} has {size} bytes, which is not a whole number of rows of width {width} "
            f"({width * dtype.itemsize} bytes each as {raw.type_name(dtype)}): the width is "
            "wrong, or the file is cut short"
        )
    layout = raw.RawLayout(rows, width, dtype, byte_order(path, dtype, hints))
    near = range(width // WIDTH_RANGE, width * WIDTH_RANGE + 1)
    candidates = [k for k in inference.divisors(rows * width) if k in near or k == rows]
    if better := raw.better_width(path, layout, candidates):
        raise InputError(
            f"{path} does not look {width} pixels wide: as {raw.type_name(dtype)} its rows line "
            f"up better at width {better}. If {width} is right, put the lines WIDTH {width} and "
            f"FILE_LENGTH {rows} in {os.path.basename(path)}.rsc"
        )
    return layout


def _guess_type(path: str, hints: Hints) -> np.dtype[Any]:
    runs = inference.byte_runs(path)
    for word in (4, 8):
        if orders := inference.fitting_orders(runs, word):
            order = hints.byteorder if hints.byteorder in orders else orders[0]
            paired = inference.is_complex(runs, f"{order}f{word}")
            if paired is None and paths.suffix(path) not in COMPLEX_SUFFIXES:
                raise InputError(
                    f"the values in {path} do not tell whether it is complex or real: give "
                    f"--dtype complex{16 * word} or --dtype float{8 * word}"
                )
            return np.dtype(f"f{word}" if paired is False else f"c{2 * word}")
    raise InputError(
        f"{path} holds no floating-point values in either byte order: give its type with --dtype, "
        "such as cint16 or int8"
    )


def _like_the_phase(path: str, size: int, shape: tuple[int, int], hints: Hints) -> raw.RawLayout:
    """A coherence or a mask: bytes, floats, or amplitude and coherence in alternate lines."""
    rows, cols = shape
    per_pixel, rest = divmod(size, rows * cols)
    if rest or per_pixel not in (1, 4, 8):
        raise InputError(
            f"{path} has {size} bytes ({size / (4 * cols):g} rows of {cols} float32), but the "
            f"phase is {rows} x {cols}, which needs {4 * rows * cols} as float32 or "
            f"{rows * cols} as bytes"
        )
    dtype, count = np.dtype("u1" if per_pixel == 1 else "f4"), max(1, per_pixel // 4)
    runs = inference.byte_runs(path)
    if (
        per_pixel == 1
        and len(set(b"".join(runs))) > 2
        and len(inference.fitting_orders(runs, 4)) == 1
    ):
        floats = np.frombuffer(runs[0], "u1", len(runs[0]) // 4 * 4).reshape(-1, 4)
        if np.ptp(floats.std(axis=0)) > 32:  # an exponent byte hardly varies; its neighbours do
            raise InputError(
                f"{path} holds {size // 4} float32 values, but the phase is {rows} x {cols}"
            )
    words = np.frombuffer(b"".join(run[: len(run) // 8 * 8] for run in runs), "u4").reshape(-1, 2)
    is_whole_doubles = per_pixel == 8 and words.any(axis=0).sum() == 1  # the low halves are 0
    if is_whole_doubles or (per_pixel > 1 and not inference.fitting_orders(runs, 4)):
        dtype, count = np.dtype("f8" if per_pixel == 8 else "i4"), 1
    return raw.RawLayout(rows, cols, dtype, byte_order(path, dtype, hints), count)


def byte_order(path: str, dtype: np.dtype[Any], hints: Hints) -> str:
    """The order that the user gave, or that the values show, or else that of the phase."""
    if hints.byteorder or dtype.itemsize == 1:
        return hints.byteorder or "<"
    if dtype.kind in "fc" and dtype.itemsize > 2:
        word = dtype.itemsize // (2 if dtype.kind == "c" else 1)
        orders = inference.fitting_orders(inference.byte_runs(path), word)
        if len(orders) == 1:
            return orders[0]
        if not orders:
            raise InputError(f"{path} holds no {dtype.name} values in either byte order")
    if hints.shape is not None:
        return hints.likely_order or "<"
    raise InputError(
        f"the values in {path} do not tell its byte order: give --byteorder little or big"
    )
