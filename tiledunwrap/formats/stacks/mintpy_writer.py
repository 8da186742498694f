"""Writing MintPy's `ifgramStack.h5`, with the attributes that its inversion asks for."""

import math
import time
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.cf_writing import flat
from tiledunwrap.formats.common.chunks import ChunkStore
from tiledunwrap.formats.common.image import OutputGrid, find_grid
from tiledunwrap.formats.common.plan import OutputBand, OutputPlan, require_room
from tiledunwrap.formats.common.product import Window
from tiledunwrap.formats.stacks.metadata import wavelength_in
from tiledunwrap.formats.stacks.mintpy import DATASETS, OWN_GROUP
from tiledunwrap.formats.stacks.results import checked_result, first_image, small_variables
from tiledunwrap.formats.stacks.stores import DATES, MISCLOSURES
from tiledunwrap.scene.looks import as_looks

HIGHEST_LABEL = 32767
"""MintPy keeps labels as int16."""

BLOCK = 256
"""The edge of an HDF5 chunk. MintPy reads a box of every pair at a time."""

_RUN_ATTRS = {"method", "tile", "guide", "congruent", "min_size", "reference", "looks", "nlooks"}
_RUN_ATTRS |= {"tiledunwrap_version", "format_version", "Conventions"}
"""These describe the run, and MintPy would copy them into all that it makes."""

_PROCESSORS = {"GAMMA": "gamma", "LiCSAR": "gamma", "LiCSBAS": "gamma", "ROI_PAC": "roipac"}
_PROCESSORS |= {"GMTSAR": "gmtsar", "HyP3": "hyp3"}
"""MintPy's name for the maker of each layout. Its own default is `isce`."""

_GRID_KEYS = ("X_FIRST", "X_STEP", "Y_FIRST", "Y_STEP")


def plan_output(result: xr.Dataset, name: str) -> OutputPlan:
    if not find_spec("h5py"):
        raise InputError(f"writing {name} needs h5py: pip install 'tiledunwrap[hdf5]'")
    stack = checked_result(result, "MintPy's format")
    grid = _map_grid(stack)
    reference = stack.attrs.get("reference")
    if grid.upright and grid.upright[5] > 0:  # MintPy's maps run from north to south
        stack = stack.isel({stack["unw"].dims[1]: slice(None, None, -1)})
        grid = _map_grid(stack)
        reference = reference and (grid.rows - 1 - reference[0], reference[1])

    dates = np.stack([stack[name].values for name in DATES], axis=1)
    # MintPy takes a phase to grow with the range from the earlier date to the later.
    is_mintpys = result.encoding.get("family") == "mintpy"
    turned = (dates[:, 0] > dates[:, 1]) & (not is_mintpys)
    signs = np.where(turned, -1, 1).astype(np.float32)
    bperp = stack["bperp"].values if "bperp" in stack else np.full(len(dates), np.nan)
    kept = ~stack["dropped"].values if "dropped" in stack else np.ones(len(dates), bool)
    maker = stack.attrs.get("INSAR_PROCESSOR", result.encoding.get("found", {}).get("layout"))
    attrs = _attributes(stack, grid, reference, _PROCESSORS.get(str(maker)))
    saver = _File(
        {
            "date": _as_text(np.where(turned[:, None], dates[:, ::-1], dates), is_mintpys),
            "bperp": (np.nan_to_num(bperp) * signs + 0).astype(np.float32),
            "dropIfgram": kept.astype(bool),
        },
        signs,
        grid,
        attrs,
        flat({key: value for key, value in stack.attrs.items() if key in _RUN_ATTRS}),
        small_variables(stack),
    )
    wanted = "unw", "corr", "conncomp", *MISCLOSURES, *small_variables(stack)
    rasters = {key: stack[key].variable for key in wanted if key in stack}
    notices = []
    if "WAVELENGTH" not in attrs:
        notices.append(
            f"the wavelength is not known, and MintPy needs it to invert {name}: give "
            "--wavelength, or in Python the attribute WAVELENGTH, in metres (0.0555 for Sentinel-1)"
        )
    if unknown := int(np.isnan(bperp).sum()):
        notices.append(
            f"the baselines of {unknown} pairs are not known, and are 0 in {name}; "
            "MintPy needs them only to correct errors of the DEM"
        )
    return OutputPlan(rasters, {name: saver}, HIGHEST_LABEL, notices=tuple(notices))


