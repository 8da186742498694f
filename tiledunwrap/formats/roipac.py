"""ROI_PAC: a raw file with an `.rsc` beside it. The extension gives the type."""

from __future__ import annotations

import math
import re
from collections.abc import Hashable, Mapping
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.formats import envi, gamma
from tiledunwrap.formats.common import inference, paths, raw
from tiledunwrap.formats.common.georeference import georeference
from tiledunwrap.formats.common.header import HeaderKeys, read_text
from tiledunwrap.formats.common.image import OutputGrid, as_image, find_grid
from tiledunwrap.formats.common.plan import OutputPlan
from tiledunwrap.formats.common.product import Coords, Hints, Product
from tiledunwrap.formats.common.raw_writer import LABELS, PHASE, RawWriter, raw_plan
from tiledunwrap.scene.nodata import tagged_values
from tiledunwrap.storage import locate

if TYPE_CHECKING:
    import xarray as xr


_TYPES = {
    ".int": ("c8", 1), ".slc": ("c8", 1), ".dem": ("i2", 1), ".flg": ("u1", 1), ".byt": ("u1", 1),
    ".unw": ("f4", 2), ".cor": ("f4", 2), ".hgt": ("f4", 2), ".msk": ("f4", 2),
}  # fmt: skip
_BIG_ENDIAN = ("gamma", "snap")
_MINTPY_TYPES = {"complex32": "cint16", "bool_": "uint8", "bool": "uint8"}
_OF_THE_FILE = re.compile(
    r"WIDTH|FILE_LENGTH|[XYZ](MIN|MAX|_\w+)|BYTE_ORDER|PROJECTION|DATUM|EPSG|NO_DATA_VALUE"
)
"""The other keys, such as WAVELENGTH and DATE12, describe the scene and become its attributes."""


NOT_PASSED_ON = re.compile(
    "WIDTH|(FILE_)?LENGTH|[XY](MIN|MAX|_FIRST|_STEP|_UNIT)|Z_(OFFSET|SCALE)|PROJECTION|DATUM|EPSG"
    "|UTM_ZONE|DATA_TYPE|BANDS|INTERLEAVE|BYTE_ORDER|FILE_(TYPE|PATH)|UNIT|NO_DATA_VALUE|PROCESSOR"
    "|AREA_OR_POINT"
)
"""Keys that describe a file and not its scene, and so are not passed on from the input."""


def open_product(path: str, header: str, hints: Hints) -> Product:
    keys = read_header(header)
    rows = keys.count("LENGTH" if "LENGTH" in keys and "FILE_LENGTH" not in keys else "FILE_LENGTH")
    shape = rows, keys.count("WIDTH")
    # MintPy leaves such a header beside the files of every processor, and says whose they are.
    processor = keys.get("PROCESSOR", "").lower()
    stated = keys.get("BYTE_ORDER", "big" if processor in _BIG_ENDIAN else "little")
    order = ">" if stated.lower().startswith(("b", "msb")) else "<"
    layout = _stated_layout(path, keys, shape, order) if not hints.dtype else None
    if layout is None and processor == "gamma" and not hints.dtype:
        dtype = gamma.type_of(path, locate(path).size() / math.prod(shape))
        layout = raw.RawLayout(*shape, dtype, order)
    layout = layout or _layout_by_ending(path, shape, order, hints)
    is_gamma = processor == "gamma" and order == ">"
    product = raw.describe(
        path,
        header,
        layout,
        hints,
        names=gamma.NAMES if is_gamma else ("ROI_PAC", "roipac"),
        coords=coordinates(keys, shape),
        keys=keys,
        nodata=next(iter(tagged_values(keys)), None),
    )
    if paths.suffix(path) == ".dem":
        scale, offset = keys.finite("Z_SCALE", 1), keys.finite("Z_OFFSET", 0)
        product.rasters["1"] = replace(product.rasters["1"], scale=scale, offset=offset)
    attrs: dict[Hashable, Any] = {k: v for k, v in keys.items() if not _OF_THE_FILE.fullmatch(k)}
    return replace(product, roles={"main": str(layout.count)}, attrs=attrs)


def read_header(header: str) -> HeaderKeys:
    """The key and the value on each line of an `.rsc`."""
    pairs = re.findall(r"^[ \t]*(\w+)[ \t=:]+(.*)$", read_text(header), re.MULTILINE)
    return HeaderKeys(header, ((key.upper(), value) for key, value in pairs))


def _stated_layout(
    path: str, keys: HeaderKeys, shape: tuple[int, int], order: str
) -> raw.RawLayout | None:
    """The layout in MintPy's keys, if it fits the file: they are often copied from another's."""
    try:
        name = keys["DATA_TYPE"].lower()
        dtype = raw.parse_type(_MINTPY_TYPES.get(name, name))
        interleave = keys.choice("INTERLEAVE", raw.INTERLEAVES, "bil")
        layout = raw.RawLayout(*shape, dtype, order, keys.count("BANDS", 1), interleave)
    except (KeyError, InputError):
        return None
    # Two bands of floats are as long as one of complex values, so there the ending decides.
    usual, count = _TYPES.get(paths.suffix(path), (dtype, 1))
    is_as_long = np.dtype(usual).itemsize * count == dtype.itemsize * layout.count
    is_at_odds = is_as_long and (np.dtype(usual).kind == "c") != (dtype.kind == "c")
    return layout if layout.size == locate(path).size() and not is_at_odds else None


