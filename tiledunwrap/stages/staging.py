"""A task graph's first pass: read each chunk of the input once, and put it in scratch, encoded.

After it, a tile and its halo cost the same to read whatever the input's chunks were, and no step
needs rows of chunks in memory. Each block is named by a checksum of its pixels, which tells a rerun
whether the input is still the same.
"""

from __future__ import annotations

import math
from bisect import bisect_right
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import astuple, dataclass
from itertools import accumulate, pairwise
from typing import TYPE_CHECKING

import numpy as np
import xxhash
from dask.base import optimize
from dask.task_spec import Alias, Task, TaskRef
from dask.typing import Key

from tiledunwrap.kernels.jit import Array
from tiledunwrap.stages.inputs import ENCODINGS, encode
from tiledunwrap.tiling.graph import Graph
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.mosaic import Mosaic
from tiledunwrap.tiling.pipeline import blame
from tiledunwrap.tiling.records import Records

if TYPE_CHECKING:
    import dask.array as da

BLOCK = 2048
"""Small chunks are read together, into *blocks* no larger than a square with this edge."""


@dataclass(frozen=True)
class StagedLayer:
    """The tasks that stage one layer, such as `igram`, for all the scenes of a stack."""

    role: str
    grid: TileGrid
    """The blocks of one scene."""
    leading: tuple[tuple[int, ...], ...]
    """Where the chunks begin and end along the stack's dimensions."""
    blocks: dict[tuple[int, ...], list[Array]]
    """By the chunk's index along the stack: one task for each block, as `_stage` defines it."""

    def mosaic(self, graph: Graph, store: Records, scene: tuple[int, ...]) -> Mosaic:
        """Add the task that gathers one scene's blocks. The scenes may all share this layer."""
        chunk, within = [], []
        for index, edges in zip(scene[len(scene) - len(self.leading) :], self.leading, strict=True):
            index = min(index, edges[-1] - 1)
            chunk.append(bisect_right(edges, index) - 1)
            within.append(index - edges[chunk[-1]])
        blocks = self.blocks[tuple(chunk)]
        return graph.add("gather", _gather, store, self.role, self.grid, tuple(within), blocks)


def _gather(
    store: Records, role: str, grid: TileGrid, scene: tuple[int, ...], blocks: list[Array]
) -> Mosaic:
    return Mosaic(store, grid, tuple(names[scene] for names in blocks), ENCODINGS[role].dtype)


def stage_input(
    graph: Graph, store: Records, arrays: Mapping[str, Array | da.Array]
) -> dict[str, StagedLayer]:
    """Add the tasks that stage NumPy or dask arrays of (..., rows, cols), by role."""
    lazy = {role: array for role, array in arrays.items() if not isinstance(array, np.ndarray)}
    for array in lazy.values():
        graph.tasks.update(_futures(array))
    lazy = dict(zip(lazy, optimize(*lazy.values()), strict=True))
    for array in lazy.values():
        graph.tasks.update(array.__dask_graph__())
    return {role: _layer(graph, store, role, lazy.get(role, arrays[role])) for role in arrays}


def _futures(array: da.Array) -> dict[Key, TaskRef]:
    """What keeps a persisted array on its cluster. Optimising leaves these out of its graph."""
    layers = getattr(array.dask, "layers", {"": array.dask}).values()
    plain = [layer for layer in layers if isinstance(layer, dict) or layer.is_materialized()]
    return {k: v for layer in plain for k, v in layer.items() if isinstance(v, TaskRef)}


def reading_bytes(array: Array | da.Array) -> int:
    """The most memory that one task takes for `array`."""
    edges = _chunk_edges(array)
    chunk = math.prod(max(np.diff(each)) for each in edges)
    block = math.prod(max(np.diff(each)) for each in (*edges[:-2], *astuple(_blocks(*edges[-2:]))))
    # A chunk may be held packed, unpacked and converted, all at once.
    return int(3 * array.dtype.itemsize * chunk + 4 * block)


def _chunk_edges(array: Array | da.Array) -> list[tuple[int, ...]]:
    if not isinstance(array, np.ndarray):
        return [(0, *accumulate(sizes)) for sizes in array.chunks]
    steps = (1,) * (array.ndim - 2) + (BLOCK, BLOCK)
    return [(*range(0, size, step), size) for size, step in zip(array.shape, steps, strict=True)]


