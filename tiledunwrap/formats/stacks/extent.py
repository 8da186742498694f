"""The part of the ground that all pairs cover, and where it lies in each file."""

import logging
import statistics
from collections.abc import Hashable
from dataclasses import dataclass
from functools import lru_cache

import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.reading.api import GAMMA_SLACK
from tiledunwrap.formats.stacks.dates import Pair, label
from tiledunwrap.formats.stacks.faults import Faults
from tiledunwrap.formats.stacks.opening import Opened
from tiledunwrap.scene.alignment import same_projection

ROUNDING = 0.1
"""Pixels. Grids this close are the same: headers round their corners and steps."""

CANDIDATES = 5
"""The grid is that of one of the first few pairs: the one that most others fit."""

Span = tuple[int, int]
"""Along rows or columns: the first and last pixel of a file, counted on the stack's grid."""


@dataclass(frozen=True)
class Extent:
    """The common part: some rows and columns of the grid of one pair's phase, the anchor."""

    anchor: Opened
    rows: range
    cols: range

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.cols)

    def within(self, file: Opened, phase: Opened) -> tuple[range, range]:
        """The file's rows and columns that make the common part. `phase` is its pair's."""
        own = _spans(file, self.anchor if is_placed(file) and is_placed(self.anchor) else phase)
        if not is_placed(file):  # it lies where its phase does
            own = [
                (min(at), max(at)) if mine[0] <= mine[1] else (max(at), min(at))
                for mine, at in zip(own, _spans(phase, self.anchor), strict=True)
            ]
        picks = []
        for (first, last), wanted in zip(own, (self.rows, self.cols), strict=True):
            if wanted[0] < min(first, last) or wanted[-1] > max(first, last):
                raise InputError(
                    f"{file.raster.path} is {_size(file)}, and does not cover "
                    f"{phase.raster.path}, which is {_size(phase)}"
                )
            step = 1 if first <= last else -1
            start = (wanted[0] - first) * step
            picks.append(range(start, start + step * len(wanted), step))
        return picks[0], picks[1]

    def coords(self) -> dict[Hashable, xr.Variable]:
        """The anchor's coordinates and CRS, cut to the common part."""
        raster = self.anchor.raster
        rows, cols = self.within(self.anchor, self.anchor)
        picks = dict(zip(raster.dims[-2:], (list(rows), list(cols)), strict=True))
        coords = {}
        for name, variable in raster.coords.items():
            if name in picks:
                coords[name] = variable.isel({name: picks[name]})
            elif variable.ndim == 0 and variable.attrs:
                coords[name] = variable.copy()
                if "GeoTransform" in variable.attrs and rows.step == 1:
                    c, a, b, f, d, e = map(float, variable.attrs["GeoTransform"].split())
                    moved = c + a * cols[0] + b * rows[0], a, b, f + d * cols[0] + e * rows[0], d, e
                    coords[name].attrs["GeoTransform"] = " ".join(map(str, moved))
        return coords


