"""Uncompressed rasters: the layout of the bytes, its check against the file, and the reading.

GDAL reads most of these too, but it fills a truncated file with zeros and believes any header.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import inference, paths
from tiledunwrap.formats.common.product import Coords, Hints, Product, StoredRaster, Window, bands
from tiledunwrap.storage import locate

COMPLEX_INT16 = np.dtype([("real", "i2"), ("imag", "i2")])
"""GAMMA's SCOMPLEX and ISCE's CSHORT, for which NumPy has no type."""

BY_PIXEL_BYTES = {1: "u1", 2: "i2", 4: "f4", 8: "c8"}
"""The usual type of a file whose header gives only its size."""

ORDERS = {"<": "little", ">": "big"}

INTERLEAVES = {name: name for name in ("bil", "bip", "bsq")}
"""Bands interleaved by line, interleaved by pixel, or one after another."""

MIDDLE_PIXELS = 1 << 18
"""The sample in which a width is checked: a dozen rows of a wide scene, and read in no time."""

WIDEST = 1 << 18
"""Pixels. No larger width is suggested, which keeps that sample small."""


def type_name(dtype: np.dtype[Any]) -> str:
    return "complex int16" if dtype.names else dtype.name


def parse_type(name: str) -> np.dtype[Any]:
    """The type that a user means by `name`."""
    aliases = {"float": "f4", "complex": "c8", "fcomplex": "c8", "cfloat": "c8", "byte": "u1"}
    plain = name.lower().replace("_", "").replace(" ", "")
    if plain in ("cint16", "complexint16", "scomplex", "cshort"):
        return COMPLEX_INT16
    try:
        dtype = np.dtype(aliases.get(plain, plain))
    except (TypeError, ValueError, SyntaxError):
        dtype = np.dtype(object)
    if dtype.kind not in "bfciu":
        raise InputError(
            f"dtype {name!r} is unknown: use complex64, float32, float64, cint16, int16 or int8"
        )
    return dtype


@dataclass(frozen=True)
class ByteReader:
    """Reads windows of an array that lies in a file, given its offset and strides in bytes."""

    path: str
    dtype: np.dtype[Any]
    offset: int
    strides: tuple[int, ...]

    @property
    def result_type(self) -> np.dtype[Any]:
        return np.dtype("c8") if self.dtype.names else self.dtype.newbyteorder("=")

    def __call__(self, window: Window) -> NDArray[Any]:
        if self.strides[-1] > self.strides[-2]:  # stored column by column
            return replace(self, strides=self.strides[::-1])(window[::-1]).T
        *leading, rows, cols = shape = [part.stop - part.start for part in window]
        values = np.empty(shape, self.dtype)
        first = self.offset + sum(p.start * s for p, s in zip(window, self.strides, strict=True))
        row_stride, pixel_stride = self.strides[-2:]
        with locate(self.path).open() as file:
            for scene in np.ndindex(*leading):
                start = first + sum(i * s for i, s in zip(scene, self.strides, strict=False))
                if row_stride == cols * self.dtype.itemsize:
                    _fill(file, start, values[scene])
                elif pixel_stride == self.dtype.itemsize:
                    for row in range(rows):
                        _fill(file, start + row * row_stride, values[scene][row])
                else:
                    step = pixel_stride // self.dtype.itemsize
                    line = np.empty((cols - 1) * step + 1, self.dtype)
                    for row in range(rows):
                        _fill(file, start + row * row_stride, line)
                        values[scene][row] = line[::step]
        if self.dtype.names:
            return values.view(self.dtype["real"]).astype("f4").view("c8")
        return values if self.dtype.isnative else values.byteswap(True).view(self.result_type)


def _fill(file: IO[bytes], start: int, values: NDArray[Any]) -> None:
    file.seek(start)
    rest = memoryview(values.reshape(-1).view(np.uint8))  # type: ignore[arg-type]
    while rest:
        count = file.readinto(rest)  # type: ignore[attr-defined]
        if not count:
            raise EOFError(f"it ends before byte {start + values.nbytes}")
        rest = rest[count:]


@dataclass(frozen=True)
class RawLayout:
    """How a raw file's bytes are arranged, as its header states it."""

    rows: int
    cols: int
    dtype: np.dtype[Any]
    order: str = "<"
    count: int = 1
    """Bands."""
    interleave: str = "bil"
    offset: int = 0

    @property
    def size(self) -> int:
        return self.offset + self.rows * self.cols * self.count * self.dtype.itemsize

    def __str__(self) -> str:
        many = f"{self.count} bands of " if self.count > 1 else ""
        return f"{many}{self.rows} x {self.cols} {type_name(self.dtype)}"

    def band(self, path: str, index: int) -> ByteReader:
        item, line = self.dtype.itemsize, self.cols * self.dtype.itemsize
        between_bands, *strides = {
            "bsq": (self.rows * line, line, item),
            "bil": (line, self.count * line, item),
            "bip": (item, self.count * line, self.count * item),
        }[self.interleave]
        dtype = self.dtype.newbyteorder(">" if self.order == ">" else "<")
        return ByteReader(path, dtype, self.offset + index * between_bands, tuple(strides))


