"""Connected components: pieces per tile, joined across seams, and numbered by size."""

import numpy as np

from tiledunwrap.kernels.components import CUT_BELOW, CUT_RIGHT, find_pieces, paint
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.unionfind import connected
from tiledunwrap.scratch.records import Record, Store
from tiledunwrap.stages.stitch import Stitch
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job

SPECK = 200, 0.125
"""Under this many pixels, with this many row ends per pixel against other data, a component is
a lucky patch of noise. An island as small, with no data around it, keeps its label."""


def _worthy(sizes: Array, ragged: Array, min_size: int) -> Array:
    worthy: Array = (sizes >= min_size) & ((sizes >= SPECK[0]) | (ragged < SPECK[1] * sizes))
    return worthy


def label_tile(job: Job, box: Box, stitched: Stitch) -> Record:
    """Store the tile's runs; summarise its pieces, of which 0 stands for none."""
    tile = job.load("tile", box, "flags", "axis", "pixel", "a", "b", "jump")
    offsets, flags = stitched.offsets[job.grid.index(box)], tile["flags"]
    cut = tile["jump"] + offsets[tile["b"]] - offsets[tile["a"]] != 0
    for axis, bit in enumerate((CUT_RIGHT, CUT_BELOW)):
        flags.ravel()[tile["pixel"][cut & (tile["axis"] == axis)]] |= bit
    runs, count = find_pieces(flags)
    sizes, ragged = (
        np.bincount(runs["piece"], runs[key], count).astype(np.int64)
        for key in ("length", "ragged")
    )

    rows, cols = box.shape
    row, col = np.divmod(runs["start"], cols)
    top, bottom, left, right = row == 0, row == rows - 1, col == 0, col + runs["length"] == cols
    kept = _worthy(sizes, ragged, job.options.min_size)
    kept[runs["piece"][top | bottom | left | right]] = True
    starts = np.full(count, np.iinfo(np.int64).max)
    np.minimum.at(
        starts, runs["piece"], (row + np.int64(box.top)) * job.grid.shape[1] + col + box.left
    )
    runs["piece"] = (np.cumsum(kept) * kept)[runs["piece"]]
    job.save("runs", box, start=runs["start"], length=runs["length"], piece=runs["piece"])

    summary = {"sizes": sizes[kept], "ragged": ragged[kept], "starts": starts[kept]}
    for name, side in ("near0", left), ("far0", right):
        summary[name] = np.zeros(rows, np.uint32)
        summary[name][row[side]] = runs["piece"][side]
    for name, side in ("near1", top), ("far1", bottom):
        summary[name] = paint(col[side], runs["length"][side], runs["piece"][side], cols)
    summary["far0"][flags[:, -1] & CUT_RIGHT != 0] = summary["far1"][flags[-1] & CUT_BELOW != 0] = 0
    return summary


def join_labels(
    job: Job, tiles: list[Record], stitched: Stitch, report: tuple[Store, str]
) -> list[Array]:
    """For each tile, the label of each of its pieces. Also leaves the scene's report."""
    first = np.cumsum([0, *(tile["sizes"].size for tile in tiles)])
    pairs = [np.empty((2, 0), np.int64)]
    for (tile, other, axis), smooth in zip(job.grid.seams(), stitched.smooth, strict=True):
        ends = np.stack([tiles[tile][f"far{axis}"], tiles[other][f"near{axis}"]]).astype(np.int64)
        ends = ends[:, ends.all(0) & np.unpackbits(smooth, count=ends.shape[1]).view(np.bool_)]
        ends = ends[:, np.diff(ends, prepend=0).any(0)]
        pairs.append(ends - 1 + first[[tile, other], None])
    component = connected(first[-1], *np.concatenate(pairs, axis=1))

    sizes, ragged, starts = (
        np.concatenate([tile[key] for tile in tiles]) for key in ("sizes", "ragged", "starts")
    )
    sizes, ragged = np.bincount(component, sizes), np.bincount(component, ragged)
    earliest = np.full(sizes.size, np.iinfo(np.int64).max)  # breaks ties alike on any tile grid
    np.minimum.at(earliest, component, starts)
    order = np.lexsort((earliest, -sizes))
    order = order[_worthy(sizes, ragged, job.options.min_size)[order]]
    labels = np.zeros(sizes.size, np.uint32)
    labels[order] = 1 + np.arange(order.size)

    counts = {
        "tiles": len(tiles),
        "resumed": job.resumed,
        "residues": stitched.residues,
        "components": order.size,
    }
    report[0].put(report[1], counts)
    return [np.insert(each, 0, 0) for each in np.split(labels[component], first[1:-1])]


def labels_of(job: Job, labels: list[Array], box: Box) -> Array:
    """One tile of `conncomp`."""
    runs, (rows, cols) = job.load("runs", box), box.shape
    return paint(
        runs["start"], runs["length"], labels[job.grid.index(box)][runs["piece"]], rows * cols
    ).reshape(rows, cols)
