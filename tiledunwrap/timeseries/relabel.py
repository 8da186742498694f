"""Labels that are true of a corrected pair, without filtering its phase again.

Whole cycles leave the wrapped phase as it was, and so which pixels can be trusted. They only open
and close jumps, on the edges whose two ends moved differently.
"""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.blur import around, cell_sums
from tiledunwrap.kernels.components import CUT_BELOW, CUT_RIGHT, TRUSTED
from tiledunwrap.kernels.guide import CELL
from tiledunwrap.kernels.jit import Array
from tiledunwrap.stages.labels import Labels, Sides, TileComponents, label_flags, merge_labels
from tiledunwrap.stages.stitch import Stitch
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job

_SIDES = np.s_[0], np.s_[-1], np.s_[:, 0], np.s_[:, -1]


class Relabelled(NamedTuple):
    components: TileComponents
    sides: Sides
    """float32 (2, pixels) for each side: the cycles that were added, and the corrected phase."""


def relabel_tile(
    job: Job, box: Box, corrected: Array, cycles: Array, flags: Array, kinds: Array
) -> Relabelled:
    """Label a tile to which `cycles` were added. `flags` and `kinds` are from before that."""
    trusted = flags & TRUSTED != 0
    moves = cycles * trusted
    sides = [np.stack([moves[at], corrected[at]], dtype=np.float32) for at in _SIDES]
    if moves.any():
        _update_cuts(corrected, moves, trusted, flags)
        means, alike = _moves_of_cells(box, moves, trusted)
        kinds = kinds * alike  # no speck may join another that moved differently
        rows, cols = (np.array(each) // CELL - each[0] // CELL for each in box.ranges)
        cells = means[0, cols], means[-1, cols], means[rows, 0], means[rows, -1]
        for side, at, mean in zip(sides, _SIDES, cells, strict=True):
            np.copyto(side[0], mean, where=~trusted[at])
    return Relabelled(label_flags(job, box, flags, kinds), Sides(*sides))


def merge_relabelled(job: Job, tiles: list[Relabelled], stitched: Stitch) -> Labels:
    """The scene's labels. `stitched` says where the seams were unbroken before the correction."""
    sides, unbroken = [tile.sides for tile in tiles], []
    for seam, bits in zip(job.grid.seams(), stitched.unbroken, strict=True):
        before, after = seam.sides(sides)
        move, step = after - before
        was_unbroken = np.unpackbits(bits, count=move.size).view(np.bool_)
        unbroken.append(np.packbits(np.where(move, _is_closed(~was_unbroken, step), was_unbroken)))
    return merge_labels(
        job, [tile.components for tile in tiles], stitched._replace(unbroken=unbroken)
    )


def _is_closed(was_cut: Array, step: Array) -> Array:
    """Whether an edge whose ends moved differently is now without a jump."""
    closed: Array = was_cut & (abs(step) < np.pi)
    return closed


def _update_cuts(corrected: Array, moves: Array, trusted: Array, flags: Array) -> None:
    cols = flags.shape[1]
    corrected, moves, trusted, flags = (each.ravel() for each in (corrected, moves, trusted, flags))
    for bit, stride in (np.uint8(CUT_BELOW), cols), (np.uint8(CUT_RIGHT), 1):
        start, end = np.s_[:-stride], np.s_[stride:]
        at = np.flatnonzero((moves[start] != moves[end]) & trusted[start] & trusted[end])
        if bit == CUT_RIGHT:
            at = at[at % cols != cols - 1]
        closed = _is_closed(flags[at] & bit != 0, corrected[at + stride] - corrected[at])
        flags[at] = np.where(closed, flags[at] & ~bit, flags[at] | bit)


def _moves_of_cells(box: Box, moves: Array, trusted: Array) -> tuple[Array, Array]:
    """The mean move of the trusted pixels in each 5 x 5 cells, and whether they all share it."""
    margin = (box.top % CELL, 0), (box.left % CELL, 0)
    moves, present = np.pad(moves.astype(np.int16), margin), np.pad(trusted.view(np.uint8), margin)
    sums = cell_sums(present, CELL), cell_sums(moves, CELL), cell_sums(moves, CELL, squared=True)
    count, total, squares = (around(around(each.astype(np.int64))) for each in sums)
    return np.rint(total / np.maximum(count, 1)), count * squares == total**2
