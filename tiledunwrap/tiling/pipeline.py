"""How a method lists its steps, so that one list serves for running now and for a task graph.

There are two kinds of step. A *pass* works on every tile. A *global step* sees the whole scene, and
would have to hold every tile in memory if it were given their pixels. So a pass puts its pixels in
records and returns a small *summary*, and only summaries meet. The summary is stored too, last,
which marks the tile as done: a task that runs again, in this run or a later one, just returns it.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from typing import Any, TypeVar, TypeVarTuple

import numpy as np

from tiledunwrap.errors import InputError, TileError
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.job import Job, Options, record_name
from tiledunwrap.tiling.records import Record

T = TypeVar("T")
Arguments = TypeVarTuple("Arguments")


@dataclass(frozen=True)
class Pipeline(ABC):
    """The steps of one scene. `engine.py` runs each at once; `taskgraph.py` makes it a dask task.

    In a task graph, `job` and whatever a step returns are only stand-ins for values that come
    later. So a recipe hands them on to further steps, alone or in lists, and never looks into them.
    """

    job: Job
    grid: TileGrid
    options: Options

    @abstractmethod
    def schedule(
        self, stage: str, function: Callable[..., T], calls: Sequence[tuple[object, ...]]
    ) -> list[T]:
        """`function(*arguments)` for each tuple in `calls`, in any order or at the same time."""

    def each(
        self,
        stage: str,
        function: Callable[[Job, Box, *Arguments], T],
        *arguments: *Arguments,
        grid: TileGrid | None = None,
    ) -> list[T]:
        """A pass: `function(job, box, *arguments)` on every tile, or on every box of `grid`.

        No two passes may share a `stage`. The function's annotation says what it returns: None, or
        a NamedTuple of arrays, numbers and other such tuples.
        """
        calls = [(self.job, box, *arguments) for box in grid or self.grid]
        return self.schedule(stage, partial(_on_box, stage, function), calls)

    def once(
        self, stage: str, function: Callable[[Job, *Arguments], T], *arguments: *Arguments
    ) -> T:
        """A global step: `function(job, *arguments)`, which may return anything small."""
        return self.schedule(stage, function, [(self.job, *arguments)])[0]

    def after(self, results: Sequence[object]) -> object:
        """An argument that makes a step wait for the whole of a pass, whose records it reads."""
        return self.schedule("wait", _nothing, [(results,)])[0]


def _nothing(_: object) -> None:
    return None


def _on_box(stage: str, function: Callable[..., T], job: Job, box: Box, *arguments: object) -> T:
    """Run a pass on one tile and store its summary, unless that is stored already."""
    name = f"{stage}.done"
    with blame(stage, box):
        if job.store.has(record_name(name, box)):
            summary: T = _from_record(function.__annotations__["return"], job.load(name, box))
        else:
            summary = function(job, box, *arguments)
            job.save(name, box, **_to_record(summary))
        return summary


def _to_record(value: object, key: str = "summary") -> Record:
    if (fields := getattr(value, "_fields", None)) is None:
        return {} if value is None else {key: np.asarray(value)}
    parts = (_to_record(getattr(value, field), f"{key}.{field}") for field in fields)
    return {name: array for part in parts for name, array in part.items()}


def _from_record(kind: Any, record: Record, key: str = "summary") -> Any:
    if not hasattr(kind, "_fields"):
        return kind(record[key]) if kind in (bool, int, float) else record.get(key)
    fields = kind.__annotations__.items()
    return kind(*(_from_record(each, record, f"{key}.{field}") for field, each in fields))


@contextmanager
def blame(stage: str, box: Box) -> Iterator[None]:
    """Turn any unexpected error within into a `TileError` that names the stage and the tile."""
    try:
        yield
    except (InputError, TileError):
        raise
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise TileError(f"{stage} failed on the tile at {box}: {cause}") from error