def common_extent(phases: dict[Pair, Opened], faults: Faults) -> tuple[Extent, list[Pair]]:
    """The common part of the phases that lie on one grid and overlap, and their pairs."""
    attempts = []
    for anchor in list(phases.values())[:CANDIDATES]:
        spans, misfits = {}, []
        for pair, phase in phases.items():
            try:
                spans[pair] = [(min(span), max(span)) for span in _spans(phase, anchor)]
            except InputError as error:
                misfits.append(str(error))
        attempts.append((anchor, spans, misfits))
        if 2 * len(spans) > len(phases):
            break
    anchor, spans, misfits = min(attempts, key=lambda attempt: len(attempt[2]))
    faults += misfits

    for axis in 0, 1:
        middle = statistics.median_low(sum(own[axis]) // 2 for own in spans.values())
        for pair in [p for p, own in spans.items() if not own[axis][0] <= middle <= own[axis][1]]:
            faults.append(f"{phases[pair].raster.path} lies elsewhere than the other pairs")
            del spans[pair]
    rows, cols = (
        range(
            max(own[k][0] for own in spans.values()), min(own[k][1] for own in spans.values()) + 1
        )
        for k in (0, 1)
    )
    inside = next(iter(spans))
    if phases[inside] is not anchor:  # the anchor itself lies elsewhere
        return common_extent({pair: phases[pair] for pair in spans}, faults)
    if any(phases[pair].shape != (len(rows), len(cols)) for pair in spans):
        sizes = sorted(spans, key=lambda pair: phases[pair].shape[0] * phases[pair].shape[1])
        logging.getLogger("tiledunwrap").warning(
            "the pairs' extents differ, so their common part is taken: %d x %d pixels "
            "(the smallest pair, %s, has %s, and the largest %s)",
            *(len(rows), len(cols), label(sizes[0])),
            *(_size(phases[sizes[0]]), _size(phases[sizes[-1]])),
        )
    return Extent(anchor, rows, cols), list(spans)


def _size(file: Opened) -> str:
    return f"{file.shape[0]} x {file.shape[1]}"


def _ends(file: Opened) -> list[tuple[float, float]] | None:
    """The coordinates of the first and last row and column, as stored, if the file has any."""
    axes = [file.raster.coords.get(dim) for dim in file.raster.dims[-2:]]
    ends = [
        (float(axis.data[0]), float(axis.data[-1]))
        for axis in axes
        if axis is not None and axis.dtype.kind in "fiu" and axis.size > 1
    ]
    return ends if len(ends) == 2 else None


def is_placed(file: Opened) -> bool:
    return _ends(file) is not None


def _spans(file: Opened, anchor: Opened) -> list[Span]:
    """Where the file lies on the anchor's grid, whose top row is row 0."""
    own, grid = _ends(file), _ends(anchor)
    mismatch = f"{file.raster.path} does not match {anchor.raster.path}"
    if own is None or grid is None:
        if file.shape != anchor.shape:
            raise InputError(f"{mismatch}: it is {_size(file)}, and not {_size(anchor)}")
        rows, cols = ((0, size - 1) for size in file.shape)
        return [(rows[1], rows[0]) if file.product.bottom_up else rows, cols]
    if clash := _crs_clash(_crs(file), _crs(anchor)):
        raise InputError(f"{mismatch}: {clash}")
    if anchor.product.bottom_up:
        grid[0] = grid[0][1], grid[0][0]
    if (_crs(anchor) or "").startswith("GEOG"):  # longitudes compare modulo 360
        turns = 360 * round((own[1][0] - grid[1][0]) / 360)
        own[1] = own[1][0] - turns, own[1][1] - turns
    is_mixed = (file.product.family == "gamma") != (anchor.product.family == "gamma")
    slack = GAMMA_SLACK if is_mixed else ROUNDING
    spans = []
    for ends, (start, stop), size, count in zip(own, grid, file.shape, anchor.shape, strict=True):
        step = (stop - start) / (count - 1)
        first, last = ((end - start) / step for end in ends)
        if abs(abs(last - first) - (size - 1)) > ROUNDING:
            spacing = abs(ends[1] - ends[0]) / (size - 1)
            raise InputError(f"{mismatch}: its pixels measure {spacing:g}, and not {abs(step):g}")
        at = 0 if abs(first) <= slack else round(first)
        if abs(first - at) > slack:
            raise InputError(f"{mismatch}: it is shifted by {abs(first - at):.2f} of a pixel")
        spans.append((at, at + (size - 1 if last > first else 1 - size)))
    return spans


def _crs(file: Opened) -> str | None:
    texts = (variable.attrs.get("crs_wkt") for variable in file.raster.coords.values())
    return next(filter(None, texts), None)


@lru_cache
def _crs_clash(own: str | None, wanted: str | None) -> str | None:
    """How two systems differ, if they do."""
    if not own or not wanted or own == wanted:
        return None
    from pyproj import CRS

    systems = CRS(own), CRS(wanted)
    if same_projection(*systems):
        return None
    return f"its CRS is {systems[0].name}, and not {systems[1].name}"
