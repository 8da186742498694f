"""Reading the headers of thousands of files that are much alike, and naming those that are not."""

from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from dataclasses import dataclass, field, replace

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.formats import gamma
from tiledunwrap.formats.common import inference, raw
from tiledunwrap.formats.common.georeference import georeference
from tiledunwrap.formats.common.paths import first_file
from tiledunwrap.formats.common.product import Hints, Product, StoredRaster
from tiledunwrap.formats.reading import bands, choose
from tiledunwrap.formats.reading.api import open_named
from tiledunwrap.formats.stacks import layouts
from tiledunwrap.formats.stacks.dates import Pair, pair_in
from tiledunwrap.formats.stacks.faults import Faults
from tiledunwrap.formats.stacks.listing import Listing
from tiledunwrap.storage import PARALLEL_REQUESTS, is_url, locate

HOPELESS = 20
"""If this many pairs fail before one opens, the fault is the stack's and not a file's."""


@dataclass(frozen=True)
class Opened:
    """One raster of a stack, and the file that holds it."""

    product: Product
    raster: StoredRaster

    @property
    def shape(self) -> tuple[int, int]:
        return self.raster.shape[-2], self.raster.shape[-1]


OpenFile = Callable[[str, str, Opened | None], Opened]
"""Takes a file's name, its role and, unless it is the phase, its pair's phase."""


def open_pairs(
    listing: Listing, open_file: OpenFile, faults: Faults
) -> dict[Pair, dict[str, Opened]]:
    """The rasters of each pair that has them all, by role."""

    def open_pair(pair: Pair) -> dict[str, Opened] | str:
        names = listing.pairs[pair]
        try:
            phase = open_file(names["phase"], "phase", None)
            others = {k: open_file(name, k, phase) for k, name in names.items() if k != "phase"}
        except InputError as error:
            return str(error)
        return {"phase": phase, **others}

    pairs, outcomes = list(listing.pairs), []
    for pair in pairs[:HOPELESS]:  # one by one, since the first that opens speeds up the rest
        outcomes.append(open_pair(pair))
    if len(outcomes) == HOPELESS and all(isinstance(each, str) for each in outcomes):
        raise InputError(f"{outcomes[0]}; nor can the next {HOPELESS - 1} pairs be opened")
    if rest := pairs[HOPELESS:]:
        is_remote = is_url(listing.pairs[rest[0]]["phase"])
        with ThreadPoolExecutor(PARALLEL_REQUESTS) as pool:
            outcomes += (pool.map if is_remote else map)(open_pair, rest)
    faults += [outcome for outcome in outcomes if isinstance(outcome, str)]
    return {p: own for p, own in zip(pairs, outcomes, strict=True) if not isinstance(own, str)}


@dataclass
class FileOpener:
    """An `OpenFile` for files of any format, which learns from the first of each role."""

    listing: Listing
    hints: Hints
    variable: str | None
    _first: dict[str, Opened] = field(default_factory=dict)

    def __call__(self, name: str, role: str, phase: Opened | None) -> Opened:
        first = self._first.get(role)
        if first and (twin := _twin(first, name)):
            return twin
        if phase:
            hints = Hints(shape=phase.shape, likely_order=phase.raster.byteorder)
            opened = self._pick(*open_named(name, hints), role)
        else:
            opened = self._open_phase(name, first)
        if any(size != 1 for size in opened.raster.shape[:-2]):
            raise InputError(f"{name} holds a stack of {opened.raster.shape}, and not one pair")
        self._first.setdefault(role, opened)
        return opened

    def _open_phase(self, name: str, first: Opened | None) -> Opened:
        if first and first.product.family in ("isce2", "roipac", "envi"):
            with suppress(InputError):  # a confirmed width is not checked against the values again
                return self._open(name, replace(self.hints, width=first.shape[1]))
        if self.listing.layout is layouts.LICSBAS and not (self.hints.par or self.hints.width):
            return self._open_licsbas(name)
        try:
            return self._open(name, self.hints)
        except InputError:
            if self.hints.par or self.hints.width:
                raise
            # One parameter file may serve all pairs from a folder above theirs.
            par = first.product.encoding.get("par") if first else self._par_above(name)
            if par is None:
                raise
            return self._open(name, replace(self.hints, par=par))

    def _open(self, name: str, hints: Hints) -> Opened:
        return self._pick(*open_named(name, hints, self.variable), "phase")

    def _pick(self, product: Product, variable: str | None, role: str) -> Opened:
        if role == "phase" and self.listing.role != "unw":
            product, variable = bands.find_interferogram(product, variable)
        if variable:
            return Opened(product, product.rasters[choose.by_name(product, variable)])
        if role == "phase":
            role = "main" if self.listing.role == "unw" else "igram"
        return Opened(product, product.rasters[choose.for_role(product, role)])

    def _par_above(self, name: str) -> str | None:
        if not locate(name).is_file():
            return None
        size = locate(name).size()
        for folder in self.listing.folders[1:]:
            sizes = gamma.sizes_in_folder(f"{folder}/any")
            fitting = [par for par, (rows, cols) in sizes if size / (rows * cols) in (4, 8)]
            if fitting:
                return min(fitting, key=lambda par: "dem" not in par.rpartition("/")[2])
        return None

    def _open_licsbas(self, name: str) -> Opened:
        """GAMMA's headers, but the byte order is little, and the corner is a pixel's centre."""
        home = name.rsplit("/", 2)[0]
        par = first_file(f"{home}/{layouts.LICSBAS_GRID}", f"{home}/{layouts.LICSBAS_SIZE}")
        order = self.hints.byteorder or "<"
        opened = self._open(name, Hints(dtype="float32", byteorder=order, par=par))
        keys = gamma.read_header(str(par))
        if "corner_lon" not in keys:
            return opened
        dx, dy = keys.number("post_lon"), keys.number("post_lat")
        west, north = keys.number("corner_lon") - dx / 2, keys.number("corner_lat") - dy / 2
        coords = georeference(opened.shape, (dx, 0, west, 0, dy, north), "EPSG:4326")
        return replace(opened, raster=replace(opened.raster, coords=coords))


def _twin(first: Opened, name: str) -> Opened | None:
    """A file without a header of its own, if it has the size and byte order of the first such.

    That spares a search of the folder for a parameter file, and of the values for their width.
    """
    fetch, headers = first.raster.fetch, first.product.sources[1:]
    is_own = any(pair_in(header.rpartition("/")[2]) for header in headers)
    if first.product.family not in ("gamma", "raw") or not isinstance(fetch, raw.ByteReader):
        return None
    if (is_own and first.raster.coords) or not name.endswith(first.product.path[-3:]):
        return None
    place = locate(name)
    if not place.is_file() or (size := place.size()) != locate(first.product.path).size():
        return None
    if fetch.dtype in (np.dtype(code) for code in ("<f4", ">f4", "<c8", ">c8")):
        with place.open() as file:
            file.seek(size // 32 * 16)
            middle = file.read(inference.RUN_BYTES)
        if first.raster.byteorder not in inference.fitting_orders([middle], 4):
            return None
    raster = replace(first.raster, path=name, fetch=replace(fetch, path=name))
    product = replace(first.product, path=name, rasters={"1": raster}, sources=[name, *headers])
    return Opened(product, raster)