def describe(
    path: str,
    header: str | None,
    layout: RawLayout,
    hints: Hints,
    *,
    names: tuple[str, str],
    coords: Coords | None = None,
    keys: Mapping[str, str] | None = None,
    nodata: float | None = None,
) -> Product:
    """The product in a raw file, once its size and values agree with `layout`.

    `names` are the product's `format` and `family`; `keys` is the header's content.
    """
    if (actual := locate(path).size()) != layout.size:
        cause = "it is cut short, or" if actual < layout.size else "so"
        raise InputError(
            f"{path} has {actual} bytes, but {header} describes {layout}, which is "
            f"{layout.size} bytes: {cause} the header is wrong"
        )
    if hints.width not in (None, layout.cols):
        raise InputError(f"{path} is {layout.cols} wide according to {header}, not {hints.width}")
    if hints.dtype and type_name(parse_type(hints.dtype)) != type_name(layout.dtype):
        raise InputError(
            f"{path} holds {type_name(layout.dtype)} according to {header}, not {hints.dtype}"
        )
    layout = replace(layout, order=hints.byteorder or layout.order)
    _check_order(path, layout, "--byteorder" if hints.byteorder else header, hints)
    is_confirmed = hints.width is not None or hints.shape is not None
    if header and not is_confirmed and (better := better_width(path, layout, [layout.rows])):
        raise InputError(
            f"{path} looks {better} pixels wide, but {header} says {layout.cols}: are rows "
            f"and columns swapped there? If not, confirm it with --width {layout.cols}"
        )
    if nodata is None and paths.suffix(path) == ".unw":
        nodata = 0  # every processor marks no data so in a .unw, and no header says it
    rasters = [
        StoredRaster(
            path,
            (fetch := layout.band(path, index)),
            (layout.rows, layout.cols),
            fetch.result_type,
            (1, layout.cols),
            coords=dict(coords or {}),
            nodata=nodata,
            stored_type=type_name(layout.dtype),
            byteorder=layout.order if layout.dtype.itemsize > 1 else None,
        )
        for index in range(layout.count)
    ]
    sources = [path, header] if header else [path]
    return Product(path, *names, bands(rasters), sources, encoding={"header": dict(keys or {})})


def middle_rows(path: str, layout: RawLayout, reach: int = 0) -> tuple[int, NDArray[Any]]:
    """Rows from the middle of the first band, where data are likeliest, and the first one's index.

    They are enough to hold several rows that are `reach` pixels wide.
    """
    rows = min(layout.rows, math.ceil(max(MIDDLE_PIXELS, 4 * reach) / layout.cols))
    top = (layout.rows - rows) // 2
    return top, layout.band(path, 0)((slice(top, top + rows), slice(0, layout.cols)))


def better_width(path: str, layout: RawLayout, candidates: list[int]) -> int | None:
    """The candidate, if any, in which a one-band file makes a clearly better picture."""
    candidates = [width for width in candidates if 8 <= width <= WIDEST and width != layout.cols]
    if layout.count > 1 or not candidates:
        return None
    top, values = middle_rows(path, layout, max(candidates))
    return inference.better_width(values.reshape(-1), top * layout.cols, layout.cols, candidates)


def _check_order(path: str, layout: RawLayout, claimant: str | None, hints: Hints) -> None:
    if layout.dtype.kind not in "fc" or layout.dtype.itemsize < 4:
        return
    word = layout.dtype.itemsize // (2 if layout.dtype.kind == "c" else 1)
    fitting = inference.fitting_orders(inference.byte_runs(path, layout.offset), word)
    if len(fitting) == 1 and layout.order not in fitting:
        right = ORDERS[fitting[0]]
        remedy = "mend the header" if hints.shape else f"--byteorder {right} reads it so"
        raise InputError(
            f"{path} has the wrong byte order: {claimant} makes it {ORDERS[layout.order]}-endian, "
            f"but its values make sense only as {right}-endian ({remedy})"
        )
