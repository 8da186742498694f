"""A tile with its halo, read and filtered into the guide that the methods solve on."""

from dataclasses import dataclass

from tiledunwrap.kernels.guide import ALIGN, Guide, make_guide
from tiledunwrap.stages.inputs import read_window
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job


@dataclass(frozen=True)
class Tile:
    box: Box
    """The tile's own pixels."""
    window: Box
    """The box with its halo, which is what the guide's arrays cover."""
    guide: Guide

    @property
    def core(self) -> tuple[slice, slice]:
        """Where the box lies in the guide's arrays."""
        return self.box.within(self.window)


def guided_tile(job: Job, box: Box, halo: int, *, fill: bool = True) -> Tile:
    """Read and filter one tile. `fill` smooths the guide over decorrelated areas.

    With a halo of `kernels.guide.HALO`, the guide in the box is what the whole scene would give.
    """
    window = box.grown(halo, job.grid.shape, ALIGN)
    phase, corr = read_window(job.inputs, window)
    guide = make_guide(phase, corr, job.nlooks, job.noise, filtered=job.options.guide, fill=fill)
    return Tile(box, window, guide)
