"""One scene on its way through the passes: what its tasks share, and how a method lists them.

A global step between two passes would make dask hold every tile. So a tile's task puts its bulk in
scratch and returns a small summary, and only summaries meet. A summary is stored too, last, which
marks the tile as done: a task that runs again, in this run or a later one, just returns it.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any

from dask.task_spec import TaskRef
from numpy.typing import DTypeLike

from tiledunwrap.kernels.jit import Array
from tiledunwrap.scratch.records import Record, Store
from tiledunwrap.tiling.graph import Graph, blame
from tiledunwrap.tiling.grid import Box, Grid
from tiledunwrap.tiling.raster import Raster


@dataclass(frozen=True)
class Options:
    """Everything besides the pixels and the tile grid that a result depends on."""

    method: str
    nlooks: float | None = None
    guide: bool = True
    congruent: bool = True
    min_size: int = 1
    reference: tuple[int, int] | None = None


@dataclass(frozen=True)
class Job:
    """What every task of a scene is given."""

    store: Store
    """Named by a checksum of the pixels, the grid and the options, so nothing in it is stale."""
    grid: Grid
    options: Options
    inputs: Mapping[str, Raster]
    looks: float | None
    """Given or estimated; None if the coherence is missing or says nothing."""
    resumed: int
    """Tiles on which an earlier run had already worked."""

    def save(self, name: str, box: Box, **arrays: Any) -> None:
        self.store.put(record_name(name, box), arrays)

    def load(self, name: str, box: Box, *keys: str) -> Record:
        return self.store.get(record_name(name, box), *keys)

    def save_raster(self, name: str, box: Box, pixels: Array) -> None:
        self.store.put(record_name(name, box), {"pixels": pixels}, pack=False)

    def raster(self, name: str, dtype: DTypeLike, grid: Grid | None = None) -> Raster:
        """What `save_raster` was given for each box of `grid`, by default the tiles."""
        grid = grid or self.grid
        return Raster(self.store, grid, tuple(record_name(name, box) for box in grid), dtype)


def record_name(name: str, box: Box) -> str:
    return f"{name}@{box.top}_{box.left}"


@dataclass(frozen=True)
class Pipeline:
    """Adds the tasks of one scene to a graph. Stage names must differ from pass to pass."""

    graph: Graph
    job: TaskRef
    grid: Grid
    options: Options

    def each(
        self, stage: str, function: Callable[..., Any], *arguments: Any, grid: Grid | None = None
    ) -> list[TaskRef]:
        """A pass: `function(job, box, *arguments)` on every tile, or every box of `grid`.

        It returns its summary, a dict of small arrays, or None.
        """
        boxes = grid or self.grid
        return [
            self.graph.add(stage, _on_box, stage, function, self.job, box, *arguments)
            for box in boxes
        ]

    def once(self, stage: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        """A global step: `function(job, *arguments)`, which may return anything small."""
        return self.graph.add(stage, function, self.job, *arguments)

    def after(self, tasks: list[TaskRef]) -> TaskRef:
        """An argument, None, that makes a pass wait for the whole of another."""
        return self.graph.add("wait", _nothing, tasks)


def _nothing(_: object) -> None:
    return None


def _on_box(
    stage: str, function: Callable[..., Any], job: Job, box: Box, *arguments: Any
) -> Record:
    name = f"{stage}.done"
    with blame(stage, box):
        if not job.store.has(record_name(name, box)):
            job.save(name, box, **(function(job, box, *arguments) or {}))
        return job.load(name, box)
