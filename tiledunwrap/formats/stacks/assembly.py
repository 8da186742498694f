"""From the files of the pairs to the Dataset."""

import json
import logging
import math
from dataclasses import replace

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import lazy, zeros
from tiledunwrap.formats.common.header import read_text
from tiledunwrap.formats.common.paths import first_file, sibling
from tiledunwrap.formats.common.product import Hints
from tiledunwrap.formats.reading import choose, conventions
from tiledunwrap.formats.reading.alignment import line_up
from tiledunwrap.formats.reading.api import open_named, open_raster
from tiledunwrap.formats.stacks import companions, layers, metadata
from tiledunwrap.formats.stacks.aria import AriaStack
from tiledunwrap.formats.stacks.dates import Pair, as_coords, label
from tiledunwrap.formats.stacks.extent import Extent, common_extent, is_placed
from tiledunwrap.formats.stacks.faults import Faults, check_count
from tiledunwrap.formats.stacks.listing import Listing
from tiledunwrap.formats.stacks.opening import FileOpener, Opened, OpenFile, open_pairs
from tiledunwrap.formats.stacks.request import Request
from tiledunwrap.scene import as_raster
from tiledunwrap.storage import STACK_INDEX

Pairs = dict[Pair, dict[str, Opened]]

ONE_CYCLE = 2 * np.pi * 1.01
"""Radians. A phase that spans more, with room for rounding, is unwrapped."""

BASELINE_ATTRS = {"long_name": "perpendicular baseline", "units": "m"}


def from_files(listing: Listing, request: Request, faults: Faults) -> xr.Dataset:
    opener = FileOpener(listing, request.hints, request.variable)
    stack, pairs = _assemble(listing, opener, request, faults)
    products = {pair: own["phase"].product for pair, own in pairs.items()}
    stack.attrs = metadata.stack_attrs(listing, list(products.values()))
    if (baselines := metadata.baselines(listing, products)) is not None:
        stack.coords["bperp"] = "pair", baselines, BASELINE_ATTRS
    if listing.layout.name == "HyP3":  # an output in HyP3's layout takes the products' names
        stack.encoding["phase_files"] = {label(p): own.path for p, own in products.items()}
    if index := first_file(*(f"{folder}/{STACK_INDEX}" for folder in listing.folders[:2])):
        stack = _with_index(stack, index, list(pairs))
    return stack


def from_aria(aria: AriaStack, request: Request) -> xr.Dataset:
    faults = Faults()
    listing = aria.listing(faults)
    for role, given in ("corr", request.corr), ("mask", request.mask):
        if given is not None:
            listing.names.pop(role, None)
            for own in listing.pairs.values():
                own.pop(role, None)
        if given:
            companions.add_given(listing, role, given, faults)
    other = FileOpener(listing, Hints(), None)

    def open_file(name: str, role: str, phase: Opened | None) -> Opened:
        return aria.open(name, role) if aria.holds(name) else other(name, role, phase)

    stack, pairs = _assemble(listing, open_file, request, faults)
    stack.attrs = aria.attrs()
    baselines = [aria.baseline(listing.pairs[pair]["phase"]) for pair in pairs]
    if not np.isnan(baselines).all():
        stack.coords["bperp"] = "pair", baselines, BASELINE_ATTRS
    return stack


