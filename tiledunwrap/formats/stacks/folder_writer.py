"""Writing a stack as a folder with files for each pair, named as a processor names them.

The files of one pair are planned once, by the format's own writer, under a stand-in for its dates.
The folder's index lists all its files, so that `--overwrite` can tell that it holds nothing else.
"""

import json
import math
import os
import re
import uuid
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats import gamma, geotiff, isce2, netcdf, roipac
from tiledunwrap.formats.common.cf_writing import plain
from tiledunwrap.formats.common.chunks import ChunkStore
from tiledunwrap.formats.common.image import find_grid
from tiledunwrap.formats.common.plan import OutputBand, OutputPlan, Saver
from tiledunwrap.formats.common.raw_writer import RawWriter, raw_plan
from tiledunwrap.formats.stacks import layouts
from tiledunwrap.formats.stacks.dates import Pair, from_coords, label
from tiledunwrap.formats.stacks.metadata import LIGHT, wavelength_in
from tiledunwrap.formats.stacks.results import checked_result, first_image, small_variables
from tiledunwrap.formats.stacks.stores import DATES, MISCLOSURES
from tiledunwrap.storage import STACK_INDEX

Planner = Callable[[xr.Dataset, str], OutputPlan]


def _plan_licsbas(image: xr.Dataset, name: str) -> OutputPlan:
    phase = RawWriter(OutputBand("unw", "<f4", zero_is_missing=True))
    return raw_plan(image, name, phase, lambda *_: {})


def _plan_byte_tiff(image: xr.Dataset, name: str) -> OutputPlan:
    band = OutputBand("unw", "u1")
    return geotiff.plan_bands(image, name, band, 0, band, None)


def _plan_bytes(image: xr.Dataset, name: str) -> OutputPlan:
    return raw_plan(image, name, RawWriter(OutputBand("unw", "u1")), lambda *_: {})


def _short(pair: Pair) -> str:
    return f"{pair[0]:%y%m%d}-{pair[1]:%y%m%d}"


def _year_and_day(pair: Pair) -> str:
    return "_".join(f"{day.year}{day.timetuple().tm_yday - 1:03}" for day in pair)


@dataclass(frozen=True)
class _Scheme:
    """A processor's names, with `{0}` for the dates."""

    planner: Planner
    phase: str
    corr: str
    labels: str | None = None
    """Where it is not what the planner puts beside the phase."""
    dates: Callable[[Pair], str] = label
    byte_planner: Planner | None = None
    """For a coherence that is kept as bytes."""


SCHEMES = {
    "geotiff": _Scheme(geotiff.plan_output, "{0}.unw.tif", "{0}.cor.tif"),
    "dolphin": _Scheme(geotiff.plan_dolphin_output, "{0}.unw.tif", "{0}.cor.tif"),
    "licsar": _Scheme(
        geotiff.plan_dolphin_output,
        "{0}/{0}.geo.unw.tif",
        "{0}/{0}.geo.cc.tif",
        byte_planner=_plan_byte_tiff,
    ),
    "licsbas": _Scheme(
        _plan_licsbas, "{0}/{0}.unw", "{0}/{0}.cc", "{0}.conncomp", byte_planner=_plan_bytes
    ),
    "hyp3": _Scheme(
        geotiff.plan_dolphin_output, "{0}/{0}_unw_phase.tif", "{0}/{0}_corr.tif", "{0}_conncomp.tif"
    ),
    "isce2": _Scheme(isce2.plan_output, "{0}/filt_fine.unw", "{0}/filt_fine.cor"),
    "roipac": _Scheme(roipac.plan_output, "{0}.unw", "{0}.cor", dates=_short),
    "gamma": _Scheme(
        gamma.plan_output, "{0}.unw", "{0}.cc", dates=lambda pair: label(pair).replace("_", "-")
    ),
    "gmt": _Scheme(
        netcdf.plan_gmt_output, "{0}/unwrap.grd", "{0}/corr.grd", "conncomp.grd", _year_and_day
    ),
}


def plan_output(result: xr.Dataset, name: str, format: str) -> OutputPlan:
    if format not in SCHEMES:
        raise InputError(f"{format} holds no stack; choose from {', '.join(SCHEMES)}")
    scheme, stack = SCHEMES[format], checked_result(result, f"a folder in {format}'s layout")
    pairs = from_coords(*(stack[key].values for key in DATES))
    tags = [scheme.dates(pair) for pair in pairs]
    if format == "hyp3":
        products = result.encoding.get("phase_files", {})
        names = (os.path.basename(products.get(tag, tag)) for tag in tags)
        tags = [re.sub(r"_(unw|wrapped)_phase.*", "", each) for each in names]
    if len(set(tags)) < len(tags):
        twice = next(tag for tag in tags if tags.count(tag) > 1)
        raise InputError(f"two pairs would both be named {twice}; write .zarr or .nc")

    mark, image = uuid.uuid4().hex, first_image(stack)
    if format == "roipac":
        image = image.assign_attrs(DATE12=mark)
    rasters, templates, highest = _one_pair(stack, image, scheme, mark)
    files: dict[str, Saver | str] = {}
    for number, tag in enumerate(tags):
        for path, (content, variables) in templates.items():
            files[path.replace(mark, tag)] = (
                content.replace(mark, tag)
                if isinstance(content, str)
                else _OfPair(content, variables, number)
            )
    for key in MISCLOSURES:
        if key in stack:
            lone = image.assign(unw=stack[key].variable).drop_attrs(deep=False)
            lone["unw"].attrs = {"long_name": key, "units": "1", **stack[key].attrs}
            [saver] = geotiff.plan_output(lone, f"{key}.tif").files.values()
            assert not isinstance(saver, str)
            files[f"{key}.tif"] = _OfPair(saver, {"unw": key}, None)
            rasters[key] = stack[key].variable
    if format == "licsbas":
        files |= _licsbas_headers(image)
    rasters |= {key: stack[key].variable for key in small_variables(stack)}
    known = {key: stack[key].values.tolist() for key in ("bperp", "dropped") if key in stack.coords}
    head = {"format": format, "attrs": plain(stack.attrs), "files": list(files)}
    files[STACK_INDEX] = _Index(
        head, [label(pair) for pair in pairs], known, small_variables(stack)
    )
    inside = {f"{name}/{path}": content for path, content in files.items()}
    return OutputPlan(rasters, inside, highest, is_folder=True)


