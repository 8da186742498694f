"""A dask graph that is written stage by stage, and whose tasks are named after their stage."""

from __future__ import annotations

import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.typing import Key
from numpy.typing import DTypeLike

from tiledunwrap.errors import SUBJECT, InputError, TileError
from tiledunwrap.kernels.jit import Array
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.pipeline import T, blame

if TYPE_CHECKING:
    import dask.array as da


class Graph:
    """The tasks of one call to `unwrap`."""

    def __init__(self) -> None:
        self.token = uuid.uuid4().hex
        self.tasks: dict[Key, Any] = {}  # ours, and those of the caller's dask arrays
        self.subject = ""
        """The scene or pair of a stack whose tasks are being added. Their errors name it."""

    def add(self, stage: str, function: Callable[..., T], *arguments: object) -> T:
        """Add the task `function(*arguments)`, and return a stand-in for its result.

        The stand-in is a dask `TaskRef`. A later task that is given it, alone or in a list, gets
        the result in its place, which is why it is typed as that result.
        """
        key = f"{stage}-{self.token}", len(self.tasks)
        self.tasks[key] = _task(key, self.subject, function, *arguments)
        return cast(T, TaskRef(key))

    def array(
        self,
        stage: str,
        dtype: DTypeLike,
        leading: tuple[int, ...],
        grid: TileGrid,
        scenes: Sequence[tuple[object, ...]],
    ) -> da.Array:
        """A stack whose chunks are the tiles, each made by `function(*arguments, box)`.

        `scenes` has one `(function, *arguments)` for each index of the `leading` dimensions.
        """
        import dask.array as da

        name = f"{stage}-{self.token}"
        blocks: dict[Key, Task] = {}
        for scene, call in zip(np.ndindex(leading), scenes, strict=True):
            for tile, box in zip(np.ndindex(grid.counts), grid, strict=True):
                key = (name, *scene, *tile)
                blocks[key] = _task(key, scene_name(scene), _block, len(leading), box, *call)
        needs = {self.token: set(), name: {self.token}}
        layers = HighLevelGraph({self.token: self.tasks, name: blocks}, needs)
        chunks = (*((1,) * size for size in leading), *grid.chunks)
        return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def scene_name(scene: tuple[int, ...]) -> str:
    """What errors call the scene at this place in a stack. A single scene needs no name."""
    return f"scene {', '.join(map(str, scene))} of the stack" if scene else ""


def _task(key: Key, *call: object) -> Task:
    return Task(key, _run, *map(_resolved, call))


def _resolved(argument: object) -> object:
    """dask looks for references to other tasks only in its own kind of list."""
    return List(*map(_resolved, argument)) if isinstance(argument, list) and argument else argument


def _run(subject: str, function: Callable[..., T], *arguments: object) -> T:
    outer = SUBJECT.set(subject)
    try:
        return function(*arguments)
    except (InputError, TileError) as error:
        if subject:
            error.args = (f"{subject}: {error}",)
        raise
    finally:
        SUBJECT.reset(outer)


def _block(leading: int, box: Box, function: Callable[..., Array], *arguments: object) -> Array:
    with blame("finishing", box):
        return function(*arguments, box)[(np.newaxis,) * leading]