def _layout_by_ending(path: str, shape: tuple[int, int], order: str, hints: Hints) -> raw.RawLayout:
    per_pixel = locate(path).size() / math.prod(shape)
    guess = raw.BY_PIXEL_BYTES.get(round(per_pixel), "f4"), 1
    dtype, count = _TYPES.get(paths.suffix(path), guess)
    layout = raw.RawLayout(*shape, np.dtype(dtype), order, count)
    if hints.dtype and not (count == 2 and raw.parse_type(hints.dtype).name == "float32"):
        return replace(layout, dtype=raw.parse_type(hints.dtype), count=1)
    if count == 2 and per_pixel == 4 and not _alternates(path, replace(layout, count=1)):
        return replace(layout, count=1)  # other tools leave the amplitude out
    if (paths.suffix(path), per_pixel) in ((".dem", 4), (".msk", 1)):
        return replace(layout, dtype=np.dtype(guess[0]), count=1)
    if paths.suffix(path) not in _TYPES and per_pixel == 8 and _is_real(path, order):
        return replace(layout, dtype=np.dtype("f4"), count=2)
    return layout


def _is_real(path: str, order: str) -> bool:
    return inference.is_complex(inference.byte_runs(path), f"{order}f4") is False


def _alternates(path: str, layout: raw.RawLayout) -> bool:
    """Whether odd and even lines differ in kind, as in a two-band file cut off at its half."""
    with np.errstate(all="ignore"):
        lines = np.nan_to_num(raw.middle_rows(path, layout)[1].astype(float))
    if len(lines) < 4:
        return False
    next_one, next_but_one = (np.abs(lines[k:] - lines[:-k]).mean() for k in (1, 2))
    return bool(next_one > 2 * next_but_one)


def coordinates(keys: HeaderKeys, shape: tuple[int, int]) -> Coords:
    """`X_FIRST` and `Y_FIRST` are the outer corner, as GDAL and MintPy read them."""
    if "X_FIRST" not in keys:
        return {}
    west, north, dx, dy = (keys.number(key) for key in ("X_FIRST", "Y_FIRST", "X_STEP", "Y_STEP"))
    crs = None
    zone = re.fullmatch(r"(\d\d?) ?([NS]?)", keys.get("UTM_ZONE", "").upper())
    zone = zone or re.fullmatch(r"UTM ?(\d\d?) ?([NS]?)", keys.get("PROJECTION", "").upper())
    if keys.get("EPSG", "").isdigit():
        crs = f"EPSG:{keys['EPSG']}"
    elif zone:
        crs = f"EPSG:{(32700 if zone[2] == 'S' else 32600) + int(zone[1])}"
    elif abs(north) <= 90 and abs(dx) < 1 and not keys.get("X_UNIT", "").lower().startswith("m"):
        crs = "EPSG:4326"
    return georeference(shape, (dx, 0, west, 0, dy, north), crs, keys.path)


def plan_output(result: xr.Dataset, name: str) -> OutputPlan:
    image = as_image(result, "ROI_PAC")
    grid = find_grid(image, "ROI_PAC")

    def headers(_: str, writer: RawWriter) -> dict[str, str]:
        texts = {".rsc": _rsc_text(grid, image.attrs, labels=writer.band is LABELS)}
        if writer.band is LABELS:  # GDAL's ROI_PAC driver knows no such file
            texts[".hdr"] = envi.header_text(grid, LABELS.dtype, "conncomp")
        return texts

    return raw_plan(image, name, RawWriter(PHASE, amplitude=True), headers)


def _rsc_text(grid: OutputGrid, attrs: Mapping[Any, Any], labels: bool) -> str:
    """A ROI_PAC header. Upper-case attributes, such as WAVELENGTH and DATE12, are passed on."""
    keys: dict[str, object] = {"WIDTH": grid.cols, "FILE_LENGTH": grid.rows}
    keys |= {"XMIN": 0, "XMAX": grid.cols - 1, "YMIN": 0, "YMAX": grid.rows - 1}
    if labels:
        keys |= {"DATA_TYPE": "uint8", "BANDS": 1}
    if t := grid.upright:
        keys |= {"X_FIRST": t[0], "X_STEP": t[1], "Y_FIRST": t[3], "Y_STEP": t[5]}
    if t and grid.crs:
        unit = "degrees" if grid.crs.is_geographic else "meters"
        keys |= {"X_UNIT": unit, "Y_UNIT": unit}
        if code := grid.crs.to_epsg():
            keys["EPSG"] = code
        if code == 4326 or code in range(32601, 32661):  # ROI_PAC's UTM zones are all northern
            keys |= {"PROJECTION": "LL" if code == 4326 else f"UTM{code % 100}", "DATUM": "WGS84"}
    for key, value in attrs.items():
        scalar = isinstance(value, str | int | float | np.number) and str(value).strip()
        is_key = re.fullmatch("[A-Z][A-Z0-9_]*", str(key))
        if scalar and is_key and not NOT_PASSED_ON.fullmatch(key):
            keys[key] = " ".join(str(value).split())
    return "".join(f"{key:<24} {value}\n" for key, value in keys.items())