def _as_text(dates: NDArray[Any], keep_times: bool) -> NDArray[np.bytes_]:
    """YYYYMMDD, or YYYYMMDDThhmm for an input of MintPy's that had times."""
    timed = keep_times and (dates != dates.astype("M8[D]")).any()
    text = np.datetime_as_string(dates, "m" if timed else "D")
    return np.char.replace(np.char.replace(text, "-", ""), ":", "").astype("S13" if timed else "S8")


def _map_grid(stack: xr.Dataset) -> OutputGrid:
    """The grid, with a transform only if it is a map's: radar coordinates are no use to MintPy."""
    image = first_image(stack)
    grid = find_grid(image, "MintPy's format")
    is_lonlat = str(image["unw"].dims[0]).lower() in ("lat", "latitude")
    if grid.crs or is_lonlat or "X_FIRST" in stack.attrs:
        if grid.transform and not grid.upright:
            raise InputError("MintPy's format cannot hold a rotated grid; write .zarr or .nc")
        return grid
    return OutputGrid(grid.rows, grid.cols, None, None)


def _attributes(
    stack: xr.Dataset, grid: OutputGrid, reference: Any, processor: str | None
) -> dict[str, str]:
    """The input's attributes as text. Those that describe the grid change only if it has."""
    attrs = {k: str(v) for k, v in flat(stack.attrs).items() if k not in _RUN_ATTRS}
    looks = as_looks(stack.attrs.get("looks", 1))
    before = dict(attrs)

    def update(key: str, value: float, tolerance: float = 0) -> None:
        """Keep the input's own text if it says the same."""
        with suppress(KeyError, ValueError):
            if math.isclose(float(attrs[key]), value, rel_tol=1e-12, abs_tol=tolerance):
                return
        attrs[key] = str(value)

    attrs["FILE_TYPE"] = "ifgramStack"
    update("LENGTH", grid.rows)
    update("WIDTH", grid.cols)
    if "FILE_LENGTH" in attrs:
        update("FILE_LENGTH", grid.rows)
    if transform := grid.upright:
        for key, k in zip(_GRID_KEYS, (0, 1, 3, 5), strict=True):
            update(key, transform[k], 1e-9 * abs(transform[1]))
        if "X_FIRST" not in before:
            attrs |= _projection(grid)
    if wavelength := wavelength_in({"WAVELENGTH": attrs.get("WAVELENGTH"), **attrs}):
        update("WAVELENGTH", wavelength)
    if "nlooks" in stack.attrs:
        update("NCORRLOOKS", float(stack.attrs["nlooks"]))
    # MintPy weighs pixels by the looks, and has no default for them.
    scaled = ("ALOOKS", "AZIMUTH_PIXEL_SIZE"), ("RLOOKS", "RANGE_PIXEL_SIZE")
    for (count, size), factor in zip(scaled, looks, strict=True):
        with suppress(ValueError):
            update(count, round(float(attrs.get(count, 1))) * factor)
            if size in attrs:
                update(size, float(attrs[size]) * factor)
    attrs.setdefault("PROCESSOR", processor or "isce")
    attrs.setdefault("UNIT", "radian")

    earlier = _earlier_reference(before, grid, looks)
    pixel = tuple(map(int, reference)) if reference is not None else earlier
    if pixel is None or tuple(map(str, pixel)) != (before.get("REF_Y"), before.get("REF_X")):
        attrs = {
            k: v for k, v in attrs.items() if k not in ("REF_Y", "REF_X", "REF_LAT", "REF_LON")
        }
        attrs |= _reference_attrs(grid, *pixel) if pixel else {}
    return attrs


def _projection(grid: OutputGrid) -> dict[str, str]:
    unit = "meters" if grid.crs and not grid.crs.is_geographic else "degrees"
    attrs = {"X_UNIT": unit, "Y_UNIT": unit}
    if code := grid.crs and grid.crs.to_epsg():
        attrs["EPSG"] = str(code)
        if code // 100 in (326, 327) and 1 <= code % 100 <= 60:
            attrs["UTM_ZONE"] = f"{code % 100}{'N' if code // 100 == 326 else 'S'}"
    return attrs


