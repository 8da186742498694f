"""What the stand-ins share: how a scene is tiled, and SNAPHU's view of a coherence of 0."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from tiledunwrap.compat.flat import Window
from tiledunwrap.engine import Options, Sliceable, Solution, TileGrid, solve
from tiledunwrap.host import cpu_count
from tiledunwrap.kernels.guide import ONE
from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods import Recipe
from tiledunwrap.methods.flow import solve_tile
from tiledunwrap.stages.guide import guided_tile
from tiledunwrap.stages.inputs import encode
from tiledunwrap.stages.solvers import OVERLAP
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.stages.validation import USUAL_LOOKS, effective_looks
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline

ONE_TILE = 2048**2
"""A scene of up to so many pixels is solved whole and in memory, in about 0.4 GB."""

TILE = 1024
"""The tile of a larger scene. It takes a thread about 0.1 GB, and is the same for any number of
threads, so that the result is too."""

LEAST_COHERENCE = np.float32(0.02)
"""Stands for 0, which to the engine would mean no data. It is far under the coherence of noise, so
cuts there are cheap. With much less, the guide would lose clean fringes beside strong ones."""

FRINGE_QUALITY = 0.01
"""The quality of fringes that run through a coherence of 0. A cut there is about a hundredth as
dear as in good data, but they outweigh the bridges that would guess the level beyond them."""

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
        recipe = recipe or (_recipe if options.method == "flow" else None)
    if len(grid) == 1:  # read once, since the engine goes over its input several times
        layers = {
            role: np.asarray(layer[next(iter(grid)).slices]) for role, layer in layers.items()
        }
    options = replace(options, advise=False)
    workers = min(threads, cpu_count())
    return solve(layers, options, grid=grid, workers=workers, folder=folder, recipe=recipe)


def _recipe(pipeline: Pipeline) -> list[TileSummary]:
    return pipeline.each("solve", _solve_through_zeros)


def _solve_through_zeros(job: Job, box: Box) -> TileSummary:
    tile = guided_tile(job, box, OVERLAP)
    zero = job.inputs["corr"].read(tile.window) <= round(255 * LEAST_COHERENCE)
    if zero.any():
        quality = tile.guide.quality
        zero &= (quality >= 0) & ~np.isnan(tile.guide.unfiltered)  # neither noise nor masked
        np.maximum(quality, np.int16(FRINGE_QUALITY * ONE), out=quality, where=zero)
    return solve_tile(job, tile)


def _estimate_looks(corr: Sliceable) -> float:
    """Callers set a low coherence to 0. The engine would take those steps for the noise of few
    looks, so the estimate is made here, without them."""
    rows, cols = corr.shape
    every = min(max(rows * cols // LOOKS_SAMPLE, 1), rows)
    sample = np.vstack([corr[row : row + 1, 0:cols] for row in range(every // 2, rows, every)])
    return effective_looks(encode("corr", sample), None) or USUAL_LOOKS
