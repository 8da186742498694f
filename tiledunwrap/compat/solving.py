"""What the stand-ins share: how a scene is tiled, and SNAPHU's view of a coherence of 0."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tiledunwrap.compat.flat import Window
from tiledunwrap.engine import Options, Sliceable, Solution, TileGrid, solve
from tiledunwrap.host import cpu_count
from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods import Recipe
from tiledunwrap.stages.inputs import encode
from tiledunwrap.stages.validation import USUAL_LOOKS, effective_looks

ONE_TILE = 2048**2
"""A scene of up to so many pixels is solved whole and in memory, in about 0.4 GB."""

TILE = 1024
"""The tile of a larger scene. It takes a thread about 0.1 GB, and is the same for any number of
threads, so that the result is too."""

LEAST_COHERENCE = np.float32(0.02)
"""Stands for 0, which to the engine would mean no data. It is far under the coherence of noise, so
cuts there are cheap. With much less, the guide would lose clean fringes beside strong ones."""

LOOKS_SAMPLE = 250_000
"""Pixels, in whole rows, from which the looks are estimated. That is good to about 1%."""


@dataclass(frozen=True)
class Layer:
    """A layer whose windows are made when they are asked for."""

    shape: tuple[int, ...]
    read: Callable[[Window], Array]

    def __getitem__(self, window: Window) -> Array:
        return self.read(window)


def grid_for(shape: tuple[int, int]) -> TileGrid:
    return TileGrid.regular(shape, shape if math.prod(shape) <= ONE_TILE else (TILE, TILE))


def solve_like_snaphu(
    layers: Mapping[str, Sliceable],
    options: Options,
    grid: TileGrid,
    threads: int,
    folder: str | None,
    recipe: Recipe | None = None,
) -> Solution:
    """`engine.solve`, but a coherence of 0 or NaN only makes cuts cheap, and masks nothing."""
    if (corr := layers.get("corr")) is not None:
        floored = Layer(corr.shape, lambda window: np.fmax(corr[window], LEAST_COHERENCE))
        layers = {**layers, "corr": floored}
        options = replace(options, nlooks=options.nlooks or _estimate_looks(corr))
    if len(grid) == 1:  # read once, since the engine goes over its input several times
        layers = {
            role: np.asarray(layer[next(iter(grid)).slices]) for role, layer in layers.items()
        }
    options = replace(options, advise=False)
    workers = min(threads, cpu_count())
    return solve(layers, options, grid=grid, workers=workers, folder=folder, recipe=recipe)


def _estimate_looks(corr: Sliceable) -> float:
    """Callers set a low coherence to 0. The engine would take those steps for the noise of few
    looks, so the estimate is made here, without them."""
    rows, cols = corr.shape
    every = min(max(rows * cols // LOOKS_SAMPLE, 1), rows)
    sample = np.vstack([corr[row : row + 1, 0:cols] for row in range(every // 2, rows, every)])
    return effective_looks(encode("corr", sample), None) or USUAL_LOOKS