def _blocks(rows: Sequence[int], cols: Sequence[int]) -> TileGrid:
    """Join the chunks between these edges into blocks: first across, then down."""

    def joined(edges: Sequence[int], most: int) -> tuple[int, ...]:
        kept = [0]
        for start, stop in pairwise(edges):
            if stop - kept[-1] > most and start > kept[-1] and stop > start:
                kept.append(start)
        return (*kept, edges[-1])

    across = joined(cols, min(BLOCK, BLOCK**2 // int(max(np.diff(rows)))))
    return TileGrid(joined(rows, BLOCK**2 // int(max(np.diff(across)))), across)


@dataclass(frozen=True)
class _Chunk:
    """One chunk of the input: its pixels, or the task that makes them, or the key of that task.

    Running the input's own task inside ours keeps its pixels on one worker, spares the scheduler
    thousands of small tasks, and lets a failure be put down to its place in the scene.
    """

    box: Box
    source: Array | Task | Alias

    @property
    def needs(self) -> Iterable[Key]:
        return self.source.dependencies if callable(self.source) else ()

    def pixels(self, values: Mapping[Key, object]) -> Array:
        return np.asarray(self.source(values) if callable(self.source) else self.source)


_Block = tuple[str, Box, tuple[_Chunk, ...], tuple[Key, ...]]
"""A role, a box, the chunks that fill it, and the keys of the tasks that those need."""


def _layer(graph: Graph, store: Records, role: str, array: Array | da.Array) -> StagedLayer:
    *leading, rows, cols = _chunk_edges(array)
    grid = _blocks(rows, cols)
    blocks: dict[tuple[int, ...], list[Array]] = {}
    for outer in np.ndindex(*(len(edges) - 1 for edges in leading)):
        members: list[list[_Chunk]] = [[] for _ in grid]
        chunks = TileGrid(rows, cols)
        for inner, box in zip(np.ndindex(chunks.counts), chunks, strict=True):
            if 0 in box.shape:
                continue
            source: Array | Task | Alias
            if not isinstance(array, np.ndarray):
                source = _last_task(graph, (array.name, *outer, *inner))
            else:
                source = array[(*(slice(i, i + 1) for i in outer), *box.slices)]
            members[grid.index(box)].append(_Chunk(box, source))
        blocks[outer] = []
        for box, parts in zip(grid, members, strict=True):
            needs = tuple(dict.fromkeys(key for part in parts for key in part.needs))
            block, given = (role, box, tuple(parts), needs), [TaskRef(key) for key in needs]
            receipt = f"read-{graph.token}-{len(graph.tasks)}"
            blocks[outer].append(graph.add(f"read-{role}", _staged, store, receipt, block, given))
    return StagedLayer(role, grid, tuple(leading), blocks)


def _last_task(graph: Graph, key: Key) -> Task | Alias:
    """The task that makes a chunk of the input, or else a reference to that chunk."""
    node = graph.tasks.get(key)
    while isinstance(node, Alias) and node.target != node.key:
        node = graph.tasks.get(node.target)
    return node if isinstance(node, Task) else Alias(key)


def _staged(store: Records, receipt: str, what: _Block, given: list[object]) -> Array:
    """`_stage`, unless this very task has run before, as it has for another window of a result.

    `receipt` is unique to one call of `unwrap`, so a rerun reads the input again.
    """
    if store.has(receipt):
        names = store.get(receipt)["names"].astype(object)
        if all(map(store.has, names.flat)):
            return names
    names = _stage(store, what, given)
    with blame("writing to scratch", what[1]):
        store.put(receipt, {"names": names.astype(str)})
    return names


def _stage(store: Records, what: _Block, given: list[object]) -> Array:
    """Encode and store one block, and return the name of its record for each scene in it.

    `given` holds the results of the tasks that the block's chunks need.
    """
    role, box, chunks, keys = what
    values, block = dict(zip(keys, given, strict=True)), np.empty(0)
    for chunk in chunks:
        with blame(f"reading {role}", chunk.box):
            encoded = encode(role, chunk.pixels(values))
            if (shape := encoded.shape[-2:]) != chunk.box.shape:
                raise ValueError(f"the chunk has the shape {shape}, not {chunk.box.shape}")
            if len(chunks) == 1:
                block = encoded
                break
            if chunk is chunks[0]:
                block = np.empty((*encoded.shape[:-2], *box.shape), encoded.dtype)
            block[(..., *chunk.box.within(box))] = encoded
    names = np.empty(block.shape[:-2], object)
    with blame("writing to scratch", box):
        for scene in np.ndindex(names.shape):
            name = f"{role}@{box.shape[1]}_{xxhash.xxh3_128_hexdigest(block[scene].data)}"
            names[scene] = name
            if not store.has(name):
                store.put(name, {"pixels": block[scene]}, pack=False)
    return names
