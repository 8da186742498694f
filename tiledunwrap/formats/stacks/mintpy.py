"""Reading MintPy's `ifgramStack.h5`.

Its rasters are (pair, rows, cols), its attributes are text, and a phase of 0 is no data.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats import roipac
from tiledunwrap.formats.common import hdf5
from tiledunwrap.formats.common.header import HeaderKeys
from tiledunwrap.formats.common.plan import NEARLY_ZERO
from tiledunwrap.formats.common.product import Fetch, Product, StoredRaster, Window
from tiledunwrap.formats.reading import choose
from tiledunwrap.formats.stacks import stores
from tiledunwrap.formats.stacks.assembly import BASELINE_ATTRS
from tiledunwrap.formats.stacks.dates import as_coords
from tiledunwrap.formats.stacks.request import Request
from tiledunwrap.storage import locate

NAME = "ifgramStack.h5"

DATASETS = {
    "igram": "wrapPhase",
    "unw": "unwrapPhase",
    "corr": "coherence",
    "conncomp": "connectComponent",
}

OWN_GROUP = "tiledunwrap"
"""Holds what a result has beyond MintPy's datasets. Its maps are (rows, cols, 1), because MintPy
takes any dataset that ends in (rows, cols) for a stack."""

_DATE_FORMATS = {6: "%y%m%d", 8: "%Y%m%d", 13: "%Y%m%dT%H%M", 15: "%Y%m%dT%H%M%S"}


def is_stack(path: str) -> bool:
    place = locate(path)
    if not place.is_file() or place.read(4) != b"\x89HDF":
        return False
    with hdf5.open_file(path) as file:
        is_marked = _text(file.attrs.get("FILE_TYPE", "")) == "ifgramStack"
        return is_marked or ("date" in file and DATASETS["unw"] in file)


def open_stack(path: str, request: Request) -> xr.Dataset:
    with hdf5.open_file(path) as file:
        small = _along_pairs(path, file)
        product = _describe(path, file, small, request)
    rasters = product.rasters
    if request.variable:
        phase = choose.by_name(product, request.variable)
    else:
        is_wrapped = DATASETS["igram"] in rasters and not request.unwrapped
        phase = DATASETS["igram" if is_wrapped else "unw"]
    if phase not in rasters:
        raise InputError(f"{path} has no {phase}; it has {', '.join(rasters) or 'no raster'}")
    is_unwrapped = phase != DATASETS["igram"]
    names = {"unw" if is_unwrapped else "igram": phase, "corr": DATASETS["corr"]}
    if is_unwrapped or small["dropped"].any():  # dropped pairs pass through as they are
        names.setdefault("unw", DATASETS["unw"])
        names["conncomp"] = DATASETS["conncomp"]
    if is_unwrapped:
        names |= {name: name for name in stores.MISCLOSURES}
    else:
        small = small.drop_vars(list(small.data_vars))
    names = {role: name for role, name in names.items() if name in rasters}
    return stores.as_stack(product, names, small, request)


def _text(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def _along_pairs(path: str, file: Any) -> xr.Dataset:
    if "date" not in file or file["date"].ndim != 2 or file["date"].shape[1] != 2:
        raise InputError(f"{path} has no dataset 'date' with two dates for each pair")

    def parse(value: Any) -> Any:
        with suppress(KeyError, ValueError):
            return datetime.strptime(_text(value), _DATE_FORMATS[len(_text(value))])
        return None  # named later, with the other bad pairs

    small = xr.Dataset(coords=as_coords([(parse(a), parse(b)) for a, b in file["date"][:]]))
    count = small.sizes["pair"]
    for name in "bperp", "dropIfgram":
        if name in file and file[name].shape != (count,):
            raise InputError(f"{path} has {count} pairs, but its {name} is {file[name].shape}")
    if "bperp" in file:
        small.coords["bperp"] = "pair", file["bperp"][:], BASELINE_ATTRS
    # Despite its name, dropIfgram is true for the pairs that are kept.
    kept = file["dropIfgram"][:].astype(bool) if "dropIfgram" in file else np.ones(count, bool)
    small.coords["dropped"] = "pair", ~kept
    for name, dataset in file.get(OWN_GROUP, {}).items():
        if dataset.shape == (count,):
            small[name] = "pair", dataset[:]
    return small


def _describe(path: str, file: Any, small: xr.Dataset, request: Request) -> Product:
    keys = HeaderKeys(path, ((key, _text(value)) for key, value in file.attrs.items()))
    rasters = {}
    for name, dataset in file.items():
        if getattr(dataset, "ndim", 0) != 3:
            continue
        if len(dataset) != small.sizes["pair"]:
            count = small.sizes["pair"]
            raise InputError(f"{path} has dates for {count} pairs, but {name} has {len(dataset)}")
        fetch, block, dtype = hdf5.access(path, dataset)
        is_phase = "Phase" in name and dtype.kind == "f"
        if is_phase and (pixel := _zeroed_reference(dataset, keys, ~small["dropped"].values)):
            fetch = _KeptReference(fetch, *pixel, tuple(~small["dropped"].values))
        raster = StoredRaster(
            path,
            fetch,
            dataset.shape,
            dtype.newbyteorder("="),
            block,
            ("pair", "y", "x"),
            roipac.coordinates(keys, dataset.shape[1:]),
        )
        rasters[name] = replace(raster, nodata=0) if is_phase else raster
    for name, dataset in file.get(OWN_GROUP, {}).items():
        if dataset.ndim == 3:
            fetch, block, dtype = hdf5.access(path, dataset)
            rasters[name] = StoredRaster(path, _Map(fetch), dataset.shape[:2], dtype, block[:2])

    attrs: dict[Any, Any] = {key: _text(value) for key, value in file.attrs.items()}
    with suppress(InputError):
        if 1 <= (nlooks := keys.number("NCORRLOOKS")) < math.inf:
            attrs["nlooks"] = nlooks
    return Product(path, "MintPy", "mintpy", rasters, [path], attrs=attrs)


def _zeroed_reference(dataset: Any, keys: HeaderKeys, kept: NDArray[Any]) -> tuple[int, int] | None:
    """The reference pixel, if MintPy has subtracted its phase from every pair."""
    with suppress(InputError, IndexError, ValueError, OverflowError):
        row, col = int(keys.number("REF_Y")), int(keys.number("REF_X"))
        if min(row, col) >= 0 and not dataset[:, row, col][kept].any():
            return row, col
    return None


@dataclass(frozen=True)
class _KeptReference:
    """Makes a reference pixel of exactly 0 data.

    Were it no data, it would stay 0 while the ground around it moved by a cycle, and MintPy
    would shift the whole pair by that cycle.
    """

    fetch: Fetch
    row: int
    col: int
    kept: tuple[bool, ...]

    def __call__(self, window: Window) -> NDArray[Any]:
        values = self.fetch(window)
        pairs, rows, cols = window
        if rows.start <= self.row < rows.stop and cols.start <= self.col < cols.stop:
            at = self.row - rows.start, self.col - cols.start
            values[np.array(self.kept[pairs]), *at] = NEARLY_ZERO
        return values


@dataclass(frozen=True)
class _Map:
    """A map of (rows, cols, 1) as (rows, cols)."""

    fetch: Fetch

    def __call__(self, window: Window) -> NDArray[Any]:
        return self.fetch((*window, slice(0, 1)))[..., 0]
