"""SNAP's own product, BEAM-DIMAP: `X.dim`, with an ENVI file for each band in `X.data`."""

import logging
import posixpath
from dataclasses import replace
from xml.etree.ElementTree import Element

from tiledunwrap.errors import InputError
from tiledunwrap.formats import envi
from tiledunwrap.formats.common import paths, raw
from tiledunwrap.formats.common.georeference import georeference
from tiledunwrap.formats.common.header import HeaderKeys, parse_xml, read_text
from tiledunwrap.formats.common.product import Coords, Hints, Product, StoredRaster

NAMES = ("SNAP BEAM-DIMAP", "dimap")


def open_product(path: str, hints: Hints) -> Product:
    """The bands that are stored. A virtual one, such as the phase of `i` and `q`, is a formula."""
    # Nearly all of the text is the history of the processing, which may pass the limit on headers.
    head, history, _ = read_text(path).partition("<Dataset_Sources")
    root = parse_xml(path, head + "</Dimap_Document>" * bool(history))
    size = _keys(path, root.find("Raster_Dimensions"))
    headers = {
        (file.findtext("BAND_INDEX") or "").strip(): link.get("href", "").replace("\\", "/")
        for file in root.iterfind("Data_Access/Data_File")
        for link in file.iterfind("DATA_FILE_PATH")
    }
    rasters, sources, lost = {}, [path], []
    for band in root.iterfind("Image_Interpretation/Spectral_Band_Info"):
        keys = HeaderKeys(path, [*size.items(), *_keys(path, band).items()])
        if not (link := headers.get(keys.get("BAND_INDEX", ""))):
            continue
        name = keys.get("BAND_NAME") or paths.stem(posixpath.basename(link))
        renamed = f"{paths.stem(path)}.data/{posixpath.basename(link)}"
        header = paths.first_file(renamed, paths.sibling(path, link))
        if header and paths.is_file(image := f"{paths.stem(header)}.img"):
            rasters[name] = _band(image, header, keys, root, hints)
            sources += [image, header]
        else:
            lost.append(name)
    if not rasters:
        raise InputError(f"{path} has lost its bands, which belong in {paths.stem(path)}.data")
    if lost:
        notice = "%s has lost the files of these bands: %s"
        logging.getLogger("tiledunwrap").warning(notice, path, ", ".join(lost))
    return Product(path, *NAMES, rasters, sources)


def _keys(path: str, element: Element | None) -> HeaderKeys:
    return HeaderKeys(path, () if element is None else ((e.tag, e.text or "") for e in element))


def _band(image: str, header: str, keys: HeaderKeys, root: Element, hints: Hints) -> StoredRaster:
    shape = (
        keys.count("BAND_RASTER_HEIGHT" if "BAND_RASTER_HEIGHT" in keys else "NROWS"),
        keys.count("BAND_RASTER_WIDTH" if "BAND_RASTER_WIDTH" in keys else "NCOLS"),
    )
    stated, layout = envi.parse(header)
    if (layout.rows, layout.cols) != shape:
        raise InputError(f"{header} describes {layout}, but {keys.path} says {shape}")
    layout = replace(layout, order=layout.order if "byte order" in stated else ">")
    if keys.get("DATA_TYPE") == "int8" and layout.dtype.itemsize == 1:  # ENVI has no signed byte
        layout = replace(layout, dtype=raw.parse_type("int8"))
    is_tagged = keys.get("NO_DATA_VALUE_USED", "").lower() == "true"
    product = raw.describe(
        image,
        header,
        layout,
        Hints(width=layout.cols, byteorder=hints.byteorder),
        names=NAMES,
        coords=_coordinates(keys, root, shape),
        nodata=keys.number("NO_DATA_VALUE") if is_tagged else None,
    )
    return replace(
        product.rasters["1"],
        scale=keys.finite("SCALING_FACTOR", 1),
        offset=keys.finite("SCALING_OFFSET", 0),
        attrs={"units": keys["PHYSICAL_UNIT"]} if keys.get("PHYSICAL_UNIT") else {},
    )


def _coordinates(keys: HeaderKeys, root: Element, shape: tuple[int, int]) -> Coords:
    """A map grid. A product in radar geometry has tie points in its place, which are not used."""
    wkt = (root.findtext("Coordinate_Reference_System/WKT") or "").strip()
    text = root.findtext("Geoposition/IMAGE_TO_MODEL_TRANSFORM")
    if not wkt or not text:
        return {}
    try:  # Java lists a matrix column by column
        a, d, b, e, c, f = map(float, keys.get("IMAGE_TO_MODEL_TRANSFORM", text).split(","))
        crs = "EPSG:4326" if wkt.startswith('GEOGCS["WGS84(DD)"') else " ".join(wkt.split())
        return georeference(shape, (a, b, c, d, e, f), crs)
    except ValueError as error:
        raise InputError(f"{keys.path} has a transform or a CRS that is not valid") from error
