"""A dask graph that is written stage by stage."""

import uuid
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import dask.array as da
import numpy as np
from dask.highlevelgraph import HighLevelGraph
from dask.task_spec import List, Task, TaskRef
from dask.typing import Key
from numpy.typing import DTypeLike

from tiledunwrap.errors import InputError, TileError
from tiledunwrap.tiling.grid import Box, Grid


class Graph:
    """Tasks named by stage. An argument that is a `TaskRef`, or a list of them, is resolved."""

    def __init__(self) -> None:
        self.token = uuid.uuid4().hex
        self.tasks: dict[Key, Any] = {}
        self.scene: tuple[int, ...] = ()
        """The place in a stack of the scene whose tasks are being added. Their errors name it."""

    def add(self, stage: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        key = f"{stage}-{self.token}", len(self.tasks)
        self.tasks[key] = _task(key, *_within(self.scene), function, *arguments)
        return TaskRef(key)

    def array(
        self,
        stage: str,
        dtype: DTypeLike,
        leading: tuple[int, ...],
        grid: Grid,
        scenes: Sequence[tuple[Any, ...]],
    ) -> da.Array:
        """A stack whose chunks are the tiles, each made by `function(*arguments, box)`.

        `scenes` has one `(function, *arguments)` for each index of the `leading` dimensions.
        """
        name = f"{stage}-{self.token}"
        blocks: dict[Key, Any] = {}
        for scene, call in zip(np.ndindex(leading), scenes, strict=True):
            for tile, box in zip(np.ndindex(grid.counts), grid, strict=True):
                key = (name, *scene, *tile)
                blocks[key] = _task(key, *_within(scene), _block, len(leading), box, *call)
        layers = HighLevelGraph(
            {self.token: self.tasks, name: blocks}, {self.token: set(), name: {self.token}}
        )
        chunks = (*((1,) * size for size in leading), *grid.chunks)
        return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _task(key: Key, *call: Any) -> Task:
    return Task(key, *map(_resolved, call))


def _within(scene: tuple[int, ...]) -> tuple[Any, ...]:
    return (_in_stack, ", ".join(map(str, scene))) if scene else ()


def _in_stack(scene: str, function: Callable[..., Any], *arguments: Any) -> Any:
    try:
        return function(*arguments)
    except (InputError, TileError) as error:
        error.args = (f"scene {scene} of the stack: {error}",)
        raise


def _resolved(argument: Any) -> Any:
    return List(*map(_resolved, argument)) if isinstance(argument, list) and argument else argument


def _block(leading: int, box: Box, function: Callable[..., Any], *arguments: Any) -> Any:
    with blame("finishing", box):
        return function(*arguments, box)[(np.newaxis,) * leading]


@contextmanager
def blame(stage: str, box: Box) -> Iterator[None]:
    """Name the tile in whatever goes wrong within."""
    try:
        yield
    except (InputError, TileError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise TileError(f"{stage} failed on the tile at {box}: {cause}") from error
