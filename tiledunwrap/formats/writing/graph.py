"""The one dask graph that writes an output. Only small numbers come back to the client."""

import uuid
from collections.abc import Mapping
from functools import partial
from itertools import accumulate
from typing import Any

import numpy as np
from dask.highlevelgraph import HighLevelGraph
from numpy.typing import NDArray

from tiledunwrap.formats.common.chunks import ChunkStore
from tiledunwrap.formats.common.plan import Saver
from tiledunwrap.scratch.cluster import scheduler
from tiledunwrap.storage import Place


def store(
    arrays: Mapping[str, Any], chunks: Mapping[str, ChunkStore], savers: Mapping[Place, Saver]
) -> int:
    """Put every block in its chunks, then run the savers. Returns the highest label seen."""
    import dask.array as da

    token = uuid.uuid4().hex
    tasks: dict[Any, Any] = {}
    for name, array in arrays.items():
        starts = [[0, *accumulate(sizes)] for sizes in array.chunks]
        for index in np.ndindex(array.numblocks):
            origin = tuple(axis[i] for axis, i in zip(starts, index, strict=True))
            put = partial(_put, chunks[name], origin, name == "conncomp")
            tasks[f"write-{name}-{token}", *index] = (put, (array.name, *index))

    done, final = f"write-tiles-{token}", f"write-files-{token}"
    tasks[done] = (max, list(tasks))
    jobs: list[Any] = [partial(_save, place, saver, chunks) for place, saver in savers.items()]
    # zarr needs no saver, as its chunks are the output. Then one task just hands the label on.
    for number, job in enumerate(jobs or [int]):
        tasks[final, number] = (job, done)

    # One graph, so that the variables share their tiles. `compute` would leave optimising it to a
    # cluster's scheduler, which would keep all workers waiting while it imports dask.array.
    graph = HighLevelGraph.from_collections(final, tasks, dependencies=list(arrays.values()))
    keys = [(final, number) for number in range(max(1, len(jobs)))]
    optimised = dict(da.Array.__dask_optimize__(graph, keys))
    return int(scheduler()(optimised, keys)[0])


def _put(chunks: ChunkStore, origin: tuple[int, ...], labels: bool, block: NDArray[Any]) -> int:
    chunks.put(origin, block)
    return int(np.nanmax(block, initial=0)) if labels else 0


def _save(place: Place, saver: Saver, chunks: Mapping[str, ChunkStore], highest: int) -> int:
    try:
        with place.building() as path:
            saver(path, chunks)
    except OSError as error:
        error.filename = error.strerror and place.name
        raise
    return highest
