"""Stacks that lie in one zarr store or netCDF file, and what MintPy's file has in common."""

from collections.abc import Iterator, Mapping
from contextlib import ExitStack, contextmanager, suppress
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import lazy
from tiledunwrap.formats.common.product import Hints, Product
from tiledunwrap.formats.reading import choose, detect
from tiledunwrap.formats.reading.api import decoder
from tiledunwrap.formats.stacks import assembly, layers
from tiledunwrap.formats.stacks.dates import date_in, from_coords, in_order, label
from tiledunwrap.formats.stacks.extent import Extent
from tiledunwrap.formats.stacks.faults import Faults, check_count
from tiledunwrap.formats.stacks.opening import Opened
from tiledunwrap.formats.stacks.request import Request
from tiledunwrap.scene import as_raster
from tiledunwrap.storage import is_url, locate

DATES = ("reference_date", "secondary_date")
MISCLOSURES = ("misclosure_before", "misclosure")


def is_stack(path: str) -> bool:
    """Whether this is a store with the two dates of its pairs."""
    with _opened(path) as dataset:
        return all(name in dataset.variables and dataset[name].ndim == 1 for name in DATES)


@contextmanager
def _opened(path: str) -> Iterator[xr.Dataset]:
    """The store as xarray reads it, for its small variables; an empty Dataset if it is none."""
    place, dataset = locate(path), xr.Dataset()
    start = place.read(4) if place.is_file() else b""
    options: dict[str, Any] = {"decode_timedelta": False}
    with ExitStack() as closing:
        with suppress(ValueError, KeyError, TypeError, OSError, ImportError):  # `read` says why
            if start == b"\x89HDF":
                file = closing.enter_context(place.open())
                dataset = xr.open_dataset(file, engine="h5netcdf", phony_dims="sort", **options)
            elif start[:3] == b"CDF" and not is_url(path):
                dataset = xr.open_dataset(path, engine="scipy", **options)
            elif place.is_whole() and not place.is_file():
                is_web = path.startswith("http")  # which cannot be listed
                dataset = xr.open_dataset(path, engine="zarr", consolidated=is_web, **options)
        yield closing.enter_context(dataset)


def open_stack(path: str, request: Request) -> xr.Dataset:
    product = detect.open_product(path, Hints())
    with _opened(path) as dataset:
        [along] = dataset[DATES[0]].dims
        small = xr.Dataset()
        for name, variable in dataset.variables.items():
            if variable.dims == (along,) and name != along:
                is_coord = name in dataset.coords or name in (*DATES, "bperp", "dropped")
                (small.coords if is_coord else small)[name] = (
                    "pair",
                    variable.values,
                    variable.attrs,
                )
    for name in DATES:
        small.coords[name] = "pair", _as_dates(small[name].values, name, path)

    rasters = product.rasters
    if request.variable:
        phase = choose.by_name(product, request.variable)
    elif "unw" in rasters and (request.unwrapped or "igram" not in rasters):
        phase = "unw"
    else:
        phase = choose.for_scene(product, None, corr=False, mask=False)["igram"]
    is_unwrapped = request.unwrapped or "unw" in phase.lower()
    if is_unwrapped and (phase == "igram" or rasters[phase].dtype.kind == "c"):
        raise InputError(f"there is no unwrapped phase in {path}; leave out --unwrapped")
    if rasters[phase].dims[:-2] != (along,):
        raise InputError(f"{phase!r} in {path} lies on {rasters[phase].dims}, not ({along}, y, x)")
    names = choose.for_scene(product, phase, corr=None, mask=None)
    if is_unwrapped:
        names["unw"] = names.pop("igram")
        names |= {name: name for name in ("conncomp", *MISCLOSURES) if name in rasters}
    else:
        small = small.drop_vars(list(small.data_vars))
    return as_stack(product, names, small, request)


