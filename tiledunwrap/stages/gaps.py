"""Gaps: masked strips, water and other areas with no phase to follow.

Nothing in a gap says how many cycles it hides, but the fringes on its sides do. So each tile lists
the cells on the borders of its gaps, with their phase and fringe rate. *Bridges* between the cells
that face each other then tell the stitch which level continues the fringes. They are far cheaper to
break than edges with data, so wherever a way round the gap exists, that way decides.

After the stitch, the same cells span a smooth surface, which the noise in the gaps is put on.
"""

import numpy as np

from tiledunwrap.kernels.blur import around, cell_sums, enlarge
from tiledunwrap.kernels.cells import BLANK, Cells
from tiledunwrap.kernels.components import TRUSTED
from tiledunwrap.kernels.guide import CELL
from tiledunwrap.kernels.harmonic import harmonic_fill
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.network import ARC, bundle
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.stages.guide import Tile
from tiledunwrap.tiling.grid import Box

BRIDGE_COST = 300
"""Of one cycle on a short bridge between cells that count fully. The edges across the same 8 pixels
cost 120 in a gap, and some 100 times as much as the bridge in the data at its ends."""

SHORT, WIDE = 2 * CELL, 256
"""A bridge of more pixels than the first is cheaper to break. Around the second the fringe rate
stops counting, as its own error would add cycles; the sides of a wider gap just meet."""

BEND = 3.0
"""A bridge counts half if its two ends' fringe rates would differ by this many radians over its
length. The phase then bends somewhere in the gap, as on a ridge, and nothing says where."""

DIRECTIONS = (1, 0), (0, 1), (1, 1), (1, -1)
"""Bridges run along the rows, columns and diagonals of the cells."""

FILL_CELL = 16
"""The surface through the gaps is solved on squares of this size, for the whole scene at once."""

NEAR = 3
"""The rim holds that surface up to so many of those squares from noise. Leaving out the rest keeps
the stitch small where gaps are many."""

RIM = np.dtype(
    [
        ("place", "i4", (2,)),
        ("phase", "f4"),
        ("slope", "f4", (2,)),
        ("region", "i4"),
        ("firmness", "u1"),
        ("faces", "u1"),
    ]
)
"""A firm cell beside a gap, by its best pixel: the row and column in the scene, the unwrapped
phase, the radians a pixel downwards and to the right, and the region. `firmness` is up to 255.
The low four bits of `faces` mark a gap ahead in each of `DIRECTIONS`, the high four one behind."""


