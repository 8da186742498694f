"""The files of one role as a lazy array of (pair, rows, cols)."""

import logging
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import accumulate, pairwise, product
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr
from dask.base import tokenize
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import lazy, zeros
from tiledunwrap.formats.common.product import StoredRaster
from tiledunwrap.formats.reading.api import decoder
from tiledunwrap.scene.values import convert
from tiledunwrap.storage import locate

SAMPLED_PAIRS = 3
"""The first, middle and last pair speak for all about what their values mean."""

_NO_ATTRS = xr.DataArray()


@dataclass(frozen=True)
class Piece:
    """The part of one file that belongs to the stack. No file stays open between reads."""

    source: lazy.Decoded
    role: str
    rows: range
    cols: range
    watch_zeros: bool = False
    """No sample showed a large area of zeros, so each chunk looks for one itself."""
    skip_bad: bool = False

    @property
    def dtype(self) -> np.dtype[Any]:
        if self.role in ("mask", "conncomp"):
            return np.dtype(bool if self.role == "mask" else np.uint32)
        return np.dtype(np.complex64 if self.source.dtype.kind == "c" else np.float32)

    def read(self, rows: slice, cols: slice) -> NDArray[Any]:
        spans = self.rows[rows], self.cols[cols]
        window = [slice(s.start, s.stop if s.stop >= 0 else None, s.step) for s in spans]
        try:
            values = self.source[*[0] * (self.source.ndim - 2), *window]
        except InputError as error:
            if not self.skip_bad:
                raise
            logging.getLogger("tiledunwrap").warning("taken as no data: %s", error)
            blank = np.nan if self.dtype.kind in "fc" else 0
            return np.full([len(span) for span in spans], blank, self.dtype)
        if self.role == "conncomp":
            return as_labels(values)
        if self.watch_zeros and zeros.has_large_area([values]):
            values[values == 0] = np.nan
        converted: NDArray[Any] = convert(_NO_ATTRS, values, self.role)
        return converted


def as_labels(values: NDArray[Any]) -> NDArray[np.uint32]:
    """Another tool's labels, of any type. NaN and negative numbers mark no data."""
    return np.where(values > 0, values, 0).astype(np.uint32)


def make_piece(
    raster: StoredRaster, role: str, rows: range, cols: range, nodata: float | None
) -> Piece:
    """`nodata` is the phase's, where it is known. The values' type and units are checked here."""
    bare = replace(raster, coords={})  # the piece travels to the workers
    if role == "conncomp":
        return Piece(lazy.as_values(bare), role, rows, cols)
    is_real_phase = role == "igram" and raster.dtype.kind != "c"
    if raster.dtype.kind == "c" and nodata == 0:
        nodata = None
    if is_real_phase and nodata is None and raster.nodata == 0:
        nodata = 0
    watch = is_real_phase and nodata is None
    source = decoder(bare, role, math.nan if watch else nodata)
    try:
        described = xr.DataArray(attrs=raster.attrs) if "units" in raster.attrs else _NO_ATTRS
        convert(described, np.zeros((1, 1), source.dtype), role)
    except InputError as error:
        raise InputError(f"{raster.path}: {error}") from None
    return Piece(source, role, rows, cols, watch)


def sample(rasters: Sequence[StoredRaster]) -> list[list[NDArray[Any]]]:
    """A few windows from each of a few rasters, with tagged no-data values as NaN."""
    picks = np.unique(np.linspace(0, len(rasters) - 1, SAMPLED_PAIRS).astype(int))
    found = []
    for raster in (rasters[k] for k in picks):
        try:
            windows = lazy.samples(raster)
        except InputError:  # the work will meet it again, and knows whether to go on
            continue
        tag = raster.nodata or math.nan
        found.append([np.where(each == tag, np.nan, each * raster.scale) for each in windows])
    return found


def as_array(pieces: Sequence[Piece], chunk: tuple[int, ...], name: str) -> da.Array:
    """One task for each chunk of each pair, which holds only that pair's piece."""
    shape = len(pieces), len(pieces[0].rows), len(pieces[0].cols)
    chunks = da.core.normalize_chunks((1, *chunk[-2:]), shape)
    rows, cols = ([slice(*ends) for ends in pairwise([0, *accumulate(c)])] for c in chunks[1:])
    identities = [
        f"{locate(raster.path).stamp()} {raster.fetch!r} {raster.scale} {raster.offset} "
        f"{piece.source.nodata} {piece.rows} {piece.cols} {piece.watch_zeros} {piece.skip_bad}"
        for piece in pieces
        for raster in [piece.source.raster]
    ]
    key = f"read-{name}-{tokenize(' '.join(identities), chunk)}"
    tasks = {
        (key, number, row, col): (partial(_read_chunk, piece, rows[row], cols[col]),)
        for number, piece in enumerate(pieces)
        for row, col in product(range(len(rows)), range(len(cols)))
    }
    return da.Array(tasks, key, chunks, meta=np.empty((0, 0, 0), pieces[0].dtype))


def _read_chunk(piece: Piece, rows: slice, cols: slice) -> NDArray[Any]:
    return piece.read(rows, cols)[np.newaxis]