def _earlier_reference(
    attrs: Mapping[str, str], grid: OutputGrid, looks: tuple[int, int]
) -> tuple[int, int] | None:
    """Where the input's reference pixel lies now, if we can tell and it is still inside."""
    with suppress(KeyError, ValueError):
        row, col = int(attrs["REF_Y"]), int(attrs["REF_X"])
        if (now := grid.upright) and "X_FIRST" in attrs:
            west, dx, north, dy = (float(attrs[key]) for key in _GRID_KEYS)
            row = math.floor((north + dy * (row + 0.5) - now[3]) / now[5])
            col = math.floor((west + dx * (col + 0.5) - now[0]) / now[1])
        else:
            size = int(attrs.get("LENGTH", grid.rows)), int(attrs.get("WIDTH", grid.cols))
            if (size[0] // looks[0], size[1] // looks[1]) != (grid.rows, grid.cols):
                return None
            row, col = row // looks[0], col // looks[1]
        if 0 <= row < grid.rows and 0 <= col < grid.cols:
            return row, col
    return None


def _reference_attrs(grid: OutputGrid, row: int, col: int) -> dict[str, str]:
    attrs = {"REF_Y": str(row), "REF_X": str(col)}
    if t := grid.upright:
        attrs |= {
            "REF_LAT": str(t[3] + t[5] * (row + 0.5)),
            "REF_LON": str(t[0] + t[1] * (col + 0.5)),
        }
    return attrs


@dataclass(frozen=True)
class _File:
    """Makes the file from the spooled variables, one window of one pair at a time."""

    tables: Mapping[str, NDArray[Any]]
    signs: NDArray[np.float32]
    grid: OutputGrid
    attrs: Mapping[str, str]
    run_attrs: Mapping[str, Any]
    small: list[str]

    def __call__(self, path: Path, chunks: Mapping[str, ChunkStore]) -> None:
        import h5py

        shape = chunks["unw"].shape
        # Even blocks, since those at the edges take their full room.
        block = tuple(math.ceil(n / math.ceil(n / BLOCK)) for n in shape[1:])
        require_room(path, math.prod(shape) * (8 if "corr" in chunks else 4) + 2**17)
        with h5py.File(path, "w") as file:
            for name, table in self.tables.items():
                file[name] = table
            datasets = {
                role: file.create_dataset(
                    DATASETS[role],
                    shape,
                    np.int16 if role == "conncomp" else np.float32,
                    chunks=(1, *block),
                    maxshape=(None, *shape[1:]),
                    compression="lzf" if role == "conncomp" else None,
                )
                for role in ("unw", "corr", "conncomp")
                if role in chunks
            }
            windows = list(chunks["unw"].scene(0).windows())
            _, row, col = max(self._fill(datasets, chunks, window) for window in windows)
            for dataset in datasets.values():
                dataset.attrs["MODIFICATION_TIME"] = str(time.time())
            file.attrs.update(self.attrs)
            if "REF_Y" not in self.attrs:  # MintPy inverts nothing without one
                file.attrs.update(_reference_attrs(self.grid, row, col))

            group = file.create_group(OWN_GROUP)
            group.attrs.update(self.run_attrs)
            for name, store in chunks.items():
                if name in self.small:
                    group[name] = store.get((slice(0, store.shape[0]),))
                elif name in MISCLOSURES:
                    dataset = group.create_dataset(name, (*shape[1:], 1), "f4", chunks=(*block, 1))
                    for window in windows:
                        dataset[window] = store.get(window)[..., np.newaxis]

    def _fill(
        self, datasets: Mapping[str, Any], chunks: Mapping[str, ChunkStore], window: Window
    ) -> tuple[float, int, int]:
        """Copy a window of every pair. Returns the merit, row and column of its best reference.

        That has data in the most pairs. Of those, it is the most coherent in the largest component.
        """
        bands = {
            "unw": OutputBand("unw", "f4", zero_is_missing=True),
            "corr": OutputBand("corr", "f4"),
            "conncomp": OutputBand("conncomp", "u2", highest=HIGHEST_LABEL),
        }
        merit = np.zeros([part.stop - part.start for part in window])
        for number, (sign, kept) in enumerate(
            zip(self.signs, self.tables["dropIfgram"], strict=True)
        ):
            box = (slice(number, number + 1), *window)
            values = {role: bands[role].values(chunks, box)[0] for role in datasets}
            values["unw"] = values["unw"] * sign + 0  # the sum turns -0 into 0
            if "corr" in values:
                values["corr"] = np.nan_to_num(values["corr"], copy=False)
            for role, dataset in datasets.items():
                dataset[number, *window] = values[role]
            if kept:
                quality = values.get("corr", 0) + (values.get("conncomp", 0) == 1)
                merit += (values["unw"] != 0) * (2.0 * len(self.signs) + quality)
        row, col = np.unravel_index(merit.argmax(), merit.shape)
        return float(merit.max()), int(window[0].start + row), int(window[1].start + col)
