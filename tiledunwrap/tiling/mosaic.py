"""An image of the scene's size that is written box by box, and read by any window."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import DTypeLike

from tiledunwrap.kernels.jit import Array
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.records import Records


@dataclass(frozen=True)
class Mosaic:
    """One uncompressed record for each box of `grid`."""

    store: Records
    grid: TileGrid
    names: tuple[str, ...]
    dtype: DTypeLike

    def read(self, window: Box, every: int = 1) -> Array:
        """The pixels of `window`; with `every`, only the rows whose number is a multiple of it."""
        first = -(-window.top // every)
        image = np.empty((-(-window.bottom // every) - first, window.shape[1]), self.dtype)
        for box in self.grid.touching(window):
            shared = box & window
            start, stop = -(-shared.top // every), -(-shared.bottom // every)
            if stop > start:
                rows = slice(start * every - box.top, shared.bottom - box.top, every)
                target = image[start - first : stop - first, shared.within(window)[1]]
                name = self.names[self.grid.index(box)]
                self.store.copy(name, "pixels", (rows, shared.within(box)[1]), target)
        return image
