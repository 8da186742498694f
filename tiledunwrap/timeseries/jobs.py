"""The jobs that a stack needs besides those of its own pairs.

Each has a folder in scratch that is named by a checksum of all that its records depend on. So a
rerun finds what is still right, and nothing else.
"""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import cast

import numpy as np
import xxhash

from tiledunwrap.errors import InputError, listed
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import wrap
from tiledunwrap.scratch.records import Store
from tiledunwrap.stages.inputs import read_layers, read_window
from tiledunwrap.stages.validation import measure_noise
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Image, Job


def check_reference(pairs: list[Job], names: list[str], reference: tuple[int, int]) -> None:
    """Name the pairs that have no data at the reference pixel."""
    row, col = reference
    has_data = (read_window(job.inputs, Box(row, row + 1, col, col + 1))[1].any() for job in pairs)
    if lacking := [name for name, has in zip(names, has_data, strict=True) if not has]:
        raise InputError(
            f"the reference pixel, row {row} and column {col}, has no data or is masked in "
            f"{len(lacking)} of {len(names)} pairs: {listed(lacking)}"
        )


def stack_job(store: Store, pairs: list[Job], dates: Array) -> Job:
    """For the steps that see all pairs."""
    folder = _folder(store, [_name(job) for job in pairs], dates.tolist())
    return Job(folder, pairs[0].grid, pairs[0].options, {}, None)


def formed_job(store: Store, first: Job, second: Job, signs: tuple[int, int]) -> Job:
    """For a short pair, whose layers are formed from its two parents whenever they are read."""
    inputs: dict[str, Image] = {
        "igram": _FormedPhase((first.inputs["igram"], second.inputs["igram"]), signs, True),
        "corr": _FormedCoherence((first.inputs, second.inputs)),
    }
    if "prior" in first.inputs:
        priors = first.inputs["prior"], second.inputs["prior"]
        inputs["prior"] = _FormedPhase(priors, signs, False)
    nlooks = min(first.nlooks, second.nlooks) if first.nlooks and second.nlooks else None
    folder = _folder(store, _name(first), _name(second), signs)
    noise = measure_noise(inputs, first.grid.shape)
    return Job(
        folder, first.grid, replace(first.options, advise=False), inputs, nlooks, noise=noise
    )


def corrected_job(alone: Job, stack: Job, number: int) -> Job:
    """For pair `number` once it is corrected, which depends on the whole `stack`."""
    folder = cast(Store, stack.store) / f"pair-{number}"
    return replace(alone, store=folder, options=replace(alone.options, advise=False))  # said once


def _name(job: Job) -> str:
    return cast(Store, job.store).place.name


def _folder(store: Store, *sources: object) -> Store:
    return store / f"state-{xxhash.xxh3_128_hexdigest(repr(sources).encode())}"


@dataclass(frozen=True)
class _FormedPhase:
    """The sum of the parents' phases, each times its sign."""

    parents: tuple[Image, Image]
    signs: tuple[int, int]
    wrapped: bool

    def read(self, window: Box, every: int = 1) -> Array:
        first, second = (parent.read(window, every) for parent in self.parents)
        with np.errstate(invalid="ignore"):  # infinity means no data, as the NaN that it gives does
            phase: Array = self.signs[0] * first + self.signs[1] * second
            return wrap(phase) if self.wrapped else phase


@dataclass(frozen=True)
class _FormedCoherence:
    """The lower of the parents' coherences, which is 0 where either is masked."""

    parents: tuple[Mapping[str, Image], Mapping[str, Image]]

    def read(self, window: Box, every: int = 1) -> Array:
        first, second = (read_layers(layers, window, every)[1] for layers in self.parents)
        lower: Array = np.minimum(first, second)
        return lower
