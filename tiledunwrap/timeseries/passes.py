"""The steps of a stack that read and write scratch.

Steps in space see one tile of one pair. Steps in time see all pairs, and so only a *block*: a few
rows of a tile, the fewer the more pairs there are. Scratch turns the one order into the other.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from tiledunwrap.kernels.jit import Array, f32
from tiledunwrap.kernels.phase import CYCLE
from tiledunwrap.stages.finish import unw_of_tile
from tiledunwrap.stages.inputs import read_layers
from tiledunwrap.stages.labels import Labels, conncomp_of_tile, stitched_flags
from tiledunwrap.stages.stitch import Stitch
from tiledunwrap.tiling.grid import Box, TileGrid
from tiledunwrap.tiling.job import Job, record_name
from tiledunwrap.tiling.records import Records
from tiledunwrap.timeseries.cycles import choose_cycles, noisy_coherence
from tiledunwrap.timeseries.elimination import Plan
from tiledunwrap.timeseries.fit import RESIDUAL_STEP, misclosure, residual_steps
from tiledunwrap.timeseries.network import Loops
from tiledunwrap.timeseries.planes import find_planes, subtract_planes
from tiledunwrap.timeseries.relabel import Relabelled, merge_relabelled, relabel_tile
from tiledunwrap.timeseries.weights import WEIGHTS, scaled_weights, weigh

BLOCK_DEPTH, LEAST_BLOCK = 10, 1 << 22
"""A block holds this many tiles' worth of samples, or this many samples if that is more. At seven
bytes each, they take the memory that solving a tile does."""

SAMPLE_PIXELS, SAMPLE_VALUES = 2048, 1 << 21
"""The planes are found from this many pixels, or fewer if that would be more values than this."""

SCOUTS = 32
"""So many pairs, spread over the stack, show where the ground is good enough to sample."""


@dataclass(frozen=True)
class Stack:
    """What the steps in time share. The stack's own pairs come first, then any short pairs."""

    plan: Plan
    loops: Loops
    """Of the stack's own pairs."""
    count: int
    """Of the stack's own pairs."""
    shares: Array
    """For each pair, the factor on its weights."""
    blocks: TileGrid

    @property
    def sample_size(self) -> int:
        return min(SAMPLE_PIXELS, SAMPLE_VALUES // self.shares.size)


def plan_blocks(grid: TileGrid, pairs: int) -> TileGrid:
    """Part the tiles' rows, so that a block of all `pairs` takes no more memory than a tile."""
    down, across = grid.chunks[0][0], grid.chunks[1][0]
    rows = max(1, max(BLOCK_DEPTH * down * across, LEAST_BLOCK) // (pairs * across))
    tops = zip(grid.rows, grid.rows[1:], strict=False)
    return TileGrid((*(r for a, b in tops for r in range(a, b, rows)), grid.shape[0]), grid.cols)


def weigh_tile(job: Job, box: Box, stitched: Stitch, level: float, labels: Labels) -> None:
    """Store a tile of a pair as it was unwrapped alone, with its weights."""
    unw, conncomp = unw_of_tile(job, stitched, level, box), conncomp_of_tile(job, labels, box)
    labelled = np.packbits(conncomp > 0, axis=1)
    job.save("trust", box, labelled=labelled, flags=stitched_flags(job, box, stitched))
    if "labelled" in job.inputs:  # by the program that unwrapped it
        conncomp *= job.inputs["labelled"].read(box)
    corr = read_layers(job.inputs, box)[1]
    job.save_image("unw", box, unw)
    if "filled_prior" in job.inputs:  # what the prior explains is not rough
        unw -= job.inputs["filled_prior"].read(box)
    job.save_image("weight", box, weigh(unw, corr, job.nlooks, conncomp))


def seams_of(stitched: Stitch) -> Stitch:
    """Only what the labels need, since it waits in memory until all pairs are fitted."""
    return stitched._replace(offsets=[], gap_surface=None)


class Candidates(NamedTuple):
    """Pixels of one tile for the sample. Any number of the first ones is spread over the tile."""

    pixels: Array
    weight: float
    """Of the whole tile."""


def scout_tile(job: Job, box: Box, stack: Stack, pairs: list[Records]) -> Candidates:
    """Pick pixels at random, as it were, with chances in proportion to their weights."""
    total = np.zeros(box.shape, np.float32)
    for pair in pairs[:: -(-len(pairs) // SCOUTS)]:
        total += WEIGHTS.take(pair.get(record_name("weight", box))["pixels"])
    running = np.cumsum(total, dtype=float)
    # Multiples of the golden ratio fall evenly, but never in step with the rows.
    places = np.arange(1, stack.sample_size + 1) * (5**0.5 - 1) / 2 % 1
    return Candidates(np.searchsorted(running, running[-1] * places), float(running[-1]))


def choose_sample(job: Job, tiles: list[Candidates]) -> list[Array]:
    """For each tile, the flat indices of its pixels in the sample. There is at least one in all."""
    running = np.cumsum([0, *(tile.weight + WEIGHTS[1].item() for tile in tiles)])
    counts = np.diff(np.rint(running / running[-1] * tiles[0].pixels.size).astype(int))
    return [np.unique(tile.pixels[:count]) for tile, count in zip(tiles, counts, strict=True)]


def sample_pair(job: Job, sample: list[Array]) -> tuple[Array, Array]:
    """One pair's phases and weight indices at the sample's pixels."""
    tiles = [(box, pixels) for box, pixels in zip(job.grid, sample, strict=True) if pixels.size]
    phase, weight = (
        np.concatenate([job.load(name, box)["pixels"].take(pixels) for box, pixels in tiles])
        for name in ("unw", "weight")
    )
    return phase, weight


def planes_of(
    job: Job, stack: Stack, sample: list[Array], pairs: list[tuple[Array, Array]]
) -> Array:
    places = [
        np.array(np.divmod(pixels, box.shape[1])) + np.array([[box.top], [box.left]])
        for box, pixels in zip(job.grid, sample, strict=True)
    ]
    phase, weight = (np.stack(each) for each in zip(*pairs, strict=True))
    return find_planes(stack.plan, phase, scaled_weights(weight, stack.shares), *np.hstack(places))


def fit_block(job: Job, block: Box, stack: Stack, pairs: list[Records], planes: Array) -> None:
    """Store each pair's residual from the fit of the dates, and the misclosure as it stands."""
    phase = _read_phases(job, block, pairs, "unw", planes)
    job.save_image("misclosure_before", block, misclosure(stack.loops, phase).reshape(block.shape))
    weight = _read_block(job, block, pairs, "weight", np.uint8).reshape(phase.shape)
    residual = residual_steps(stack.plan, phase, weight, stack.shares)
    job.save_image("residual", block, residual[: stack.count])


class Corrected(NamedTuple):
    """What is known of a corrected tile."""

    changed: int
    """The number of pixels that moved."""
    valid: int
    labels: Relabelled


def correct_tile(job: Job, box: Box, alone: Job, fit: Job, stack: Stack, number: int) -> Corrected:
    """Correct and label a tile of pair `number`. `alone` unwrapped it; `fit` has the residuals."""
    unw, trust = alone.load("unw", box)["pixels"], alone.load("trust", box)
    labelled = np.unpackbits(trust["labelled"], axis=1, count=box.shape[1])
    steps = np.empty(box.shape, np.int16)
    for block in stack.blocks.touching(box):
        row, target = (slice(number, number + 1), slice(None)), steps[block.within(box)]
        fit.store.copy(record_name("residual", block), "pixels", row, target.reshape(1, -1))
    # What comes with a phase-linked stack is the coherence of its fit, which has no looks.
    nlooks = alone.nlooks if stack.count == stack.shares.size else None
    noisy = read_layers(alone.inputs, box)[1] <= 255 * noisy_coherence(nlooks)
    cycles = choose_cycles(unw, steps * f32(RESIDUAL_STEP), labelled, noisy)
    unw += np.multiply(cycles, f32(CYCLE), dtype=np.float32)
    job.save_image("corrected", box, unw)
    kinds = alone.load("tile", box, "cells")["cells"]
    labels = relabel_tile(job, box, unw, cycles, trust["flags"], kinds)
    return Corrected(int(np.count_nonzero(cycles)), int(np.count_nonzero(unw == unw)), labels)


def labels_of(job: Job, tiles: list[Corrected], stitched: Stitch) -> Labels:
    return merge_relabelled(job, [tile.labels for tile in tiles], stitched)


def check_block(job: Job, block: Box, stack: Stack, pairs: list[Records], planes: Array) -> None:
    """Store the misclosure of the corrected pairs."""
    phase = _read_phases(job, block, pairs, "corrected", planes[: stack.count])
    job.save_image("misclosure", block, misclosure(stack.loops, phase).reshape(block.shape))


def zero_of(
    job: Job, planes: Array, number: int, reference: tuple[int, int] | None, wrapped: bool
) -> float:
    """The radians to take off a corrected pair.

    With no `reference`, a pair that came unwrapped keeps its level. One that came `wrapped` has
    none, and takes the whole cycles with which its loops close.
    """
    if reference is not None:
        row, col = reference
        return float(job.image("corrected", np.float32).read(Box(row, row + 1, col, col + 1))[0, 0])
    rows, cols = job.grid.shape
    return CYCLE * round(planes[number] @ (1, rows / 2, cols / 2) / CYCLE) if wrapped else 0.0


def corrected_tile(job: Job, zero: float, box: Box) -> Array:
    """One tile of `unw`."""
    unw: Array = job.load("corrected", box)["pixels"] - f32(zero)
    return unw


def image_tile(job: Job, name: str, stack: Stack, box: Box) -> Array:
    """One tile of a misclosure."""
    return np.vstack([job.load(name, block)["pixels"] for block in stack.blocks.touching(box)])


def share_changed(tiles: list[Corrected]) -> float:
    return sum(tile.changed for tile in tiles) / max(sum(tile.valid for tile in tiles), 1)


def _read_phases(job: Job, block: Box, pairs: list[Records], image: str, planes: Array) -> Array:
    """float32 (pairs, pixels), less the planes."""
    phase = _read_block(job, block, pairs, image, np.float32)
    subtract_planes(phase, planes, *np.ogrid[block.slices])
    return phase.reshape(len(pairs), -1)


def _read_block(job: Job, block: Box, pairs: list[Records], image: str, dtype: DTypeLike) -> Array:
    """(pairs, rows, cols) of an image that each pair has stored tile by tile."""
    (tile,) = job.grid.touching(block)
    name, window = record_name(image, tile), block.within(tile)
    pixels = np.empty((len(pairs), *block.shape), dtype)
    for pair, target in zip(pairs, pixels, strict=True):
        pair.copy(name, "pixels", window, target)
    return pixels