def own_cells(tile: Tile) -> tuple[slice, ...]:
    """Which of the window's cells the box touches."""
    return tuple(slice(part.start // CELL, -(-part.stop // CELL)) for part in tile.core)


def find_rim(tile: Tile, cells: Cells, surface: Array, flags: Array, regions: Array) -> Array:
    """The `RIM` of the gaps in a tile. `flags` and `regions` cover its box, the rest its window."""
    firm, own = cells.firmness > 0, own_cells(tile)
    gap, faces = np.pad(~firm, 1), np.zeros(firm.shape, np.uint8)
    for bit, (down, right) in enumerate(np.multiply.outer((1, -1), DIRECTIONS).reshape(-1, 2)):
        faces |= gap[1 + down :, 1 + right :][: firm.shape[0], : firm.shape[1]] << np.uint8(bit)
    beside = np.argwhere((firm & (faces > 0))[own]) + np.array([own[0].start, own[1].start])
    found, pixels = _best_pixels(tile, beside, flags)
    at = tuple(beside[found].T)

    rim = np.empty(len(pixels), RIM)
    rim["place"] = pixels + np.array([tile.box.top, tile.box.left])
    rim["phase"], rim["region"] = surface[tile.core][*pixels.T], regions[*pixels.T]
    rim["slope"] = cells.slopes[:, *at].T
    rim["firmness"], rim["faces"] = 255 * cells.firmness[at], faces[at]
    return rim


def _best_pixels(tile: Tile, cells: Array, flags: Array) -> tuple[Array, Array]:
    """Which cells have a trusted pixel in the box, and the row and column there of the best."""
    rows, cols = (
        np.clip(CELL * cells[:, axis, None] + np.arange(CELL), part.start, part.stop - 1)
        for axis, part in enumerate(tile.core)
    )
    snr = tile.guide.snr.take(rows[:, :, None] * tile.window.shape[1] + cols[:, None])
    rows, cols = rows - tile.core[0].start, cols - tile.core[1].start
    flat = (rows[:, :, None] * flags.shape[1] + cols[:, None]).reshape(-1, CELL**2)
    merit = (snr.reshape(flat.shape) + np.int16(1)) * (flags.take(flat) & TRUSTED != 0)
    found = merit.any(1)
    return found, np.stack(np.divmod(flat[found, merit[found].argmax(1)], flags.shape[1]), 1)


def bridge_gaps(rim: Array, scale: int) -> Array:
    """The arcs between cells of `rim` that face each other, with `BRIDGE_COST` times `scale`.

    The faces that they join are cleared. So a tile bridges its own gaps, and the stitch the rest.
    """
    arcs = [np.empty(0, ARC)]
    for bit, (down, right) in enumerate(DIRECTIONS):
        ahead, behind = (rim["faces"] >> each & 1 > 0 for each in (bit, bit + len(DIRECTIONS)))
        ends = np.flatnonzero(ahead | behind)
        row, col = rim["place"][ends].T.astype(np.int64) // CELL
        line = right * row - down * col
        order = np.argsort((line << 32) + down * row + right * col, kind="stable")
        a, b = ends[order[:-1]], ends[order[1:]]
        facing = (np.diff(line[order]) == 0) & ahead[a] & behind[b]
        a, b = a[facing], b[facing]
        rim["faces"][a] ^= np.uint8(1 << bit)
        rim["faces"][b] ^= np.uint8(1 << bit + len(DIRECTIONS))
        apart = rim["region"][a] != rim["region"][b]
        arcs.append(_arcs(rim[a[apart]], rim[b[apart]], scale))
    return np.concatenate(arcs, dtype=ARC)


def still_needed(tile: Tile, cells: Cells, rim: Array) -> Array:
    """The part of a tile's bridged `rim` that faces another tile, or has blank cells near it."""
    near = cell_sums((cells.kinds == BLANK).view(np.uint8), FILL_CELL // CELL)
    for _ in range(NEAR):
        near = around(near)
    at = (rim["place"] - (tile.window.top, tile.window.left)) // FILL_CELL
    needed: Array = rim[(rim["faces"] > 0) | (near[*at.T] > 0)]
    return needed


def _arcs(a: Array, b: Array, scale: int) -> Array:
    span = b["place"] - a["place"]
    length = np.hypot(*span.T)
    expected = ((a["slope"] + b["slope"]) / 2 * span).sum(1) * np.exp(-((length / WIDE) ** 4))
    miss = (b["phase"] - a["phase"] - expected) / CYCLE
    jump = np.rint(miss)
    lean = 2 * (miss - jump)  # from -1 to 1: towards one cycle up, or one down
    cost = np.minimum(a["firmness"], b["firmness"]) / 255 * np.sqrt(SHORT / length.clip(SHORT))
    cost = cost / (1 + (((a["slope"] - b["slope"]) * span).sum(1) / BEND) ** 2)
    up, down = (np.rint(BRIDGE_COST * scale * cost * (1 + sign * lean)) for sign in (1, -1))
    return bundle(a["region"], b["region"], jump.astype("i4"), up.astype("i8"), down.astype("i8"))


def gap_surface(rim: Array, offsets: Array, shape: tuple[int, int]) -> Array:
    """The surface that the stitched `rim` spans: float32 radians for each `FILL_CELL`."""
    cells, counts = rim["place"] // FILL_CELL, tuple(-(-size // FILL_CELL) for size in shape)
    to_centre = (cells + 0.5) * FILL_CELL - 0.5 - rim["place"]
    phase = rim["phase"] + CYCLE * offsets[rim["region"]] + (rim["slope"] * to_centre).sum(1)
    sums, weights = np.zeros((2, *counts), np.float32)
    np.add.at(sums, tuple(cells.T), (phase * rim["firmness"]).astype(np.float32))
    np.add.at(weights, tuple(cells.T), rim["firmness"].astype(np.float32))
    return harmonic_fill(sums, weights)


def cells_to_pixels(cells: Array, box: Box) -> Array:
    """The value of each pixel of `box`, given those of the cells that it touches."""
    across = cells.repeat(CELL, 1)[:, box.left % CELL :][:, : box.shape[1]]
    return across.repeat(CELL, 0)[box.top % CELL :][: box.shape[0]]


def surface_on(surface: Array, box: Box) -> Array:
    """The `gap_surface` at each pixel of `box`."""
    return enlarge(surface, FILL_CELL, *box.ranges)