def _as_dates(values: Any, name: str, path: str) -> Any:
    """Dates that were stored as dates, or as text such as 20200113 or 2020-01-13."""
    if values.dtype.kind == "M":
        return values.astype("M8[ns]")
    days = [date_in(v.decode() if isinstance(v, bytes) else str(v)) for v in values.tolist()]
    if None in days:
        raise InputError(f"{name} in {path} holds {values[days.index(None)]!r}, which is no date")
    return np.array(days, "M8[ns]")


def as_stack(
    product: Product, names: Mapping[str, str], small: xr.Dataset, request: Request
) -> xr.Dataset:
    """A sorted stack of a file's rasters. `names` gives them by role; `small` lies along `pair`."""
    check_count(small.sizes["pair"], product.path)
    names, shared = dict(names), dict[str, str]()
    for role, given in ("corr", request.corr), ("mask", request.mask):
        if given is not None:
            names.pop(role, None)
        if given and len(given) > 1:
            raise InputError(f"{role} for {product.path} must be one file, or one of its variables")
        if given:
            (names if given[0] in product.rasters else shared)[role] = given[0]
    main = "igram" if "igram" in names else "unw"
    phase = product.rasters[names[main]]
    along, *dims = phase.dims

    coords = {name: c for name, c in phase.coords.items() if along not in c.dims}
    stack = small.assign_coords(coords).assign_attrs(product.attrs)
    stack.attrs.pop("reference", None)  # an earlier run's, which says nothing of the next
    rasters = [request.rescaled(product.rasters[name], role) for role, name in names.items()]
    for role, raster, chunk in zip(names, rasters, lazy.chunk_shapes(rasters), strict=True):
        if raster.shape[-2:] != phase.shape[-2:] or raster.shape[:-2] not in ((), phase.shape[:1]):
            raise InputError(
                f"{product.path}: {names[role]} is {raster.shape}, but {names[main]} {phase.shape}"
            )
        kind = "igram" if role == "unw" else role
        nodata = request.nodata if kind in ("igram", "corr") else None
        data = lazy.as_dask(decoder(raster, kind, nodata), chunk, role)
        if role == "conncomp":
            data = data.map_blocks(layers.as_labels, meta=np.empty((0,) * data.ndim, np.uint32))
        else:
            data = as_raster(xr.DataArray(data, attrs=raster.attrs), kind).data
        data = ~data if role == "mask" and request.invert_mask else data
        stack[role] = ("pair", *dims)[-data.ndim :], data
    assembly.mark_grid_mapping(stack)
    sources = list(product.sources)
    extent = Extent(Opened(product, phase), *map(range, phase.shape[-2:]))
    for role, name in shared.items():
        sources += assembly.add_shared(stack, role, name, extent, request)

    order = _usable_in_order(stack, product.path, request.skip_bad)
    if order != list(range(stack.sizes["pair"])):
        stack = stack.isel(pair=order)
    found = {"layout": product.format, "phase": names[main]}
    found |= {k: v for k, v in (names | shared).items() if k in ("corr", "mask", "conncomp")}
    stack.encoding = {"family": product.family, "sources": sources, "found": found}
    return stack


def _usable_in_order(stack: xr.Dataset, path: str, skip_bad: bool) -> list[int]:
    pairs = from_coords(*(stack[name].values for name in DATES))
    dropped = stack["dropped"].values if "dropped" in stack else np.zeros(len(pairs), bool)
    faults, seen, usable = Faults(), set(), []
    for number, pair in enumerate(pairs):
        if None in pair or pair[0] == pair[1]:
            faults.append(f"pair {number + 1} of {path} does not have two dates")
        elif in_order(pair) in seen and not dropped[number]:
            faults.append(f"pair {number + 1} of {path} repeats {label(pair)}")
        else:
            seen |= set() if dropped[number] else {in_order(pair)}
            usable.append(number)
    faults.settle(skip_bad, len(usable))
    if not usable:
        raise InputError(f"found no pairs in {path}")
    return sorted(usable, key=lambda number: in_order(pairs[number]))
