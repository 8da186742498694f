"""ISCE2: a raw file with an `.xml` beside it, or a `.vrt`."""

from __future__ import annotations

import os
import re
from dataclasses import replace
from functools import partial
from typing import TYPE_CHECKING
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from numpy.typing import DTypeLike

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import paths, raw
from tiledunwrap.formats.common.georeference import counts_looks, georeference
from tiledunwrap.formats.common.header import HeaderKeys, parse_xml, read_text
from tiledunwrap.formats.common.image import OutputGrid, as_image, find_grid
from tiledunwrap.formats.common.plan import OutputBand, OutputPlan
from tiledunwrap.formats.common.product import Coords, Hints, Product
from tiledunwrap.formats.common.raw_writer import PHASE, RawWriter, raw_plan
from tiledunwrap.storage import locate

if TYPE_CHECKING:
    import xarray as xr


NAMES = ("ISCE2", "isce2")

LABELS = OutputBand("conncomp", "u1", highest=127)
"""ISCE2 reads its BYTE as signed, and MintPy and GDAL as unsigned. Up to here they agree."""

_XML_TYPES: dict[str, DTypeLike] = {
    "byte": "u1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8",
    "cshort": raw.COMPLEX_INT16, "cfloat": "c8", "cdouble": "c16",
}  # fmt: skip
_VRT_TYPES: dict[str, DTypeLike] = {
    "byte": "u1", "int16": "i2", "uint16": "u2", "int32": "i4", "uint32": "u4", "float32": "f4",
    "float64": "f8", "cint16": raw.COMPLEX_INT16, "cfloat32": "c8", "cfloat64": "c16",
}  # fmt: skip
_ORDERS = {"l": "<", "b": ">", "little": "<", "big": ">", "lsb": "<", "msb": ">"}


def find_header(path: str) -> str | None:
    """The `.xml` of a data file, unless it is another tool's, such as ArcGIS metadata."""
    header = paths.first_file(f"{path}.xml", f"{path}.XML")
    text = read_text(header).lower() if header else ""
    return header if "<property" in text or not text.strip() else None


def open_product(path: str, header: str, hints: Hints) -> Product:
    root = parse_xml(header)
    keys = _properties(root, header)
    layout = raw.RawLayout(
        keys.count("length"),
        keys.count("width"),
        np.dtype(keys.choice("data_type", _XML_TYPES)),
        keys.choice("byte_order", _ORDERS, "l"),
        keys.count("number_bands", 1),
        keys.choice("scheme", raw.INTERLEAVES, "bil"),
    )
    vrt = paths.first_file(f"{path}.vrt")
    coords = _xml_coordinates(root, layout, header)
    nodata = None
    if vrt and re.search("<GeoTransform|<NoDataValue", read_text(vrt)):
        described = parse_xml(vrt)
        if "crs_wkt" not in getattr(coords.get("spatial_ref"), "attrs", ()):
            coords = _vrt_coordinates(described, layout, vrt) or coords  # the XML has no other CRS
        if tag := described.findtext("VRTRasterBand[last()]/NoDataValue"):
            nodata = HeaderKeys(vrt, [("NoDataValue", tag)]).number("NoDataValue")
    product = raw.describe(
        path, header, layout, hints, names=NAMES, coords=coords, keys=keys, nodata=nodata
    )
    return _with_roles(product, vrt)


