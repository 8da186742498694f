"""A tile with its halo, read from scratch and filtered."""

from dataclasses import dataclass

from tiledunwrap.kernels.guide import ALIGN, Guide, make_guide
from tiledunwrap.stages.validation import read_window
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job


@dataclass(frozen=True)
class Tile:
    box: Box
    window: Box
    """The box with its halo: what the guide's arrays cover."""
    guide: Guide

    @property
    def core(self) -> tuple[slice, slice]:
        """Where the box lies in the guide's arrays."""
        return self.box.within(self.window)


def guided_tile(job: Job, box: Box, halo: int, *, fill: bool = True) -> Tile:
    """With a halo of `kernels.guide.HALO`, the guide in the box is the whole scene's."""
    window = box.grown(halo, job.grid.shape, ALIGN)
    phase, corr = read_window(job.inputs, window)
    return Tile(
        box, window, make_guide(phase, corr, job.looks, filtered=job.options.guide, fill=fill)
    )
