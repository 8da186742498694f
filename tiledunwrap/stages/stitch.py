"""The stitch: join the tiles' networks of regions into one, and find each region's offset.

Neighbouring tiles were solved apart, so they differ by whole cycles, and by different numbers of
them on the two sides of a fault. The offsets make the jumps that remain as cheap as they can be.
"""

import heapq
from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.network import ARC, bundle, cheapest_offsets
from tiledunwrap.stages.gaps import RIM, bridge_gaps, gap_surface
from tiledunwrap.stages.summary import FINER, TileSummary, finer
from tiledunwrap.tiling.grid import Seam, TileGrid
from tiledunwrap.tiling.job import Job


class Stitch(NamedTuple):
    offsets: list[Array]
    """For each tile, the cycles to add to each of its regions."""
    unbroken: list[Array]
    """For each of `TileGrid.seams`, which of its edges are left without a jump, as packed bits."""
    residues: int
    gap_surface: Array | None
    """The surface through the gaps, if they hold any noise. See `stages.gaps`."""


def stitch(job: Job, tiles: list[TileSummary]) -> Stitch:
    """Find the offsets. They leave the trusted pixels' mean as near to the input's as can be."""
    # The scene's regions are numbered tile by tile. These are the tiles' first numbers.
    first = np.cumsum([0, *(tile.trusted.size for tile in tiles)])
    offsets = np.zeros(first[-1], np.int64)
    rim = np.concatenate([tile.rim for tile in tiles], dtype=RIM)
    rim["region"] += np.repeat(first[:-1], [tile.rim.size for tile in tiles])
    if first[-1] > 1 and not tiles[0].fixed:
        seams = [_seam_arcs(seam, tiles, first) for seam in job.grid.seams()]
        arcs = np.concatenate(
            [*(tile.arcs for tile in tiles), *seams, bridge_gaps(rim, FINER)], dtype=ARC
        )
        shift = np.repeat(first[:-1], [tile.arcs.size for tile in tiles])
        arcs["a"][: shift.size] += shift
        arcs["b"][: shift.size] += shift
        if seams:
            offsets = np.repeat(_tile_offsets(job.grid, seams), np.diff(first))
        offsets = cheapest_offsets(arcs, offsets)

    trusted = np.concatenate([tile.trusted for tile in tiles])
    cycles = sum(tile.cycles.sum() for tile in tiles) + trusted @ offsets
    offsets -= round(cycles / trusted.sum()) if trusted.any() else offsets[0]

    jumps = (_seam_jumps(seam, tiles, first) for seam in job.grid.seams())
    unbroken = [np.packbits(jump + offsets[b] - offsets[a] == 0) for a, b, jump in jumps]
    residues = sum(tile.residues for tile in tiles)
    fills = rim.size > 0 and any(tile.blank for tile in tiles)
    surface = gap_surface(rim, offsets, job.grid.shape) if fills else None
    return Stitch(np.split(offsets.astype(np.int32), first[1:-1]), unbroken, residues, surface)


def _seam_jumps(seam: Seam, tiles: list[TileSummary], first: Array) -> tuple[Array, Array, Array]:
    """For each edge across a seam: the regions at its ends, and by how many cycles they differ."""
    leaving, border = seam.sides(tiles)
    jump = np.rint(border["level"] - leaving["level"]).astype(np.int32)
    return leaving["region"] + first[seam.before], border["region"] + first[seam.after], jump


def _seam_arcs(seam: Seam, tiles: list[TileSummary], first: Array) -> Array:
    (a, b, jump), (leaving, _) = _seam_jumps(seam, tiles, first), seam.sides(tiles)
    costs = finer(leaving["cost_up"]), finer(leaving["cost_down"])
    return bundle(a, b, jump - leaving["target_jump"], *costs)


def _tile_offsets(grid: TileGrid, seams: list[Array]) -> Array:
    """A first guess, one offset for each tile, which saves the exact solver most of its work.

    Each seam votes for its commonest jump. A spanning tree of the clearest votes links the tiles.
    """
    links: list[list[tuple[float, int, int]]] = [[] for _ in range(len(grid))]
    for seam, arcs in zip(grid.seams(), seams, strict=True):
        least = arcs["jump"].min()
        votes = np.bincount(arcs["jump"] - least, arcs["cost_up"] + arcs["cost_down"])
        jump, doubt = int(least + votes.argmax()), -float(votes.max())
        links[seam.before].append((doubt, seam.after, -jump))
        links[seam.after].append((doubt, seam.before, jump))

    offsets: dict[int, int] = {}
    frontier = [(0.0, 0, 0)]  # Prim's algorithm: SciPy's would take longer to import than to run
    while frontier:
        _, tile, offset = heapq.heappop(frontier)
        if tile not in offsets:
            offsets[tile] = offset
            for doubt, neighbour, step in links[tile]:
                heapq.heappush(frontier, (doubt, neighbour, offset + step))
    return np.array([offsets[tile] for tile in range(len(grid))], np.int64)
