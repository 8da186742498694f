"""The first pass: read each chunk of the input once, and put it in scratch in a compact form.

After it, a tile and its halo cost the same to read whatever the input's chunks were, and no step
needs rows of chunks in memory. Each block is named by a checksum of its pixels, which tells a rerun
whether the input is still the same.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from itertools import accumulate, pairwise
from typing import Any

import dask.array as da
import numpy as np
import xxhash
from dask.base import optimize
from dask.task_spec import Alias, Task, TaskRef
from dask.typing import Key

from tiledunwrap.kernels.coding import code_coherence
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import phase_of
from tiledunwrap.scratch.records import Store
from tiledunwrap.tiling.graph import Graph, blame
from tiledunwrap.tiling.grid import Box, Grid

BLOCK = 2048
"""Small chunks are read together, up to this many pixels squared."""

DTYPES = {"igram": np.float32, "corr": np.uint8, "mask": np.uint8}


@dataclass(frozen=True)
class Layer:
    """One of igram, corr and mask, for all the scenes of a stack."""

    grid: Grid
    leading: tuple[tuple[int, ...], ...]
    """Edges of the chunks along the leading dimensions."""
    blocks: dict[tuple[int, ...], list[TaskRef]]
    """For each leading chunk, a task for each box. It returns a record's name for each scene."""

    def of_scene(self, scene: tuple[int, ...]) -> list[Any]:
        """The arguments that find one scene's records: grid, index in the chunk, and tasks."""
        own = scene[len(scene) - len(self.leading) :]
        index = [min(i, edges[-1] - 1) for i, edges in zip(own, self.leading, strict=True)]
        chunk = [
            int(np.searchsorted(e, i, "right")) - 1
            for i, e in zip(index, self.leading, strict=True)
        ]
        within = tuple(i - e[c] for i, e, c in zip(index, self.leading, chunk, strict=True))
        return [self.grid, within, self.blocks[tuple(chunk)]]


def take_in(graph: Graph, store: TaskRef, arrays: Mapping[str, Any]) -> dict[str, Layer]:
    """Add the tasks that stage NumPy or dask arrays of (..., rows, cols), by role."""
    lazy = {role: array for role, array in arrays.items() if isinstance(array, da.Array)}
    for array in lazy.values():
        graph.tasks.update(_futures(array))
    lazy = dict(zip(lazy, optimize(*lazy.values()), strict=True))
    for array in lazy.values():
        graph.tasks.update(array.__dask_graph__())
    return {
        role: _layer(graph, store, role, lazy.get(role, array)) for role, array in arrays.items()
    }


def _futures(array: da.Array) -> dict[Key, TaskRef]:
    """What keeps a persisted array on its cluster. Optimising leaves these out of its graph."""
    layers = getattr(array.dask, "layers", {"": array.dask}).values()
    plain = [layer for layer in layers if isinstance(layer, dict) or layer.is_materialized()]
    return {k: v for layer in plain for k, v in layer.items() if isinstance(v, TaskRef)}


def reading_bytes(array: Any) -> int:
    """The most memory that one task takes for `array`."""
    edges = _chunk_edges(array)
    chunk = math.prod(max(np.diff(each)) for each in edges)
    block = math.prod(max(np.diff(each)) for each in (*edges[:-2], *_block_edges(*edges[-2:])))
    # A chunk may be held packed, unpacked and converted, all at once.
    return int(3 * array.dtype.itemsize * chunk + 4 * block)


def _chunk_edges(array: Any) -> list[tuple[int, ...]]:
    if isinstance(array, da.Array):
        return [(0, *accumulate(sizes)) for sizes in array.chunks]
    steps = (1,) * (array.ndim - 2) + (BLOCK, BLOCK)
    return [(*range(0, size, step), size) for size, step in zip(array.shape, steps, strict=True)]