def add_shared(
    stack: xr.Dataset, role: str, name: str, extent: Extent, request: Request
) -> list[str]:
    """Add a coherence or mask of (rows, cols) for all pairs. Returns the files that hold it."""
    anchor = extent.anchor
    hints = Hints(shape=anchor.shape, likely_order=anchor.raster.byteorder)
    product, variable = open_named(name, hints)
    key = choose.by_name(product, variable) if variable else choose.for_role(product, role)
    file = Opened(product, request.rescaled(product.rasters[key], role))
    if math.prod(file.raster.shape[:-2]) > 1:
        raise InputError(f"{product.path} holds a stack; {role} must be one raster, or one a pair")
    invert = role == "mask" and (request.invert_mask or conventions.is_water_body(file.raster))
    phase = stack["igram" if "igram" in stack else "unw"]
    try:
        spans = extent.within(file, anchor)
    except InputError:
        if role != "mask" or not (is_placed(file) and is_placed(anchor)):
            raise
        # It lies on another grid, so it is resampled.
        mask = as_raster(open_raster(name), "mask").rename("mask")
        mask = conventions.inverted(mask) if invert else mask
        stack[role] = line_up(mask, phase, product.path, anchor.raster.path).variable
    else:
        piece = layers.make_piece(file.raster, role, *spans, request.nodata)
        [chunk] = lazy.chunk_shapes([file.raster])
        array = layers.as_array([piece], chunk, role)[0]
        stack[role] = phase.dims[-2:], ~array if invert else array
    mark_grid_mapping(stack)
    return product.sources


def _assemble(
    listing: Listing, open_file: OpenFile, request: Request, faults: Faults
) -> tuple[xr.Dataset, Pairs]:
    check_count(len(listing.pairs), request.sources[0])
    pairs = open_pairs(listing, open_file, faults)
    _keep_one_type(pairs, faults)
    if not pairs:
        faults.settle(request.skip_bad, 0)
        raise InputError(f"found no pairs in {request.sources[0]}")
    extent, fitting = common_extent({pair: own["phase"] for pair, own in pairs.items()}, faults)
    pairs = {pair: pairs[pair] for pair in fitting}
    _add_inner_layers(listing, pairs, request)
    for own in pairs.values():
        own |= {k: replace(f, raster=request.rescaled(f.raster, k)) for k, f in own.items()}
    role, nodata = _meaning(listing, [own["phase"] for own in pairs.values()], request)

    pieces: dict[Pair, dict[str, layers.Piece]] = {}
    for pair, own in pairs.items():
        try:
            pieces[pair] = {
                key: layers.make_piece(
                    file.raster,
                    "igram" if key == "phase" else key,
                    *extent.within(file, own["phase"]),
                    nodata if key == "phase" else request.nodata,
                )
                for key, file in own.items()
            }
        except InputError as error:
            faults.append(str(error))
    faults.settle(request.skip_bad, len(pieces))
    pairs = {pair: pairs[pair] for pair in pieces}

    first = next(iter(pairs.values()))
    dims = extent.anchor.raster.dims[-2:]
    stack = xr.Dataset(coords={**as_coords(list(pairs)), **extent.coords()})
    chunks = lazy.chunk_shapes([file.raster for file in first.values()])
    for key, chunk in zip(first, chunks, strict=True):
        column = [replace(own[key], skip_bad=request.skip_bad) for own in pieces.values()]
        name = role if key == "phase" else key
        array = layers.as_array(column, chunk, name)
        stack[name] = ("pair", *dims), ~array if key == "mask" and request.invert_mask else array
    mark_grid_mapping(stack)

    product = first["phase"].product
    sources = [name for own in pairs.values() for f in own.values() for name in f.product.sources]
    for key, name in listing.shared.items():
        sources += add_shared(stack, key, name, extent, request)
    is_named = listing.layout.name and (listing.layout.name != "ISCE2" or product.family == "isce2")
    found = {"layout": listing.layout.name if is_named else product.format, **listing.names}
    stack.encoding = {
        "family": product.family,
        "sources": list(dict.fromkeys(sources)),
        "found": found,
    }
    return stack, pairs


def mark_grid_mapping(stack: xr.Dataset) -> None:
    """Tell rioxarray which coordinate holds the CRS."""
    for name, coordinate in stack.coords.items():
        if {"crs_wkt", "spatial_ref", "grid_mapping_name"} & set(coordinate.attrs):
            for variable in stack.data_vars.values():
                variable.encoding["grid_mapping"] = name


