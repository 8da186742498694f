"""The global step that joins the tiles' networks into one, and solves it."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import breadth_first_order, minimum_spanning_tree

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.network import ARC, bundle, cheapest_offsets
from tiledunwrap.scratch.records import Record
from tiledunwrap.tiling.job import Job


@dataclass(frozen=True)
class Stitch:
    offsets: list[Array]
    """For each tile, the cycles to add to each of its regions."""
    smooth: list[Array]
    """For each of `Grid.seams`, which of its edges have no jump, as packed bits."""
    residues: int


def stitch(job: Job, tiles: list[Record]) -> Stitch:
    """Find the offsets. They leave the trusted pixels' mean as near to the input's as can be."""
    counts = [tile["trusted"].size for tile in tiles]
    first = np.cumsum([0, *counts])

    def crossing(tile: int, other: int, axis: int) -> tuple[Array, Array, Array, Array, Array]:
        far, near = tiles[tile][f"far{axis}"], tiles[other][f"near{axis}"]
        jump = np.rint(near["level"] - far["level"]).astype(np.int32) - far["meant"]
        return (
            far["region"] + first[tile],
            near["region"] + first[other],
            jump,
            far["more"],
            far["less"],
        )

    offsets = np.zeros(first[-1], np.int64)
    if len(tiles) > 1 and not tiles[0]["fixed"]:
        seams = [bundle(*crossing(*seam)) for seam in job.grid.seams()]
        arcs = np.concatenate([*(tile["arcs"] for tile in tiles), *seams], dtype=ARC)
        shift = np.repeat(
            [*first[:-1], 0], [*(tile["arcs"].size for tile in tiles), sum(map(len, seams))]
        )
        arcs["a"] += shift
        arcs["b"] += shift
        offsets = cheapest_offsets(arcs, np.repeat(_tile_offsets(job, seams), counts))

    trusted, cycles = (
        np.concatenate([tile[key] for tile in tiles]) for key in ("trusted", "cycles")
    )
    offsets -= (
        round((cycles.sum() + trusted @ offsets) / trusted.sum()) if trusted.any() else offsets[0]
    )
    smooth = []
    for seam in job.grid.seams():
        a, b, jump, _, _ = crossing(*seam)
        jump += tiles[seam[0]][f"far{seam[2]}"]["meant"]
        smooth.append(np.packbits(jump + offsets[b] - offsets[a] == 0))
    residues = sum(int(tile["residues"]) for tile in tiles)
    return Stitch(np.split(offsets.astype(np.int32), first[1:-1]), smooth, residues)


def _tile_offsets(job: Job, seams: list[Array]) -> Array:
    """A first guess, one offset per tile, from the commonest jump on each of the firmest seams."""
    steps, doubts = {}, []
    for (tile, other, _), arcs in zip(job.grid.seams(), seams, strict=True):
        least = arcs["jump"].min()
        votes = np.bincount(arcs["jump"] - least, arcs["more"] + arcs["less"])
        steps[tile, other] = -(least + votes.argmax())
        doubts.append(1 / votes.max())
    count = len(job.grid)
    tree = minimum_spanning_tree(
        coo_array((doubts, np.array(list(steps), np.int32).T), (count, count))
    )
    order, parents = breadth_first_order(tree, 0, directed=False)
    offsets = np.zeros(count, np.int64)
    for tile in order[1:]:
        parent = parents[tile]
        offsets[tile] = offsets[parent] + (
            steps[parent, tile] if parent < tile else -steps[tile, parent]
        )
    return offsets
