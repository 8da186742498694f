"""ENVI: a raw file with an `.hdr` beside it."""

import re
from dataclasses import replace
from typing import Any
from uuid import uuid4

import numpy as np
from numpy.typing import DTypeLike

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import paths, raw
from tiledunwrap.formats.common.georeference import georeference
from tiledunwrap.formats.common.header import HeaderKeys, read_text
from tiledunwrap.formats.common.image import OutputGrid
from tiledunwrap.formats.common.product import Coords, Hints, Product
from tiledunwrap.storage import locate

_TYPES = {
    "1": "u1", "2": "i2", "3": "i4", "4": "f4", "5": "f8", "6": "c8", "9": "c16", "12": "u2",
    "13": "u4", "14": "i8", "15": "u8",
}  # fmt: skip


def find_header(path: str, shared: bool = True) -> str | None:
    """`a.int.hdr` or, if `shared`, `a.hdr`; but not ESRI's kind of `.hdr`, which GDAL reads."""
    bases = (path, paths.stem(path)) if shared else (path,)
    header = paths.first_file(*(f"{base}{end}" for base in bases for end in (".hdr", ".HDR")))
    return None if header and re.search(r"(?im)^[ \t]*nrows\s", read_text(header)) else header


def data_file(header: str) -> str:
    """The file that a header belongs to: `a.hdr` may serve `a`, `a.img` or `a.int`."""
    base = paths.stem(header)
    if paths.is_file(base):
        return base
    size = parse(header)[1].size
    namesakes = [p for p in paths.children(paths.sibling(header, "")) if paths.stem(p) == base]
    namesakes.remove(header)
    found = [path for path in namesakes if locate(path).size() == size] or namesakes
    if len(found) != 1:
        raise InputError(f"{header} is a header with {len(found)} files of its name: name the data")
    return found[0]


def parse(header: str) -> tuple[HeaderKeys, raw.RawLayout]:
    pairs = re.findall(r"^([^=;\n]++)=[ \t]*(\{[^{}]*\}|.*)", read_text(header), re.MULTILINE)
    keys = HeaderKeys(header, ((" ".join(key.lower().split()), value) for key, value in pairs))
    return keys, raw.RawLayout(
        keys.count("lines"),
        keys.count("samples"),
        np.dtype(keys.choice("data type", _TYPES)),
        keys.choice("byte order", {"0": "<", "1": ">"}, "0"),
        keys.count("bands", 1),
        keys.choice("interleave", raw.INTERLEAVES, "bsq"),
        keys.offset("header offset"),
    )


def no_data(keys: HeaderKeys) -> float | None:
    return keys.number("data ignore value") if "data ignore value" in keys else None


def open_product(path: str, header: str, hints: Hints) -> Product:
    keys, layout = parse(header)
    product = raw.describe(
        path,
        header,
        layout,
        hints,
        names=("ENVI", "envi"),
        coords=_coordinates(keys, layout),
        keys=keys,
        nodata=no_data(keys),
    )

    def per_band(key: str) -> list[str]:
        items = [item.strip() for item in keys.get(key, "").strip("{}").split(",")]
        return items if len(items) == layout.count and all(items) else []

    names = per_band("band names")
    rasters = {}
    for index, (number, raster) in enumerate(product.rasters.items()):
        for key, field in (("data gain values", "scale"), ("data offset values", "offset")):
            if items := per_band(key):
                change: dict[str, Any] = {
                    field: HeaderKeys(header, [(key, items[index])]).finite(key)
                }
                raster = replace(raster, **change)
        rasters[names[index] if len(set(names)) == layout.count else number] = raster
    return replace(product, rasters=rasters)


def _coordinates(keys: HeaderKeys, layout: raw.RawLayout) -> Coords:
    """Let GDAL, which knows ENVI's projections, read a clean copy of the keys that name one."""
    if "map info" not in keys:
        return {}
    from rasterio.io import MemoryFile

    from tiledunwrap.formats.geotiff import open_dataset

    lines = ["ENVI", "samples = 2", "lines = 1", "bands = 1", "data type = 1"]
    wanted = ("map info", "projection info", "coordinate system string")
    lines += [f"{key} = {keys[key]}" for key in wanted if key in keys]
    folder = uuid4().hex
    with (
        MemoryFile("\n".join([*lines, ""]).encode(), dirname=folder, filename="grid.hdr"),
        MemoryFile(bytes(2), dirname=folder, filename="grid.img") as pixels,
        open_dataset(pixels.name) as dataset,
    ):
        if dataset.transform.is_identity:
            return {}
        crs = dataset.crs if dataset.crs and not dataset.crs.wkt.startswith("LOCAL") else None
        return georeference((layout.rows, layout.cols), tuple(dataset.transform), crs, keys.path)


def header_text(
    grid: OutputGrid, dtype: DTypeLike, band_name: str, nodata: float | None = None
) -> str:
    keys: dict[str, object] = {
        "samples": grid.cols,
        "lines": grid.rows,
        "bands": 1,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": 4 if np.dtype(dtype).kind == "f" else 1,
        "interleave": "bsq",
        "byte order": int(np.dtype(dtype).str[0] == ">"),
        "band names": f"{{{band_name}}}",
    }
    if nodata is not None:
        keys["data ignore value"] = nodata
    if t := grid.upright:
        system = "Geographic Lat/Lon" if grid.is_lonlat else "Arbitrary"
        datum = ", WGS-84" if grid.is_lonlat else ""
        keys["map info"] = f"{{{system}, 1, 1, {t[0]}, {t[3]}, {t[1]}, {-t[5]}{datum}}}"
        if grid.crs:
            keys["coordinate system string"] = f"{{{grid.crs.to_wkt(version='WKT1_ESRI')}}}"
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())
