"""Which voids of the scene need no counter-vortices, though they span many tiles.

A void can do without if its residues are its own affair: none lies just outside it, as the other
half of a pair would, and they add up to nothing or can leave by the edge of the scene.
"""

from typing import NamedTuple

import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.unionfind import connected
from tiledunwrap.methods.vortex.field import inside
from tiledunwrap.methods.vortex.multipole import CHARGE
from tiledunwrap.methods.vortex.void_cuts import label_voids, void_of
from tiledunwrap.tiling.grid import Box, TileGrid

RIM = 4
"""A residue within this many pixels of a void may have its partner inside."""


class Voids(NamedTuple):
    """The voids that reach a tile's border, and so may go on in the next tile."""

    top: Array
    """The void, counted from 0, of each pixel on that side; -1 where there are data."""
    bottom: Array
    left: Array
    right: Array
    noisy: Array
    """For each void, whether a residue lies just outside it."""
    charges: Array
    """The charges in those that are not noisy. They may be spared once the whole void is known."""
    void: Array
    """The void of each of those charges."""


def find_voids(box: Box, window: Box, charges: Array, empty: Array) -> tuple[Array, Voids]:
    """The box's charges less those that it can spare, and a summary of the voids on its borders.

    `charges` and `empty` cover the window, and count from its first pixel.
    """
    loops = Box(box.top, box.bottom + 1, box.left, box.right + 1) & window
    own = inside(charges, *(range(part.start, part.stop) for part in box.within(window)))
    own["row"] += window.top - box.top
    own["col"] += window.left - box.left
    within = empty[loops.within(window)]
    if within.any():
        voids = label_voids(within)
        noisy = voids[_near(charges[~void_of(charges, empty)], empty.shape)[loops.within(window)]]
    else:
        voids, noisy = np.broadcast_to(np.int32(0), within.shape), np.empty(0, np.int32)
    void = void_of(own, voids)
    sides = voids[0], voids[-1], voids[:, 0], voids[:, -1]
    shared = np.setdiff1d(np.concatenate(sides), 0)
    quiet = (void > 0) & ~np.isin(void, noisy)
    undecided = quiet & np.isin(void, shared)
    spared = quiet & ~undecided & (np.bincount(void, own["charge"])[void] == 0)

    own["row"] += box.top
    own["col"] += box.left
    top, bottom, left, right = (
        np.where(side > 0, np.searchsorted(shared, side), -1).astype(np.int32) for side in sides
    )
    waiting = own[undecided], np.searchsorted(shared, void[undecided])
    return own[~spared], Voids(top, bottom, left, right, np.isin(shared, noisy), *waiting)


def _near(charges: Array, shape: tuple[int, ...]) -> Array:
    near = np.zeros((shape[0] + 2 * RIM, shape[1] + 2 * RIM), np.bool_)
    row, col = charges["row"], charges["col"]
    for down, across in np.ndindex(2 * RIM + 2, 2 * RIM + 2):
        near[row + down, col + across] = True
    return near[RIM:-RIM, RIM:-RIM]


def spared_charges(grid: TileGrid, tiles: list[Voids]) -> Array:
    """Join the voids across seams, and list the charges in those that need no counter-vortices."""
    first = np.cumsum([0, *(tile.noisy.size for tile in tiles)])
    pairs = [np.empty((2, 0), np.int64)]
    for seam in grid.seams():
        ends = np.stack(seam.sides(tiles))
        pairs.append(ends[:, ends[0] >= 0] + first[[seam.before, seam.after], None])
    joined = connected(first[-1], *np.concatenate(pairs, axis=1))

    charges = np.concatenate([tile.charges for tile in tiles], dtype=CHARGE)
    void = joined[np.concatenate([tile.void + first[i] for i, tile in enumerate(tiles)])]
    spare = np.bincount(void, charges["charge"], joined.size) == 0
    for tile, box, start in zip(tiles, grid, first, strict=False):
        margins = box.top, grid.shape[0] - box.bottom, box.left, grid.shape[1] - box.right
        for side, margin in zip(tile[:4], margins, strict=True):
            if margin == 0:  # charge can leave by the edge of the scene
                spare[joined[side[side >= 0] + start]] = True
    spare[joined[np.concatenate([tile.noisy for tile in tiles])]] = False
    spared: Array = charges[spare[void]]
    return spared
