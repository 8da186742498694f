"""Tile size and concurrency from a memory budget."""

import math
from dataclasses import dataclass

from tiledunwrap.errors import InputError

TILES = (2048, 1024, 512, 256)
"""The tile sizes to choose from. A larger tile would take more memory and save little halo."""

BASE = 330e6
"""Bytes that a process takes before any pixel: the libraries, the kernels and the task graph."""

GLOBAL_BYTES = 0.25, 60
"""The summaries that the global steps hold: bytes per pixel of the scene, and per pixel of seam."""


@dataclass(frozen=True)
class Needs:
    """What a run takes, apart from the choice of tile and workers."""

    shape: tuple[int, int]
    read: int
    """Bytes that reading one block of the input takes."""
    per_pixel: int
    """Bytes that the method takes for each pixel of a tile with its halo."""
    halo: int

    def bytes(self, tile: tuple[int, int], workers: int) -> int:
        window = math.prod(min(t + 2 * self.halo, s) for t, s in zip(tile, self.shape, strict=True))
        pixels = math.prod(self.shape)
        summaries = pixels * (GLOBAL_BYTES[0] + GLOBAL_BYTES[1] * (1 / tile[0] + 1 / tile[1]))
        return int(BASE + summaries + workers * max(self.read, self.per_pixel * window))


def plan(
    needs: Needs, memory: int, workers: int, tiles: list[tuple[int, int]], *, fewer: bool
) -> tuple[tuple[int, int], int]:
    """The first of `tiles` that fits in `memory`, and how many workers it fits with.

    That is all `workers` or, if `fewer` is true, as many as any of the tiles allows.
    """
    counts = range(workers, 0 if fewer else workers - 1, -1)
    for count in counts:
        for tile in tiles:
            if needs.bytes(tile, count) <= memory:
                return tile, count
    least = min(needs.bytes(tile, counts[-1]) for tile in tiles)
    how = f" with {counts[-1]} workers" if counts[-1] > 1 else ""
    why = ""
    if needs.read * counts[-1] > (least - BASE) / 2:
        why = f" (one block of the input takes {_size(needs.read)} to read)"
    refusal = f"{memory / 1e6:.0f} MB of memory is too little{how}"
    raise InputError(f"{refusal}: the least that would do is {_size(least)}{why}")


def _size(count: float) -> str:
    return f"{10 * math.ceil(count / 1e7)}MB"
