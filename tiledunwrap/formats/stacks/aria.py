"""The stacks of ARIA-tools: three VRTs, each with a band for every pair.

GDAL would parse a whole VRT, with its thousands of bands, for every window that it reads. So a
band that is a plain cut from another file is read from that file.
"""

import math
import os
from collections.abc import Hashable
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any
from xml.etree.ElementTree import Element

from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.georeference import georeference
from tiledunwrap.formats.common.header import HeaderKeys, parse_xml
from tiledunwrap.formats.common.paths import first_file, is_file, sibling
from tiledunwrap.formats.common.product import Coords, Fetch, Hints, Product, Window
from tiledunwrap.formats.reading import detect
from tiledunwrap.formats.stacks import layouts
from tiledunwrap.formats.stacks.dates import Pair, in_order, label, pair_in
from tiledunwrap.formats.stacks.faults import Faults
from tiledunwrap.formats.stacks.listing import Listing
from tiledunwrap.formats.stacks.opening import Opened

NAMES = {"phase": "unwrapStack.vrt", "corr": "cohStack.vrt", "conncomp": "connCompStack.vrt"}

_ATTRS = {"Wavelength (m)": "WAVELENGTH", "startRange": "STARTING_RANGE"}
_LOOKS: dict[Hashable, Any] = {"RLOOKS": 19, "ALOOKS": 7}
"""Those of the Sentinel-1 products, which do not record them."""


def find(path: str) -> str | None:
    """The VRT of the unwrapped phase, if `path` is that or a folder of ARIA-tools."""
    if os.path.basename(path) == NAMES["phase"]:
        return path
    return first_file(f"{path}/{NAMES['phase']}", f"{path}/stack/{NAMES['phase']}")


@dataclass(frozen=True)
class _Cut:
    whole: Fetch
    top: int
    left: int

    def __call__(self, window: Window) -> NDArray[Any]:
        corner = zip(window, (self.top, self.left), strict=True)
        return self.whole(tuple(slice(part.start + at, part.stop + at) for part, at in corner))


class _Vrt:
    def __init__(self, path: str) -> None:
        self.path = path
        if not is_file(path):
            raise InputError(f"{path} is missing")
        self.root = parse_xml(path)
        keys = HeaderKeys(path, self.root.items())
        self.shape = keys.count("rasterYSize"), keys.count("rasterXSize")
        self.bands = self.root.findall("VRTRasterBand")

    @cached_property
    def coords(self) -> Coords:
        if not (text := self.root.findtext("GeoTransform")):
            return {}
        try:
            c, a, b, f, d, e = map(float, text.split(","))
            crs = (self.root.findtext("SRS") or "").strip()
            return georeference(self.shape, (a, b, c, d, e, f), crs)
        except ValueError as error:
            raise InputError(f"{self.path} has a GeoTransform or SRS that is not valid") from error

    @cached_property
    def through_gdal(self) -> Product:
        return detect.open_product(self.path, Hints())

    def pair(self, number: int) -> Pair | None:
        band = self.bands[number]
        source = os.path.basename(band.findtext(".//SourceFilename") or "")
        names = _keys(band).get("Dates", ""), band.findtext("Description") or "", source
        return next(filter(None, map(pair_in, names)), None)

    def open(self, number: int) -> Opened:
        band, whole = self.bands[number], (0.0, 0.0, *map(float, self.shape))
        sources = [item for item in band if item.tag.endswith("Source")]
        if len(sources) == 1 and sources[0].tag == "SimpleSource":
            top, left, *size = _rectangle(self.path, sources[0].find("SrcRect"), whole)
            is_plain = (
                _rectangle(self.path, sources[0].find("DstRect"), whole) == whole == (0, 0, *size)
            )
            if is_plain and top.is_integer() and left.is_integer():
                return self._open_source(band, sources[0], int(top), int(left))
        rasters = list(self.through_gdal.rasters.values())
        return Opened(self.through_gdal, rasters[number])

    def _open_source(self, band: Element, source: Element, top: int, left: int) -> Opened:
        name = (source.findtext("SourceFilename") or "").strip()
        # The second is where it lies if the folder has moved since its path was written down.
        places = (
            sibling(self.path, name),
            sibling(self.path, "/".join(["..", *name.split("/")[-2:]])),
        )
        product = detect.open_product(first_file(*places) or places[0], Hints())
        keys = HeaderKeys(self.path, ((e.tag, e.text) for e in (*band, *source) if e.text))
        rasters, number = list(product.rasters.values()), keys.count("SourceBand", 1)
        raster = rasters[min(number, len(rasters)) - 1]
        rows, cols = top + self.shape[0], left + self.shape[1]
        if (
            number > len(rasters)
            or min(top, left) < 0
            or rows > raster.shape[0]
            or cols > raster.shape[1]
        ):
            raise InputError(
                f"{product.path} has {len(rasters)} bands of {raster.shape}, "
                f"but {self.path} needs band {number} up to row {rows} and column {cols}"
            )
        raster = replace(
            raster,
            fetch=_Cut(raster.fetch, top, left),
            shape=self.shape,
            dims=("y", "x"),
            coords=self.coords,
            nodata=keys.number("NoDataValue") if "NoDataValue" in keys else raster.nodata,
        )
        return Opened(replace(product, sources=[self.path, *product.sources], attrs={}), raster)


