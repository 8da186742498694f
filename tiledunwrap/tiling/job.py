"""What all the steps of one scene share: its inputs, tile grid, options and records."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Protocol

from numpy.typing import DTypeLike

from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.noise import WHITE, Correlation
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.mosaic import Mosaic
from tiledunwrap.tiling.records import Record, Records


@dataclass(frozen=True)
class Options:
    """Everything besides the pixels and the tile grid that a result depends on. See `unwrap`."""

    method: str = "flow"
    nlooks: float | None = None
    guide: bool = True
    congruent: bool = True
    min_size: int = 1
    reference: tuple[int, int] | None = None
    corr_in_bytes: bool = False
    """The coherence was stored as uint8. Only the notices need to know."""
    advise: bool = True
    """Give notices for a useless run. They name our flags, which a stand-in does not have."""


class Image(Protocol):
    """One layer of a scene, which is read window by window."""

    def read(self, window: Box, every: int = 1) -> Array:
        """A new array of `window`. With `every`, only the rows whose number is a multiple of it."""


@dataclass(frozen=True)
class Job:
    """One scene's work: the first argument of every step, which reads and saves through it."""

    store: Records
    grid: TileGrid
    options: Options
    inputs: Mapping[str, Image]
    """The layers by role, such as `igram` and `corr`, encoded as `stages.inputs` says."""
    nlooks: float | None
    """As given, or else estimated. None if the coherence is missing or the same everywhere."""
    resumed: int = 0
    """The number of tiles on which an earlier run had already worked."""
    noise: Correlation = WHITE
    """How the phase's noise is correlated, as measured on a sample of the scene."""

    def save(self, name: str, box: Box, **arrays: Array) -> None:
        self.store.put(record_name(name, box), arrays)

    def load(self, name: str, box: Box, *keys: str) -> Record:
        return self.store.get(record_name(name, box), *keys)

    def save_image(self, name: str, box: Box, pixels: Array) -> None:
        self.store.put(record_name(name, box), {"pixels": pixels}, pack=False)

    def image(self, name: str, dtype: DTypeLike, grid: TileGrid | None = None) -> Mosaic:
        """What `save_image` was given for each box of `grid`, by default the tiles."""
        grid = grid or self.grid
        return Mosaic(self.store, grid, tuple(record_name(name, box) for box in grid), dtype)


def record_name(name: str, box: Box) -> str:
    return f"{name}@{box.top}_{box.left}"
