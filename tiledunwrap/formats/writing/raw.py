"""Headerless rasters with a header beside them: ISCE2, ROI_PAC, GAMMA and SNAP's import."""

import os
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import xarray as xr

from tiledunwrap.formats.writing import headers
from tiledunwrap.formats.writing.chunks import Chunks
from tiledunwrap.formats.writing.graph import Saver
from tiledunwrap.formats.writing.grid import as_image, find_grid
from tiledunwrap.formats.writing.layout import Band, Layout

PHASE = Band("unw", "<f4", zero_is_missing=True)
LABELS = Band("conncomp", "u1", highest=255)
HEADERS = (".xml", ".vrt", ".rsc", ".hdr", ".aux.xml")


def isce2(result: xr.Dataset, name: str) -> Layout:
    image = as_image(result, "ISCE2")
    grid = find_grid(image, "ISCE2")
    files: dict[str, Saver | str] = {}
    for file, raw in _phase_and_labels(image, name, _Raw(PHASE, amplitude=True)).items():
        files[file] = raw
        files[f"{file}.xml"] = headers.isce_xml(file, grid, raw.band.dtype, raw.count)
        files[f"{file}.vrt"] = headers.vrt(file, grid, raw.band.dtype, raw.count)
        if grid.transform and not headers.is_lonlat(grid):
            files[f"{file}.aux.xml"] = headers.gdal_aux(grid)
    return _layout(image, name, files)


def roipac(result: xr.Dataset, name: str) -> Layout:
    image = as_image(result, "ROI_PAC")
    grid = find_grid(image, "ROI_PAC")
    files: dict[str, Saver | str] = {}
    for file, raw in _phase_and_labels(image, name, _Raw(PHASE, amplitude=True)).items():
        files[file] = raw
        files[f"{file}.rsc"] = headers.rsc(grid, image.attrs, labels=raw.band is LABELS)
        if raw.band is LABELS:  # GDAL's ROI_PAC driver knows no such file
            files[f"{file}.hdr"] = headers.envi(grid, LABELS.dtype, "conncomp")
    return _layout(image, name, files)


def gamma(result: xr.Dataset, name: str) -> Layout:
    image = as_image(result, "GAMMA")
    grid = find_grid(image, "GAMMA")
    phase = _Raw(Band("unw", ">f4", zero_is_missing=True))
    files: dict[str, Saver | str] = {}
    for file, raw in _phase_and_labels(image, name, phase).items():
        files[file] = raw
        nodata = 0 if raw is phase else None
        files[f"{file}.hdr"] = headers.envi(grid, raw.band.dtype, raw.band.variable, nodata)
    return _layout(image, name, files)


def snap(result: xr.Dataset, name: str) -> Layout:
    """SNAP's import sets no no-data value and takes no labels, so no data stays NaN."""
    image = as_image(result, "SNAP")
    header = headers.envi(find_grid(image, "SNAP"), "<f4", "UnwPhase")
    files: dict[str, Saver | str] = {name: _Raw(Band("unw", "<f4"))}
    files[f"{os.path.splitext(name)[0]}.hdr"] = header
    return Layout({"unw": image["unw"].variable}, files)


def _phase_and_labels(image: xr.Dataset, name: str, phase: "_Raw") -> dict[str, "_Raw"]:
    return {name: phase} | ({f"{name}.conncomp": _Raw(LABELS)} if "conncomp" in image else {})


def _layout(image: xr.Dataset, name: str, files: dict[str, Saver | str]) -> Layout:
    two_bands = any(isinstance(raw, _Raw) and raw.amplitude for raw in files.values())
    wanted = ("unw", "conncomp", "amplitude") if two_bands else ("unw", "conncomp")
    rasters = {key: image[key].variable for key in wanted if key in image}
    stale = tuple(file + end for file in (name, f"{name}.conncomp") for end in ("", *HEADERS))
    return Layout(rasters, files, LABELS.highest, stale)


@dataclass(frozen=True)
class _Raw:
    """One band, after an amplitude band if asked, interleaved by line."""

    band: Band
    amplitude: bool = False

    @property
    def count(self) -> int:
        return 1 + self.amplitude

    def __call__(self, path: Path, chunks: Mapping[str, Chunks]) -> None:
        source = chunks[self.band.variable]
        width, size = source.shape[1], np.dtype(self.band.dtype).itemsize
        with path.open("wb") as file:
            for rows, cols in source.windows():
                bands = [self.band.values(chunks, (rows, cols))]
                if self.amplitude:
                    known = chunks["amplitude"].get((rows, cols)) if "amplitude" in chunks else 1
                    bands.insert(0, np.where(bands[0] != 0, known, 0).astype(self.band.dtype))
                for row, lines in enumerate(zip(*bands, strict=True), rows.start):
                    for number, line in enumerate(lines):
                        file.seek(((row * self.count + number) * width + cols.start) * size)
                        file.write(line)
