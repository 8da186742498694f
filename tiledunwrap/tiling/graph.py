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

    def add(self, stage: str, function: Callable[..., Any], *arguments: Any) -> TaskRef:
        key = f"{stage}-{self.token}", len(self.tasks)
        self.tasks[key] = _task(key, function, *arguments)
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
        name, blocks = f"{stage}-{self.token}", {}
        for scene, call in zip(np.ndindex(leading), scenes, strict=True):
            for tile, box in zip(np.ndindex(grid.counts), grid, strict=True):
                key = (name, *scene, *tile)
                blocks[key] = _task(key, _block, len(leading), box, *call)
        layers = HighLevelGraph(
            {self.token: self.tasks, name: blocks}, {self.token: set(), name: {self.token}}
        )
        chunks = (*((1,) * size for size in leading), *grid.chunks)
        return da.Array(layers, name, chunks, meta=np.empty((0,) * len(chunks), dtype))


def _task(key: Key, function: Callable[..., Any], *arguments: Any) -> Task:
    return Task(key, function, *map(_resolved, arguments))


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
