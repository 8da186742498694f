"""The arguments of `read_stack`, checked."""

from dataclasses import dataclass
from typing import Literal

from tiledunwrap.formats.common.product import Hints, StoredRaster
from tiledunwrap.formats.reading import conventions

Given = list[str] | Literal[False] | None
"""The user's files or globs for a role; False for none at all, and None to look for them."""


@dataclass(frozen=True)
class Request:
    sources: list[str]
    corr: Given
    mask: Given
    unwrapped: bool | None
    skip_bad: bool
    nodata: float | None
    variable: str | None
    hints: Hints
    cycle: float | None
    corr_max: float | None
    invert_mask: bool

    @property
    def companions(self) -> dict[str, Given]:
        """What was given for each role beside the phase. Labels can only be found."""
        return {"corr": self.corr, "mask": self.mask, "conncomp": None}

    def rescaled(self, raster: StoredRaster, role: str) -> StoredRaster:
        """A phase in radians, or a coherence from 0 to 1. Other rasters stay as they are."""
        if role in ("phase", "igram", "unw") and self.cycle is not None:
            return conventions.rescaled(raster, "igram", self.cycle)
        if role == "corr" and self.corr_max is not None:
            return conventions.rescaled(raster, role, self.corr_max)
        return raster
