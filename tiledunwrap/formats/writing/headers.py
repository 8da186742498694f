"""The text of the headers that go beside raw rasters."""

import re
from collections.abc import Mapping
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np
from numpy.typing import DTypeLike

from tiledunwrap.formats.writing.grid import Grid

RSC_OWN = re.compile(
    "WIDTH|(FILE_)?LENGTH|[XY](MIN|MAX|_FIRST|_STEP|_UNIT)|Z_(OFFSET|SCALE)|PROJECTION|DATUM|EPSG"
    "|UTM_ZONE|DATA_TYPE|BANDS|INTERLEAVE|BYTE_ORDER|FILE_(TYPE|PATH)|UNIT|NO_DATA_VALUE|PROCESSOR"
    "|AREA_OR_POINT"
)
"""Keys that describe a file and not its scene, and so are not passed on from the input."""


def is_lonlat(grid: Grid) -> bool:
    """Whether the grid is upright in WGS 84 degrees, the only geocoding that ISCE2 knows."""
    return bool(grid.upright and grid.crs and grid.crs.to_epsg() == 4326)


def isce_xml(name: str, grid: Grid, dtype: DTypeLike, bands: int) -> str:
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
        if grid.transform and is_lonlat(grid):  # the corner, as GDAL and ISCE2's VRTs take it
            add(axis, startingvalue=grid.transform[start], delta=grid.transform[step])
    return _text(root)


def vrt(name: str, grid: Grid, dtype: DTypeLike, bands: int) -> str:
    root = _placed(
        Element("VRTDataset", rasterXSize=str(grid.cols), rasterYSize=str(grid.rows)), grid
    )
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


def gdal_aux(grid: Grid) -> str:
    """GDAL's side file, for a grid that the format's own header cannot describe."""
    return _text(_placed(Element("PAMDataset"), grid))


def rsc(grid: Grid, attrs: Mapping[Any, Any], labels: bool) -> str:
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
        if scalar and re.fullmatch("[A-Z][A-Z0-9_]*", str(key)) and not RSC_OWN.fullmatch(key):
            keys[key] = " ".join(str(value).split())
    return "".join(f"{key:<24} {value}\n" for key, value in keys.items())


def envi(grid: Grid, dtype: DTypeLike, band_name: str, nodata: float | None = None) -> str:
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
        system = "Geographic Lat/Lon" if is_lonlat(grid) else "Arbitrary"
        datum = ", WGS-84" if is_lonlat(grid) else ""
        keys["map info"] = f"{{{system}, 1, 1, {t[0]}, {t[3]}, {t[1]}, {-t[5]}{datum}}}"
        if grid.crs:
            keys["coordinate system string"] = f"{{{grid.crs.to_wkt(version='WKT1_ESRI')}}}"
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in keys.items())


def _placed(root: Element, grid: Grid) -> Element:
    if grid.crs:
        SubElement(root, "SRS").text = grid.crs.to_wkt()
    if grid.transform:
        SubElement(root, "GeoTransform").text = ", ".join(map(str, grid.transform))
    return root


def _text(root: Element) -> str:
    indent(root, "    ")
    return tostring(root, encoding="unicode") + "\n"
