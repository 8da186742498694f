"""Unwrap plain arrays in this process, tile by tile, with no task graph.

The engine runs the same steps as `taskgraph.py` and gives the same bits. It imports neither xarray
nor dask, so a program that needs no more than this starts quickly.
"""

import os
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np
from numpy.typing import ArrayLike

from tiledunwrap.errors import InputError
from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods import Recipe, recipe_of
from tiledunwrap.stages.finish import Finished, unw_of_tile
from tiledunwrap.stages.inputs import encode
from tiledunwrap.stages.labels import conncomp_of_tile
from tiledunwrap.stages.run import run
from tiledunwrap.stages.validation import measure_noise, validate
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.job import Job, Options
from tiledunwrap.tiling.pipeline import Pipeline, T
from tiledunwrap.tiling.records import LocalRecords

__all__ = ["Options", "Sliceable", "Solution", "TileGrid", "solve"]


class Sliceable(Protocol):
    """A 2-D array, a memory map, or a reader that several threads can ask for windows at once."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, window: tuple[slice, slice], /) -> ArrayLike: ...


@dataclass(frozen=True)
class _Input:
    """A layer that is encoded whenever it is read, so that no copy of the whole of it is made."""

    role: str
    source: Sliceable

    def read(self, window: Box, every: int = 1) -> Array:
        if every == 1:
            return encode(self.role, np.asarray(self.source[window.slices]))
        rows = range(window.top + -window.top % every, window.bottom, every)
        if isinstance(self.source, np.ndarray):
            sample = self.source[rows.start : rows.stop : every, window.slices[1]]
            return encode(self.role, np.asarray(sample))
        return np.vstack([self.read(Box(row, row + 1, window.left, window.right)) for row in rows])


@dataclass(frozen=True)
class EagerPipeline(Pipeline):
    """Runs each step as soon as it is listed, on threads that last for that step only."""

    workers: int = 1

    def schedule(
        self, stage: str, function: Callable[..., T], calls: Sequence[tuple[object, ...]]
    ) -> list[T]:
        if min(self.workers, len(calls)) == 1:
            return [function(*arguments) for arguments in calls]
        with ThreadPoolExecutor(self.workers, f"tiledunwrap-{stage}") as pool:
            return list(pool.map(lambda arguments: function(*arguments), calls))


class Solution:
    """A solved scene, which makes each tile of the result when it is asked for it."""

    def __init__(self, finished: Finished) -> None:
        self._job, self._stitched, self._reference_phase, self._labels = finished
        self.grid = finished.job.grid
        self.report = finished.labels.report
        """The numbers of `tiles`, `resumed` tiles, `residues` and `components`."""

    def unw(self, box: Box) -> Array:
        """The float32 unwrapped phase of one box of `grid`."""
        return unw_of_tile(self._job, self._stitched, self._reference_phase, box)

    def conncomp(self, box: Box) -> Array:
        """The uint32 labels of one box of `grid`."""
        return conncomp_of_tile(self._job, self._labels, box)

    def arrays(self) -> tuple[Array, Array]:
        """`unw` and `conncomp` of the whole scene."""
        if len(boxes := list(self.grid)) == 1:
            return self.unw(boxes[0]), self.conncomp(boxes[0])
        unw, conncomp = np.empty(self.grid.shape, np.float32), np.empty(self.grid.shape, np.uint32)
        for box in boxes:
            unw[box.slices], conncomp[box.slices] = self.unw(box), self.conncomp(box)
        return unw, conncomp


def solve(
    layers: Mapping[str, Sliceable],
    options: Options,
    *,
    grid: TileGrid | None = None,
    workers: int = 1,
    folder: str | os.PathLike[str] | None = None,
    recipe: Recipe | None = None,
) -> Solution:
    """Unwrap and label one scene.

    Parameters
    ----------
    layers
        `igram` (complex, or radians) and perhaps `corr` (0 to 1, or uint8), `mask` (nonzero
        where valid) and `prior` (unwrapped radians, NaN where there is none), all of one shape.
        They must not change while the solution is in use.
    options
        As `unwrap` takes them. The method `"given"` only labels a phase that is unwrapped already.
    grid
        The tiles. By default the whole scene is one.
    workers
        How many tiles to work on at once.
    folder
        An empty local folder for the tiles' records, about 7 bytes a pixel for `flow`. The caller
        removes it once done with the solution. By default the records stay in memory.
    recipe
        Steps to take in place of the method's own.

    Returns
    -------
    The solution, whose `unw(box)` and `conncomp(box)` give the result tile by tile.

    Examples
    --------
    >>> ramp = 0.5 * np.indices((40, 60)).sum(axis=0)
    >>> grid = TileGrid.regular((40, 60), (32, 32))
    >>> unw, conncomp = solve({"igram": np.exp(1j * ramp)}, Options(), grid=grid).arrays()
    >>> bool(np.ptp(unw - ramp) < 1e-4), int(conncomp.max())
    (True, 1)
    """
    grid = grid or TileGrid(*((0, size) for size in layers["igram"].shape[-2:]))
    for role, layer in layers.items():
        if tuple(layer.shape) != grid.shape:
            raise InputError(
                f"{role} has the shape {layer.shape}, but the tiles cover {grid.shape}"
            )
    if getattr(layers.get("corr"), "dtype", None) == np.uint8:
        options = replace(options, corr_in_bytes=True)
    inputs = {role: _Input(role, layer) for role, layer in layers.items()}
    nlooks, noise = validate(inputs, grid.shape, options), measure_noise(inputs, grid.shape)
    job = Job(LocalRecords(folder), grid, options, inputs, nlooks, noise=noise)
    pipeline = EagerPipeline(job, grid, options, workers)
    return Solution(run(pipeline, recipe or recipe_of(options.method), layers))
