"""Windows of a headerless file, read and written without mapping it, so that memory stays small."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.errors import InputError

Window = tuple[slice, slice]


@dataclass(frozen=True)
class FlatFile:
    """One band of a file, row by row in native byte order. Any number of threads may use it."""

    path: str
    shape: tuple[int, int]
    dtype: np.dtype[Any]
    first: int = 0
    """The number of samples before the band's first."""
    stride: int | None = None
    """Samples from one row to the next, if that is more than the width."""

    def __getitem__(self, window: Window) -> NDArray[Any]:
        pixels = np.empty([part.stop - part.start for part in window], self.dtype)
        with open(self.path, "rb", buffering=0) as file:
            for position, run in self._runs(window, pixels):
                file.seek(position)
                if file.readinto(run) != len(run):
                    raise InputError(f"{self.path} became shorter while it was being read")
        return pixels

    def __setitem__(self, window: Window, pixels: NDArray[Any]) -> None:
        with open(self.path, "r+b") as file:
            for position, run in self._runs(window, np.ascontiguousarray(pixels, self.dtype)):
                file.seek(position)
                file.write(run)

    def _runs(self, window: Window, pixels: NDArray[Any]) -> Iterator[tuple[int, memoryview]]:
        """The bytes of `pixels` in as few parts as the file allows, each with its position."""
        stride = self.stride or self.shape[1]
        first = self.first + window[0].start * stride + window[1].start
        if pixels.size:
            runs = pixels.reshape(1, -1) if pixels.shape[1] == stride else pixels
            for row, run in enumerate(runs.view(np.uint8)):
                yield (first + row * stride) * self.dtype.itemsize, run.data
