"""Arrays as folders of zarr chunks, which any number of workers can fill at once.

Every format is written through these. A zarr store keeps them. For the other formats they are
temporary (the "spool"): one task for each file then copies them into it, a window at a time.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numcodecs import Blosc
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.product import Window
from tiledunwrap.storage import Place

if TYPE_CHECKING:
    import dask.array as da

CODEC: dict[str, Any] = {"cname": "lz4", "clevel": 5}
"""Blosc, after a byte shuffle: on phase, it is both quicker and smaller than zarr's own zstd."""

EDGE = 2048
"""The edge of a chunk or window where the data suggest none: 16 MB of float32."""


@dataclass(frozen=True)
class ChunkStore:
    """Where one array's chunks are, and their shape. It can be pickled."""

    folder: Place
    shape: tuple[int, ...]
    chunk: tuple[int, ...]
    dtype: np.dtype[Any]
    prefix: str = "c"
    """What the chunks' names start with."""

    def scene(self, number: int) -> ChunkStore:
        """One scene of a stack, without the first axis. A chunk never holds more than one."""
        prefix = f"{self.prefix}.{number}"
        return ChunkStore(self.folder, self.shape[1:], self.chunk[1:], self.dtype, prefix)

    def put(self, origin: tuple[int, ...], block: NDArray[Any]) -> None:
        """Store a block of whole chunks that starts at `origin`. Repeating it does no harm."""
        codec = Blosc(**CODEC, shuffle=Blosc.SHUFFLE)
        if np.ma.isMaskedArray(block):
            block = np.ma.filled(block, np.nan if self.dtype.kind in "fc" else 0)
        window = tuple(slice(at, at + n) for at, n in zip(origin, block.shape, strict=True))
        for place, inner, outer in self._under(window):
            padded = block[outer]
            if padded.shape != self.chunk:  # zarr keeps the chunks at an edge at full size
                padded = np.zeros(self.chunk, self.dtype)
                padded[inner] = block[outer]
            try:
                place.write(codec.encode(np.ascontiguousarray(padded, self.dtype)))
            except FileNotFoundError as error:
                raise InputError(
                    f"a worker cannot see {self.folder}; the output must be on a file system "
                    "that all workers share, or in an object store"
                ) from error
            except OSError as error:
                error.filename = error.strerror and str(place)
                raise

    def get(self, window: Window) -> NDArray[Any]:
        """The values in a window. A missing chunk raises."""
        values = np.empty([part.stop - part.start for part in window], self.dtype)
        for place, inner, outer in self._under(window):
            chunk = np.frombuffer(Blosc().decode(place.read()), self.dtype)
            values[outer] = chunk.reshape(self.chunk)[inner]
        return values

    def windows(self, multiple: int = 1) -> Iterator[Window]:
        """Cover the array with windows near a chunk in size, whose edges are `multiple`s."""
        edges = [n * max(1, EDGE // n) for n in self.chunk[-2:]]
        steps = [*self.chunk[:-2], *(math.ceil(n / multiple) * multiple for n in edges)]
        yield from product(
            *(
                [slice(at, min(at + step, size)) for at in range(0, size, step)]
                for size, step in zip(self.shape, steps, strict=True)
            )
        )

    def _under(self, window: Window) -> Iterator[tuple[Place, Window, Window]]:
        """`chunks_under`, with each chunk's file for its index."""
        for index, inner, outer in chunks_under(window, self.chunk):
            yield self.folder / ".".join((self.prefix, *map(str, index))), inner, outer


def chunks_under(
    window: Window, chunk: tuple[int, ...]
) -> Iterator[tuple[tuple[int, ...], Window, Window]]:
    """The index of each chunk in a window, with the shared part in the chunk and in the window."""
    axes = []
    for part, size in zip(window, chunk, strict=True):
        axis = []
        for at in range(part.start // size * size, part.stop, size):
            low, high = max(at, part.start), min(at + size, part.stop)
            outer = slice(low - part.start, high - part.start)
            axis.append((at // size, slice(low - at, high - at), outer))
        axes.append(axis)
    for along_axes in product(*axes):
        index, inner, outer = zip(*along_axes, strict=True)
        yield index, inner, outer


class Indexer:
    """Wraps an array so that dask sees only its shape, its type and its slices.

    Given a plain array, dask would first copy the whole of it.
    """

    def __init__(self, array: Any) -> None:
        self._array = array
        self.shape, self.dtype, self.ndim = tuple(array.shape), array.dtype, len(array.shape)

    def __getitem__(self, window: Window) -> Any:
        return np.asarray(self._array[window])


def chunked(data: Any) -> tuple[da.Array, tuple[int, ...]]:
    """`data` as a dask array, and a chunk shape such that no chunk lies in two of its blocks."""
    import dask.array as da

    if data.ndim == 1:  # a number for each scene
        vector = data if isinstance(data, da.Array) else da.from_array(np.asarray(data))
        return vector.rechunk(-1), data.shape
    if not isinstance(data, da.Array):
        chunks = (1,) * (data.ndim - 2) + (EDGE, EDGE)
        data = da.from_array(Indexer(data), chunks, name=False, meta=np.ndarray)
    edges = [_chunk_edge(sizes) for sizes in data.chunks[-2:]]
    uneven = {axis: max(data.chunks[axis]) for axis in (-2, -1) if edges[axis] is None}
    if uneven:  # a cropped result, say: each new block takes from its neighbours only
        return chunked(data.rechunk(uneven, method="tasks"))
    return data, (1,) * (data.ndim - 2) + tuple(edge for edge in edges if edge)


def _chunk_edge(sizes: tuple[int, ...]) -> int | None:
    """The edge of the chunks along an axis with blocks of `sizes`; None if they share none."""
    if len(sizes) == 1:
        return sizes[0] if sizes[0] <= 2 * EDGE else EDGE
    common = math.gcd(*sizes[:-1])
    if common < min(max(sizes) // 2, EDGE // 8):  # a host of tiny files would be worse
        return None
    if common <= 2 * EDGE:
        return common
    return next((n for n in range(2 * EDGE, EDGE // 4, -1) if common % n == 0), common)
