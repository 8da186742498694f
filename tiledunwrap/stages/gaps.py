"""Gaps: masked strips, water and other areas with no phase to follow.

Nothing in a gap says how many cycles it hides, but the fringes on its sides do. So each tile lists
the cells on the borders of its gaps, with their phase and fringe rate. *Bridges* between the cells
that face each other then tell the stitch which level continues the fringes. They are far cheaper to
break than edges with data, so wherever a way round the gap exists, that way decides.

After the stitch, the same cells span a smooth surface, which the noise in the gaps is put on.
"""

import numpy as np

from tiledunwrap.kernels.blur import around, cell_sums, enlarge
from tiledunwrap.kernels.components import TRUSTED
from tiledunwrap.kernels.guide import CELL, ONE, SNR_ONE
from tiledunwrap.kernels.harmonic import harmonic_fill
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.network import ARC, bundle
from tiledunwrap.kernels.phase import CYCLE, EDGE_ENDS
from tiledunwrap.stages.guide import Tile
from tiledunwrap.tiling.grid import Box

SOLID, BLANK = 1, 2
"""Kinds of cell: one with trusted phase enough to start a bridge from, and one with none at all."""

SOLID_EVIDENCE, FULL_EVIDENCE = 12, 300
"""A cell is solid, and counts fully, from these sums of quality times looks over its trusted
pixels. Lucky noise reaches about 5, one point scatterer 20, and good land at 16 looks 300."""

SOLID_QUALITY = 0.4
"""A cell is also solid from this mean quality of its data, as are a few points that a mask left."""

FAINT = 0.15
"""Under this ratio of the guide's power to the noise's, a cell far from solid ones is blank."""

BRIDGE_COST = 300
"""Of one cycle on a short bridge between cells that count fully. The edges across the same 8 pixels
cost 120 in a gap, and some 100 times as much as the bridge in the data at its ends."""

SHORT, WIDE = 2 * CELL, 256
"""A bridge of more pixels than the first is cheaper to break. Around the second the fringe rate
stops counting, as its own error would add cycles; the sides of a wider gap just meet."""

DIRECTIONS = (1, 0), (0, 1), (1, 1), (1, -1)
"""Bridges run along the rows, columns and diagonals of the cells."""

FILL_CELL = 16
"""The surface through the gaps is solved on squares of this size, for the whole scene at once."""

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
"""A solid cell beside a gap, by its best pixel: the row and column in the scene, the unwrapped
phase, the radians a pixel downwards and to the right, and the region. `firmness` is up to 255.
The low four bits of `faces` mark a gap ahead in each of `DIRECTIONS`, the high four one behind."""