def open_vrt(header: str, hints: Hints) -> Product | None:
    """The raw file that a `.vrt` lays out; None for any other kind of VRT, which GDAL reads."""
    root = parse_xml(header)
    elements = root.findall("VRTRasterBand")
    if not elements or any(band.get("subClass") != "VRTRawRasterBand" for band in elements):
        return None
    found = [
        HeaderKeys(header, [*root.items(), *band.items(), *((e.tag, e.text or "") for e in band)])
        for band in elements
    ]
    keys, name = found[0], found[0].get("SourceFilename", "")
    path = paths.first_file(paths.sibling(header, name), paths.stem(header))
    if path is None:
        raise InputError(f"{header} describes {name}, which does not exist")
    layout = raw.RawLayout(
        keys.count("rasterYSize"),
        keys.count("rasterXSize"),
        np.dtype(keys.choice("dataType", _VRT_TYPES, "byte")),
        keys.choice("ByteOrder", _ORDERS, "lsb"),
        len(elements),
        offset=keys.offset("ImageOffset"),
    )
    stated = [_placement(band, layout) for band in found]
    for interleave in raw.INTERLEAVES:
        layout = replace(layout, interleave=interleave)
        fetches = [layout.band(path, index) for index in range(layout.count)]
        if stated == [(name, fetch.offset, *fetch.strides) for fetch in fetches]:
            nodata = keys.number("NoDataValue") if "NoDataValue" in keys else None
            coords = _vrt_coordinates(root, layout, header)
            product = raw.describe(
                path, header, layout, hints, names=NAMES, coords=coords, nodata=nodata
            )
            return _with_roles(product, paths.first_file(f"{path}.xml"))
    for source, offset, line, pixel in stated:  # a crop, or one band of several
        needed = offset + (layout.rows - 1) * line + (layout.cols - 1) * pixel
        needed += layout.dtype.itemsize
        source = paths.sibling(header, source)
        if paths.is_file(source) and (actual := locate(source).size()) < needed:
            raise InputError(f"{source} has {actual} bytes, but {header} needs {needed}")
    return None


def _placement(keys: HeaderKeys, layout: raw.RawLayout) -> tuple[str, int, int, int]:
    """A VRT band's file, its first byte, and the bytes from row to row and from pixel to pixel."""
    pixel = int(keys.finite("PixelOffset", layout.dtype.itemsize))
    line = int(keys.finite("LineOffset", pixel * layout.cols))
    return keys.get("SourceFilename", ""), int(keys.finite("ImageOffset", 0)), line, pixel


def _with_roles(product: Product, other_header: str | None) -> Product:
    """Mark the second of two bands as the values, and list the file's other header as a source."""
    return replace(
        product,
        roles={"main": "2"} if len(product.rasters) == 2 else {},
        sources=[*product.sources, *filter(None, [other_header])],
    )


def _properties(element: Element, header: str) -> HeaderKeys:
    """An element's properties, named in lower case: ISCE has written them in either case."""
    pairs = (
        (item.get("name", "").lower(), item.findtext("value") or item.text or "")
        for item in element.findall("property")
    )
    return HeaderKeys(header, pairs)


def _xml_coordinates(root: Element, layout: raw.RawLayout, header: str) -> Coords:
    """Longitude and latitude of a geocoded file. In radar geometry the same keys count looks."""
    parts = {
        part.get("name", "").lower(): _properties(part, header)
        for part in root.findall("component")
    }
    axes = [parts.get(name, HeaderKeys(header, [])) for name in ("coordinate1", "coordinate2")]
    if not all(
        axis.get(key, "None") != "None" for axis in axes for key in ("startingvalue", "delta")
    ):
        return {}
    (west, dx), (north, dy) = (
        (axis.number("startingvalue"), axis.number("delta")) for axis in axes
    )
    shape, transform = (layout.rows, layout.cols), (dx, 0, west, 0, dy, north)
    in_degrees = 0 < abs(dx) < 1 and 0 < abs(dy) < 1 and abs(west) <= 360 and abs(north) <= 90
    if in_degrees:
        return georeference(shape, transform, "EPSG:4326", header)
    return georeference(shape, transform, None, header) if dy < 0 else {}