def _keys(band: Element) -> dict[str, str]:
    return {item.get("key", ""): (item.text or "").strip('" \n') for item in band.iter("MDI")}


def _rectangle(path: str, element: Element | None, default: tuple[float, ...]) -> tuple[float, ...]:
    if element is None:
        return default
    keys = HeaderKeys(path, element.items())
    return tuple(float(keys.finite(key, 0)) for key in ("yOff", "xOff", "ySize", "xSize"))


class AriaStack:
    """The three VRTs. A file's name in the listing is the VRT's, `#`, and the band's index."""

    def __init__(self, path: str) -> None:
        paths = {role: sibling(path, name) for role, name in NAMES.items()}
        self._vrts = {k: _Vrt(own) for k, own in paths.items() if k == "phase" or is_file(own)}

    def listing(self, faults: Faults) -> Listing:
        listing = Listing(layouts.ARIA, "unw", {}, names={k: NAMES[k] for k in self._vrts})
        pairs: dict[Pair, Pair] = {}
        for role, vrt in self._vrts.items():
            for number in range(len(vrt.bands)):
                pair, where = vrt.pair(number), f"band {number + 1} of {vrt.path}"
                if role != "phase":
                    if pair and in_order(pair) in pairs:
                        listing.pairs[pairs[in_order(pair)]][role] = f"{vrt.path}#{number}"
                elif pair is None:
                    faults.append(f"{where} does not give two dates")
                elif in_order(pair) in pairs:
                    faults.append(f"{where} repeats the pair {label(pair)}")
                else:
                    pairs[in_order(pair)] = pair
                    listing.pairs[pair] = {role: f"{vrt.path}#{number}"}
        listing.pairs = {pairs[key]: listing.pairs[pairs[key]] for key in sorted(pairs)}
        for pair, own in list(listing.pairs.items()):
            if lacking := [vrt.path for role, vrt in self._vrts.items() if role not in own]:
                faults.append(f"the pair {label(pair)} is missing from {lacking[0]}")
                del listing.pairs[pair]
        return listing

    def holds(self, name: str) -> bool:
        return any(name.startswith(f"{vrt.path}#") for vrt in self._vrts.values())

    def open(self, name: str, role: str) -> Opened:
        try:
            return self._vrts[role].open(int(name.rpartition("#")[2]))
        except InputError:
            raise
        except ValueError as error:
            raise InputError(f"{name} is described by a number that is none: {error}") from error

    def attrs(self) -> dict[Hashable, Any]:
        keys, attrs = _keys(self._vrts["phase"].bands[0]), dict(_LOOKS)
        for key, name in _ATTRS.items():
            with suppress(KeyError, ValueError):
                attrs[name] = float(keys[key])
        if direction := keys.get("orbitDirection"):
            attrs["ORBIT_DIRECTION"] = direction.upper()
        return attrs

    def baseline(self, name: str) -> float:
        keys = _keys(self._vrts["phase"].bands[int(name.rpartition("#")[2])])
        with suppress(ValueError):
            return float(keys.get("perpendicularBaseline", keys.get("bPerp", "")))
        return math.nan