def _keep_one_type(pairs: Pairs, faults: Faults) -> None:
    """The phases are all complex or all real. Those of the rarer type are faults."""
    is_complex = {pair: own["phase"].raster.dtype.kind == "c" for pair, own in pairs.items()}
    usual = 2 * sum(is_complex.values()) > len(pairs)
    for pair in [pair for pair in pairs if is_complex[pair] != usual]:
        own, others = ("real", "complex") if usual else ("complex", "real")
        path = pairs.pop(pair)["phase"].raster.path
        faults.append(f"{path} is {own}, but the other pairs are {others}")


def _add_inner_layers(listing: Listing, pairs: Pairs, request: Request) -> None:
    """Take the coherence, mask and labels from the phase's own file, if it holds them."""
    first = next(iter(pairs.values()))["phase"]
    names = [name for name, raster in first.product.rasters.items() if raster is first.raster]
    if len(first.product.rasters) < 2 or not names or names[0].isdecimal():
        return
    inner = choose.for_scene(first.product, names[0], corr=None, mask=None)
    inner |= {"conncomp": "conncomp"} if listing.role == "unw" else {}
    for role, given in request.companions.items():
        name = inner.get(role, "")
        is_free = given is None and role not in listing.names
        if is_free and all(name in own["phase"].product.rasters for own in pairs.values()):
            listing.names[role] = f"their variable {name}"
            for own in pairs.values():
                own[role] = Opened(own["phase"].product, own["phase"].product.rasters[name])


def _meaning(listing: Listing, phases: list[Opened], request: Request) -> tuple[str, float | None]:
    """Whether the phase is `igram` or `unw`, and its no-data value if we know one."""
    raster, role, nodata = phases[0].raster, listing.role, request.nodata
    if raster.dtype.kind == "c":
        if request.unwrapped:
            raise InputError(f"{raster.path} is complex, so it is no unwrapped phase")
        return "igram", nodata
    if nodata is None and listing.layout.zero_is_missing:
        nodata = 0
    if role != "unnamed" and (nodata is not None or raster.nodata == 0):
        return role, nodata
    samples = layers.sample([phase.raster for phase in phases])
    if nodata is None and raster.nodata != 0 and any(map(zeros.has_large_area, samples)):
        logging.getLogger("tiledunwrap").warning(
            "%s has large areas of exact zeros, which are taken as no data in every pair "
            "(--nodata nan keeps them as values)",
            listing.names["phase"],
        )
        nodata = 0
    if role == "unnamed":
        values = (np.concatenate([[], *(w.ravel() for w in windows)]) for windows in samples)
        known = (each[np.isfinite(each) & (each != nodata)] for each in values)
        role = "unw" if any(each.size and np.ptp(each) > ONE_CYCLE for each in known) else "igram"
    return role, nodata


def _with_index(stack: xr.Dataset, path: str, pairs: list[Pair]) -> xr.Dataset:
    """Add what a folder that `write` made keeps beside the files of its pairs."""
    try:
        index = json.loads(read_text(path))
        rows = [dict(index["pairs"].get(label(pair), {})) for pair in pairs]  # some may be new
        attrs = {key: value for key, value in index["attrs"].items() if key != "reference"}
        columns = {
            name: np.array([row.get(name) for row in rows], bool if name == "dropped" else float)
            for name in max(rows, key=len)
        }
    except (ValueError, KeyError, TypeError, AttributeError):
        logging.getLogger("tiledunwrap").warning(
            "%s is damaged, so its baselines, dropped pairs and attributes are not known", path
        )
        return stack
    stack.attrs |= attrs
    for name, values in columns.items():
        (stack.coords if name in ("bperp", "dropped") else stack)[name] = "pair", values
    image = stack["unw" if "unw" in stack else "igram"]
    for name in "misclosure_before", "misclosure":
        if "unw" in stack and (file := first_file(sibling(path, f"{name}.tif"))):
            raster = next(iter(open_named(file, Hints())[0].rasters.values()))
            if raster.shape == image.shape[-2:]:
                [chunk] = lazy.chunk_shapes([raster])
                stack[name] = image.dims[-2:], lazy.as_dask(lazy.as_values(raster), chunk, name)
    return stack
