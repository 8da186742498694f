"""Reference points from a table or a DEM, placed on a raster's pixels."""

import logging
import math
import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import xarray as xr
from pyproj import CRS

from tiledunwrap.errors import InputError
from tiledunwrap.evaluation.cells import FILLS, check_degrees, off_earth
from tiledunwrap.evaluation.columns import choose_columns, unit_factor
from tiledunwrap.evaluation.geometry import Geometry, geocode, on_grid
from tiledunwrap.evaluation.parameters import as_geometry
from tiledunwrap.evaluation.rasters import WGS84, MapGrid, map_grid, sample, single
from tiledunwrap.evaluation.table import is_table, parse_table
from tiledunwrap.formats import open_raster
from tiledunwrap.formats.common import paths
from tiledunwrap.formats.reading.alignment import line_up
from tiledunwrap.kernels.jit import Array
from tiledunwrap.scene.looks import as_looks
from tiledunwrap.storage import absolute, locate

log = logging.getLogger("tiledunwrap")

DEM_POINTS = 2**18
"""The most points taken from a DEM. They give a deviation to 0.14%, in tens of megabytes."""

_TABLE_SUFFIXES = {".csv", ".tsv", ".txt", ".tab", ".xls", ".xlsx", ".ods"}
# The Dead Sea's shore and the top of Everest (m): a radar's footprint lies between the two.
_EXTREMES = (-500.0, 9000.0)


