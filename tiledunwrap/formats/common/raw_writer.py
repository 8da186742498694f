"""Writing uncompressed rasters, which ISCE2, ROI_PAC, GAMMA and SNAP all do alike."""

from __future__ import annotations

from collections.abc import Callable, Mapping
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

Headers = Callable[[str, "RawWriter"], dict[str, str]]
"""From a file's name and writer to the text of its headers, by their endings."""


def raw_plan(
    image: xr.Dataset, name: str, phase: RawWriter, headers: Headers, labels: OutputBand = LABELS
) -> OutputPlan:
    """The phase in `name` and the labels in `name.conncomp`, each followed by its headers."""
    writers = {name: phase, f"{name}.conncomp": RawWriter(labels)}
    files: dict[str, Saver | str] = {}
    for file, writer in writers.items():
        if writer.band.variable in image:
            files[file] = writer
            files |= {file + ending: text for ending, text in headers(file, writer).items()}
    wanted = ("unw", "conncomp", "amplitude") if phase.amplitude else ("unw", "conncomp")
    rasters = {key: image[key].variable for key in wanted if key in image}
    stale = tuple(file + ending for file in writers for ending in ("", *HEADERS))
    return OutputPlan(rasters, files, labels.highest, stale)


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