def find_gaps(
    tile: Tile, surface: Array, flags: Array, cuts: Array, regions: Array
) -> tuple[Array, Array]:
    """The kind of each cell that the box touches, and the `RIM` of its gaps.

    `regions` covers the box, and the other arrays the window.
    """
    guide, trusted = tile.guide, flags & TRUSTED != 0
    quality = cell_sums(guide.wide_quality * trusted, CELL) / np.float32(ONE)
    evidence, known = quality * np.float32(guide.nlooks), cell_sums((flags != 0).view("u1"), CELL)
    solid = (evidence >= SOLID_EVIDENCE) | (quality > SOLID_QUALITY * known)
    firmness = np.clip(evidence / FULL_EVIDENCE, 0.01, 1) * solid
    faint = around(cell_sums(guide.snr, CELL, squared=True)) < FAINT * 9 * (CELL * SNR_ONE) ** 2
    lonely = around(solid.view(np.uint8)) == 0
    blank = (guide.wide_quality[::CELL, ::CELL] == -ONE) | (faint & lonely)
    kinds = np.where(solid, np.uint8(SOLID), blank * np.uint8(BLANK))

    gap, faces = np.pad(~solid, 1), np.zeros(solid.shape, np.uint8)
    for bit, (down, right) in enumerate(np.multiply.outer((1, -1), DIRECTIONS).reshape(-1, 2)):
        faces |= gap[1 + down :, 1 + right :][: solid.shape[0], : solid.shape[1]] << np.uint8(bit)
    own = tuple(slice(part.start // CELL, -(-part.stop // CELL)) for part in tile.core)
    cells = np.argwhere((solid & (faces > 0))[own]) + np.array([own[0].start, own[1].start])
    found, pixels = _best_pixels(tile, cells, trusted)
    at = tuple(cells[found].T)

    rim = np.empty(len(pixels), RIM)
    if rim.size:
        rim["place"] = pixels + np.array([tile.window.top, tile.window.left])
        rim["phase"] = surface[*pixels.T]
        rim["slope"] = _slopes(surface, firmness, cuts)[:, *at].T
        rim["region"] = regions[*(rim["place"] - (tile.box.top, tile.box.left)).T]
        rim["firmness"], rim["faces"] = 255 * firmness[at], faces[at]
    return kinds[own], rim


def _best_pixels(tile: Tile, cells: Array, trusted: Array) -> tuple[Array, Array]:
    """Which cells have a trusted pixel within the box, and the best such pixel of each."""
    rows, cols = (
        np.clip(CELL * cells[:, axis, None] + np.arange(CELL), part.start, part.stop - 1)
        for axis, part in enumerate(tile.core)
    )
    flat = (rows[:, :, None] * trusted.shape[1] + cols[:, None]).reshape(len(cells), CELL**2)
    merit = (tile.guide.snr.ravel()[flat] + np.int16(1)) * trusted.ravel()[flat]
    found = merit.any(1)
    best = flat[found, merit[found].argmax(1)]
    return found, np.stack(np.divmod(best, trusted.shape[1]), 1)


def _slopes(surface: Array, firmness: Array, cuts: Array) -> Array:
    """Radians a pixel down and to the right, (2, cells, cells), from the uncut cells around."""
    weight = firmness * (cell_sums(((cuts[0] | cuts[1]) != 0).view(np.uint8), CELL) == 0)
    weight[surface.shape[0] // CELL :] = weight[:, surface.shape[1] // CELL :] = 0  # not whole
    means, slopes = cell_sums(surface, CELL) / CELL**2, np.empty((2, *weight.shape), np.float32)
    for slope, (start, end) in zip(slopes, EDGE_ENDS, strict=True):
        pair, sums = np.minimum(weight[start], weight[end]), np.zeros_like(slopes)
        for side in start, end:
            sums[0][side] += pair * (means[end] - means[start]) / CELL
            sums[1][side] += pair
        slope[:] = around(around(sums[0])) / (around(around(sums[1])) + 0.01)
    return slopes


def bridges(rim: Array, scale: int) -> Array:
    """The arcs across the scene's gaps, with `BRIDGE_COST` times `scale`."""
    cells, arcs = rim["place"].astype(np.int64) // CELL, [np.empty(0, ARC)]
    for bit, (down, right) in enumerate(DIRECTIONS):
        ahead, behind = (rim["faces"] >> each & 1 > 0 for each in (bit, bit + len(DIRECTIONS)))
        line, along = cells @ (right, -down), cells @ (down, right)
        order = np.flatnonzero(ahead | behind)
        order = order[np.argsort((line[order] << 32) + along[order], kind="stable")]
        a, b = order[:-1], order[1:]
        facing = (line[a] == line[b]) & ahead[a] & behind[b]
        facing &= rim["region"][a] != rim["region"][b]
        arcs.append(_arcs(rim[a[facing]], rim[b[facing]], scale))
    return np.concatenate(arcs, dtype=ARC)


def _arcs(a: Array, b: Array, scale: int) -> Array:
    span = b["place"] - a["place"]
    length = np.hypot(*span.T)
    expected = ((a["slope"] + b["slope"]) / 2 * span).sum(1) * np.exp(-((length / WIDE) ** 4))
    miss = (b["phase"] - a["phase"] - expected) / CYCLE
    jump = np.rint(miss)
    lean = 2 * (miss - jump)  # from -1 to 1: towards one cycle up, or one down
    cost = np.minimum(a["firmness"], b["firmness"]) / 255 * np.sqrt(SHORT / length.clip(SHORT))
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