_Template = tuple[Saver | str, Mapping[str, str]]
"""How a file is made, and which of the stack's variables it means by each of its own."""


def _one_pair(
    stack: xr.Dataset, image: xr.Dataset, scheme: _Scheme, mark: str
) -> tuple[dict[str, xr.Variable], dict[str, _Template], int | None]:
    """The variables to spool, the files of the pair `mark`, and the highest label they hold."""
    folder, name = os.path.split(scheme.phase.format(mark))
    extras = {k: stack[k].variable[0] for k in ("conncomp", "amplitude") if k in stack}
    plan = scheme.planner(image.assign(extras), name)
    rasters = {key: stack[key].variable for key in plan.rasters}
    templates: dict[str, _Template] = {}
    for file, content in plan.files.items():
        if scheme.labels and "conncomp" in file:
            file = scheme.labels.format(mark)
        templates[os.path.join(folder, file)] = content, {key: key for key in plan.rasters}
    if "corr" in stack:
        corr: Any = stack["corr"].where(stack["corr"] > 0).variable
        if scheme.byte_planner:  # rounded up from 0, which would be no data
            corr = np.maximum((corr * 255).round(), 1).clip(max=255).fillna(0).astype(np.uint8)
        rasters["corr"] = corr
        lone = image.assign(unw=corr[0])
        lone["unw"].attrs = {"long_name": "coherence", "units": "1"}
        name = os.path.basename(scheme.corr.format(mark))
        for file, content in (scheme.byte_planner or scheme.planner)(lone, name).files.items():
            templates[os.path.join(folder, file)] = content, {"unw": "corr"}
    return rasters, templates, plan.highest_label


def _licsbas_headers(image: xr.Dataset) -> dict[str, str]:
    grid = find_grid(image, "LiCSBAS")
    size: dict[str, object] = {"range_samples": grid.cols, "azimuth_lines": grid.rows}
    if wavelength := wavelength_in(image.attrs):
        size["radar_frequency"] = f"{LIGHT / wavelength} Hz"
    headers = {layouts.LICSBAS_SIZE: size}
    if (t := grid.upright) and grid.crs and grid.crs.is_geographic:
        headers[layouts.LICSBAS_GRID] = {
            "DEM_projection": "EQA",
            "width": grid.cols,
            "nlines": grid.rows,
            "corner_lat": f"{t[3] + t[5] / 2} decimal degrees",  # the first pixel's centre
            "corner_lon": f"{t[0] + t[1] / 2} decimal degrees",
            "post_lat": f"{t[5]} decimal degrees",
            "post_lon": f"{t[1]} decimal degrees",
            "ellipsoid_name": "WGS 84",
            "ellipsoid_ra": "6378137.000 m",
            "ellipsoid_reciprocal_flattening": 298.2572236,
        }
    return {
        name: "".join(f"{key}: {value}\n" for key, value in keys.items())
        for name, keys in headers.items()
    }


@dataclass(frozen=True)
class _OfPair:
    """A single scene's saver, which sees one pair of the spooled stack."""

    saver: Saver
    variables: Mapping[str, str]
    number: int | None

    def __call__(self, path: Path, chunks: Mapping[str, ChunkStore]) -> None:
        stores = {own: chunks[name] for own, name in self.variables.items()}
        if self.number is not None:
            stores = {own: store.scene(self.number) for own, store in stores.items()}
        self.saver(path, stores)


@dataclass(frozen=True)
class _Index:
    """Makes the folder's index: its attributes, its files, and the numbers of each pair."""

    head: Mapping[str, Any]
    labels: list[str]
    known: Mapping[str, list[Any]]
    computed: list[str]

    def __call__(self, path: Path, chunks: Mapping[str, ChunkStore]) -> None:
        whole = (slice(0, len(self.labels)),)
        columns = {**self.known, **{key: chunks[key].get(whole).tolist() for key in self.computed}}
        pairs = {
            name: {k: None if math.isnan(v[number]) else v[number] for k, v in columns.items()}
            for number, name in enumerate(self.labels)
        }
        path.write_text(json.dumps({"pairs": pairs, **self.head}, indent=1) + "\n")