@dataclass(frozen=True)
class Points:
    """Reference heights on whole pixels, and how many others were dropped for each reason."""

    rows: Array
    cols: Array
    heights: Array
    reasons: dict[str, int]

    def keep(self, good: Array, reason: str) -> "Points":
        """Drop the points that are not `good`, for this reason."""
        reasons = dict(self.reasons)
        if lost := int(good.size - good.sum()):
            reasons[reason] = reasons.get(reason, 0) + lost
        return Points(self.rows[good], self.cols[good], self.heights[good], reasons)

    def within(self, shape: Sequence[int]) -> "Points":
        """Move each point to its nearest pixel, and drop those outside the scene."""
        inside = self.keep(_inside(self.rows, self.cols, shape), "outside the scene")
        rows, cols = (np.floor(k + 0.5).astype(np.int64) for k in (inside.rows, inside.cols))
        return replace(inside, rows=rows, cols=cols)

    def multilooked(self, down: int, across: int, shape: Sequence[int]) -> "Points":
        """Move points on whole pixels to the blocks that multilooking makes of them."""
        return replace(self, rows=self.rows // down, cols=self.cols // across).within(shape)


@dataclass(frozen=True)
class _Target:
    """The raster on which points are placed, and what is known of where it lies."""

    raster: xr.DataArray
    geometry: Geometry | str | os.PathLike[str] | None
    looks: int | Sequence[int] | None

    @cached_property
    def grid(self) -> MapGrid | None:
        return map_grid(self.raster)

    @cached_property
    def radar(self) -> Geometry:
        if self.geometry is None:
            raise InputError(
                "the reference points are geographic, but the raster has no CRS; give its orbit "
                "(--orbit FILE, or geometry=), or points as row,col,height"
            )
        shape = self.raster.shape[0], self.raster.shape[1]
        recorded = self.raster.attrs.get("looks")
        return on_grid(as_geometry(self.geometry), shape, self.looks, recorded)

    def place(self, x: Array, y: Array, heights: Array, crs: CRS = WGS84) -> tuple[Array, Array]:
        if self.grid:
            return self.grid.to_pixels(x, y, crs)
        return self.radar.back_geocode(y, x, heights)

    def outline(self, crs: CRS) -> tuple[Array, Array]:
        """Points that span the scene: in `crs` if it is geocoded, and otherwise in WGS 84."""
        rows, cols = np.meshgrid(*(np.linspace(0, n - 1, 9).astype(int) for n in self.raster.shape))
        if self.grid:
            return self.grid.to_map(rows, cols, crs)
        sides = [self.radar.side] if self.radar.side else ["left", "right"]
        spans = [geocode(self.radar, rows, cols, h, side) for h in _EXTREMES for side in sides]
        return np.ravel([span[1] for span in spans]), np.ravel([span[0] for span in spans])


def place_points(
    points: Any, raster: xr.DataArray, geometry: Any = None, looks: Any = None
) -> Points:
    """Place reference points, in any form that `evaluate` takes, on the pixels of `raster`."""
    target = _Target(raster, geometry, looks)
    geographic = geometry is not None and target.grid is None
    source = _load(points, raster.shape, geographic)
    if isinstance(source, xr.DataArray):
        return _from_dem(single(source, "the DEM"), target).within(raster.shape)
    (role, first), (_, second), (_, heights) = source.items()
    known = _is_value(first) & _is_value(second)
    listed = Points(first, second, heights, {}).keep(known, "with no position")
    listed = listed.keep(_is_value(listed.heights), "with no height")
    rows, cols = _place(role, listed.rows, listed.cols, listed.heights, target)
    placed = replace(listed, rows=rows, cols=cols).within(raster.shape)
    if role == "row" and "looks" in raster.attrs and "outside the scene" in placed.reasons:
        log.warning("the raster is multilooked: row and col must count its own, larger pixels")
    return placed


def _load(points: Any, shape: tuple[int, ...], geographic: bool) -> xr.DataArray | dict[str, Array]:
    """Return a DEM as a DataArray, or a table as its three columns by role."""
    if isinstance(points, str | os.PathLike):
        path = absolute(points)
        is_pipe = os.path.exists(path) and not (os.path.isfile(path) or os.path.isdir(path))
        if not (is_pipe or paths.is_file(path) or locate(path).is_folder()):
            raise InputError(f"{os.fspath(points)}: no such file")
        if (
            is_pipe
            or paths.suffix(path) in _TABLE_SUFFIXES
            or (paths.is_file(path) and is_table(locate(path).read(1 << 14)))
        ):
            with locate(path).open() as file:
                return parse_table(file.read(), os.fspath(points), geographic)
        return open_raster(points)
    if isinstance(points, xr.Dataset):
        rasters = [variable for variable in points.data_vars.values() if variable.ndim > 1]
        if len(rasters) > 1:
            raise InputError("the reference Dataset holds several rasters; pass the one of heights")
        points = rasters[0] if rasters else dict(points.variables)
    if isinstance(points, xr.DataArray):
        return points
    names = getattr(getattr(points, "dtype", None), "names", None)
    if names or isinstance(points, Mapping) or hasattr(points, "columns"):
        return _named_columns({str(name): points[name] for name in names or points}, geographic)
    if getattr(points, "shape", None) == shape:
        return single(points, "the DEM")
    table = _numbers(points, "the reference points")
    if table.ndim != 2 or table.shape[1] != 3:
        raise InputError(
            f"the reference points have the shape {table.shape}; give (n, 3) of row, col and "
            f"height, named columns, or a DEM of the raster's shape {shape}"
        )
    return dict(zip(("row", "col", "height"), table.T, strict=True))


def _named_columns(table: dict[str, Any], geographic: bool) -> dict[str, Array]:
    names = list(table)
    columns = {
        role: _numbers(table[names[c.position]], f"the column {c.heading!r}") * (c.factor or 1)
        for role, c in choose_columns(names, "the reference points", geographic).items()
    }
    if len(shapes := {values.shape for values in columns.values()}) > 1:
        raise InputError(f"the reference points' columns differ in length: {sorted(shapes)}")
    columns = {role: values.ravel() for role, values in columns.items()}
    if "lat" in columns:
        check_degrees(columns["lat"], columns["lon"], "reference point {}".format)
    return columns


def _numbers(values: Any, what: str) -> Array:
    try:
        return np.asarray(np.ma.filled(np.ma.asarray(values, dtype=np.float64), np.nan))
    except (TypeError, ValueError) as error:
        raise InputError(f"{what} must hold only numbers: {error}") from None


def _is_value(values: Array) -> Array:
    """False for NaN, for infinity or float32's largest number, and for other fill values."""
    known: Array = (np.abs(values) < 1e30) & ~np.isin(values, FILLS)
    return known


def _inside(rows: Array, cols: Array, shape: Sequence[int]) -> Array:
    return (rows >= -0.5) & (rows < shape[0] - 0.5) & (cols >= -0.5) & (cols < shape[1] - 0.5)


def _place(
    role: str, first: Array, second: Array, heights: Array, target: _Target
) -> tuple[Array, Array]:
    """Return fractional pixels for the pair of columns whose first has this role."""
    if role == "row":
        return first, second
    if role == "lat":
        return target.place(second, first, heights)
    readings = {}
    if target.grid and not target.grid.crs.is_geographic:
        readings["easting and northing"] = target.place(second, first, heights, target.grid.crs)
    if role == "northing":
        if not readings:
            raise InputError("easting and northing need a raster in a projected CRS; give lat,lon")
        return readings["easting and northing"]
    if not off_earth(first, second).any() and (target.grid or target.geometry is not None):
        readings["longitude and latitude"] = target.place(second, first, heights)
    if not (np.any(first % 1) or np.any(second % 1)):
        readings["column and row"] = first, second
    fitting = [name for name, at in readings.items() if _inside(*at, target.raster.shape).any()]
    if len(fitting) != 1:
        raise InputError(
            "the reference points' x and y are ambiguous: they "
            + (f"could be {' or '.join(fitting)}" if fitting else "do not fall on the scene")
            + "; name them col,row or lon,lat or easting,northing"
        )
    log.warning("the reference points' x and y are taken as %s", fitting[0])
    return readings[fitting[0]]


def _from_dem(dem: xr.DataArray, target: _Target) -> Points:
    """Take the DEM's pixel centres as points: all, or an even lattice of those near the scene."""
    grid = map_grid(dem)
    if grid and dem.shape == target.raster.shape and not target.grid and target.geometry is None:
        log.warning("the raster has no CRS, and is taken to lie on the DEM's grid")
        grid = None
    if grid is None:
        return _from_radar_dem(dem, target)
    window = [(0, size) for size in dem.shape]
    if dem.size > DEM_POINTS:
        spans = grid.to_pixels(*target.outline(grid.crs), grid.crs if target.grid else WGS84)
        window = [_covering(span, size) for span, size in zip(spans, dem.shape, strict=True)]
    points = _thinned_points(dem, window)
    crs = target.grid.crs if target.grid else WGS84
    rows, cols = target.place(*grid.to_map(points.rows, points.cols, crs), points.heights, crs)
    return replace(points, rows=rows, cols=cols)


def _from_radar_dem(dem: xr.DataArray, target: _Target) -> Points:
    """A DEM on the raster's own grid, or on the grid that it had before multilooking."""
    shape = target.raster.shape
    if dem.shape == shape:
        return _thinned_points(
            line_up(dem, target.raster, "the DEM", "the raster"), [(0, n) for n in shape]
        )
    down, across = as_looks(target.looks or target.raster.attrs.get("looks", 1))
    if (dem.shape[0] // down, dem.shape[1] // across) != shape:
        raise InputError(
            f"the DEM has no CRS, so it must be on the raster's grid, but it is "
            f"{dem.shape[0]} x {dem.shape[1]} pixels and the raster is {shape[0]} x {shape[1]}"
        )
    return _thinned_points(dem, [(0, n) for n in dem.shape]).multilooked(down, across, shape)


def _covering(indices: Array, size: int) -> tuple[int, int]:
    """The range of pixels that covers these indices, and has at least one pixel."""
    if np.isnan(indices).any():
        return 0, size
    start = int(np.clip(np.floor(indices.min()), 0, size - 1))
    return start, int(np.clip(np.ceil(indices.max()) + 1, start + 1, size))


def _thinned_points(dem: xr.DataArray, window: list[tuple[int, int]]) -> Points:
    """The DEM's pixels within a window, thinned evenly to at most `DEM_POINTS`."""
    step = 1
    while math.prod(len(range(*span, step)) for span in window) > DEM_POINTS:
        step += 1
    axes = np.meshgrid(*(np.arange(*span, step) for span in window), indexing="ij")
    rows, cols = (axis.ravel() for axis in axes)
    metres = unit_factor("height", str(dem.attrs.get("units", ""))) or 1.0
    heights = sample(dem, rows, cols)
    points = Points(rows, cols, heights * metres, {})
    return points.keep(_is_value(heights), "with no data in the DEM")
