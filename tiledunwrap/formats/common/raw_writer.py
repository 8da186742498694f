"""Writing uncompressed rasters, which ISCE2, ROI_PAC, GAMMA and SNAP all do alike."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from tiledunwrap.formats.common.plan import OutputBand, OutputPlan, Saver

if TYPE_CHECKING:
    import xarray as xr

    from tiledunwrap.formats.common.chunks import ChunkStore


PHASE = OutputBand("unw", "<f4", zero_is_missing=True)
LABELS = OutputBand("conncomp", "u1", highest=255)
HEADERS = (".xml", ".vrt", ".rsc", ".hdr", ".aux.xml")


def phase_and_labels(image: xr.Dataset, name: str, phase: RawWriter) -> dict[str, RawWriter]:
    return {name: phase} | ({f"{name}.conncomp": RawWriter(LABELS)} if "conncomp" in image else {})


def raw_plan(image: xr.Dataset, name: str, files: dict[str, Saver | str]) -> OutputPlan:
    two_bands = any(isinstance(writer, RawWriter) and writer.amplitude for writer in files.values())
    wanted = ("unw", "conncomp", "amplitude") if two_bands else ("unw", "conncomp")
    rasters = {key: image[key].variable for key in wanted if key in image}
    stale = tuple(file + end for file in (name, f"{name}.conncomp") for end in ("", *HEADERS))
    return OutputPlan(rasters, files, LABELS.highest, stale)


@dataclass(frozen=True)
class RawWriter:
    """One band, after an amplitude band if asked, interleaved by line."""

    band: OutputBand
    amplitude: bool = False

    @property
    def count(self) -> int:
        return 1 + self.amplitude

    def __call__(self, path: Path, chunks: Mapping[str, ChunkStore]) -> None:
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