def _block_edges(
    rows: Sequence[int], cols: Sequence[int]
) -> tuple[tuple[int, ...], tuple[int, ...]]:
    def joined(edges: Sequence[int], most: int) -> tuple[int, ...]:
        kept = [0]
        for start, stop in pairwise(edges):
            if stop - kept[-1] > most and start > kept[-1] and stop > start:
                kept.append(start)
        return (*kept, edges[-1])

    across = joined(cols, min(BLOCK, BLOCK**2 // int(max(np.diff(rows)))))
    return joined(rows, BLOCK**2 // int(max(np.diff(across)))), across


@dataclass(frozen=True)
class _Chunk:
    """One chunk of the input: its pixels, or the task that makes them, or the key of that task.

    Running the input's own task inside ours keeps its pixels on one worker, spares the scheduler
    thousands of small tasks, and lets a failure be put down to its place in the scene.
    """

    box: Box
    source: Any

    @property
    def needs(self) -> Any:
        return self.source.dependencies if isinstance(self.source, Task | Alias) else ()

    def pixels(self, values: Mapping[Key, Any]) -> Array:
        return np.asarray(
            self.source(values) if isinstance(self.source, Task | Alias) else self.source
        )


def _layer(graph: Graph, store: TaskRef, role: str, array: Any) -> Layer:
    *leading, rows, cols = _chunk_edges(array)
    grid = Grid(*_block_edges(rows, cols))
    stage = f"read-{role}"
    blocks: dict[tuple[int, ...], list[TaskRef]] = {}
    for outer in np.ndindex(*(len(edges) - 1 for edges in leading)):
        members: list[list[_Chunk]] = [[] for _ in grid]
        chunks = Grid(rows, cols)
        for inner, box in zip(np.ndindex(chunks.counts), chunks, strict=True):
            if 0 in box.shape:
                continue
            if isinstance(array, da.Array):
                source = _last_task(graph, (array.name, *outer, *inner))
            else:
                source = array[(*(slice(i, i + 1) for i in outer), *box.slices)]
            members[grid.index(box)].append(_Chunk(box, source))
        blocks[outer] = []
        for box, parts in zip(grid, members, strict=True):
            needs = tuple(dict.fromkeys(key for part in parts for key in part.needs))
            given = [TaskRef(key) for key in needs]
            blocks[outer].append(
                graph.add(stage, _stage, store, role, box, tuple(parts), needs, given)
            )
    return Layer(grid, tuple(leading), blocks)


def _last_task(graph: Graph, key: Key) -> Task | Alias:
    node = graph.tasks.get(key)
    while isinstance(node, Alias) and node.target != node.key:
        node = graph.tasks.get(node.target)
    return node if isinstance(node, Task) else Alias(key)


def _stage(
    store: Store,
    role: str,
    box: Box,
    chunks: tuple[_Chunk, ...],
    keys: tuple[Key, ...],
    given: list[Any],
) -> Array:
    values = dict(zip(keys, given, strict=True))
    block = None
    for chunk in chunks:
        with blame(f"reading {role}", chunk.box):
            coded = _code(role, chunk.pixels(values))
            if coded.shape[-2:] != chunk.box.shape:
                raise ValueError(
                    f"the chunk has the shape {coded.shape[-2:]}, not {chunk.box.shape}"
                )
            if len(chunks) == 1:
                block = coded
            else:
                block = (
                    np.empty((*coded.shape[:-2], *box.shape), coded.dtype)
                    if block is None
                    else block
                )
                block[(..., *chunk.box.within(box))] = coded
    assert block is not None
    names = np.empty(block.shape[:-2], object)
    with blame("writing to scratch", box):
        for scene in np.ndindex(names.shape):
            name = f"{role}@{box.shape[1]}_{xxhash.xxh3_128_hexdigest(block[scene].data)}"
            names[scene] = name
            if not store.has(name):
                store.put(name, {"pixels": block[scene]}, pack=False)
    return names


def _code(role: str, pixels: Array) -> Array:
    if role == "mask":
        return np.ascontiguousarray(pixels, np.uint8)
    if pixels.dtype.kind != "c" and role == "igram":
        return np.ascontiguousarray(pixels, np.float32)
    # numba would compile anew for a read-only array.
    flat = np.require(
        pixels, np.complex64 if role == "igram" else np.float32, ["C", "W", "A"]
    ).ravel()
    coded = np.empty(pixels.shape, DTYPES[role])
    (phase_of if role == "igram" else code_coherence)(flat.view(np.float32), coded.ravel())
    return coded