def _vrt_coordinates(root: Element, layout: raw.RawLayout, header: str) -> Coords:
    text = root.findtext("GeoTransform")
    try:
        c, a, b, f, d, e = map(float, text.split(",")) if text else (0, 1, 0, 0, 0, 1)
        transform = None if (a, b, c, d, e, f) == (1, 0, 0, 0, 1, 0) else (a, b, c, d, e, f)
        crs = (root.findtext("SRS") or "").strip() if transform else None
        if transform and (crs or "").upper() == "EPSG:4326" and counts_looks(transform):
            return {}
        return georeference((layout.rows, layout.cols), transform, crs)
    except ValueError as error:
        raise InputError(f"{header} has a GeoTransform or SRS that is not valid") from error


def plan_output(result: xr.Dataset, name: str) -> OutputPlan:
    image = as_image(result, "ISCE2")
    headers = partial(_headers, find_grid(image, "ISCE2"), result.encoding.get("output_folder", ""))
    return raw_plan(image, name, RawWriter(PHASE, amplitude=True), headers, LABELS)


def _headers(grid: OutputGrid, folder: str, name: str, writer: RawWriter) -> dict[str, str]:
    described = grid, writer.band.dtype, writer.count
    # ISCE2 opens the XML's name from its own working folder; GDAL opens the VRT's from beside it.
    path = os.path.join(folder, name)
    texts = {".xml": _xml_text(path, *described), ".vrt": _vrt_text(name, *described)}
    if grid.transform and not grid.is_lonlat:  # the XML cannot hold it, but GDAL's side file can
        texts[".aux.xml"] = _text(_placed(Element("PAMDataset"), grid))
    return texts


def _xml_text(name: str, grid: OutputGrid, dtype: DTypeLike, bands: int) -> str:
    def add(parent: Element, **properties: object) -> None:
        for key, value in properties.items():
            SubElement(SubElement(parent, "property", name=key), "value").text = str(value)

    root = Element("imageFile")
    add(root, width=grid.cols, length=grid.rows, number_bands=bands, scheme="BIL", byte_order="l")
    add(root, data_type="FLOAT" if np.dtype(dtype).kind == "f" else "BYTE", access_mode="read")
    add(root, file_name=name, extra_file_name=f"{name}.vrt")
    if bands == 2:
        add(root, image_type="unw")
    for number, size, start, step in ((1, grid.cols, 0, 1), (2, grid.rows, 3, 5)):
        axis = SubElement(root, "component", name=f"coordinate{number}")
        SubElement(axis, "factorymodule").text = "isceobj.Image"
        SubElement(axis, "factoryname").text = "createCoordinate"
        add(axis, size=size)
        if grid.transform and grid.is_lonlat:  # the corner, as GDAL and ISCE2's VRTs take it
            add(axis, startingvalue=grid.transform[start], delta=grid.transform[step])
    return _text(root)


def _vrt_text(name: str, grid: OutputGrid, dtype: DTypeLike, bands: int) -> str:
    root = Element("VRTDataset", rasterXSize=str(grid.cols), rasterYSize=str(grid.rows))
    _placed(root, grid)
    size, phase = np.dtype(dtype).itemsize, np.dtype(dtype).kind == "f"
    for number in range(bands):
        band = SubElement(root, "VRTRasterBand", band=str(number + 1), subClass="VRTRawRasterBand")
        band.set("dataType", "Float32" if phase else "Byte")
        SubElement(band, "SourceFilename", relativeToVRT="1").text = name
        fields = {
            "ByteOrder": "LSB",
            "ImageOffset": number * grid.cols * size,
            "PixelOffset": size,
            "LineOffset": bands * grid.cols * size,
        }
        for key, value in (fields | ({"NoDataValue": 0} if phase else {})).items():
            SubElement(band, key).text = str(value)
    return _text(root)


def _placed(root: Element, grid: OutputGrid) -> Element:
    if grid.crs:
        SubElement(root, "SRS").text = grid.crs.to_wkt()
    if grid.transform:
        SubElement(root, "GeoTransform").text = ", ".join(map(str, grid.transform))
    return root


def _text(root: Element) -> str:
    indent(root, "    ")
    return tostring(root, encoding="unicode") + "\n"
