"""A stack as one dask graph. `build_stack` is the recipe."""

from collections.abc import Callable, Container, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import dask.array as da
import numpy as np

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods import recipe_of
from tiledunwrap.scratch.folder import Scratch
from tiledunwrap.scratch.records import Store
from tiledunwrap.stages.finish import Finished, unw_of_tile
from tiledunwrap.stages.labels import conncomp_of_tile
from tiledunwrap.stages.run import run
from tiledunwrap.stages.staging import stage_input
from tiledunwrap.taskgraph import LazyPipeline, open_job, save_report
from tiledunwrap.tiling.graph import Graph
from tiledunwrap.tiling.grid import TileGrid
from tiledunwrap.tiling.job import Job, Options
from tiledunwrap.tiling.pipeline import T
from tiledunwrap.tiling.records import Records
from tiledunwrap.timeseries import jobs, passes
from tiledunwrap.timeseries.elimination import plan_elimination
from tiledunwrap.timeseries.network import find_loops, pair_shares, short_pairs


@dataclass(frozen=True)
class StackInput:
    layers: Mapping[str, Array | da.Array]
    """`igram`, which the method `given` takes to be unwrapped, and any other layers."""
    labelled: Array | da.Array | None
    """Where the program that unwrapped the pairs trusted them."""
    dates: Array
    """(pairs, 2), numbered in order of time."""
    names: list[str]
    network: list[int]
    """The pairs that correct each other."""
    alone: list[int]
    """The pairs that are only unwrapped. Any others are left out of `unw` and `conncomp`."""


class StackArrays(NamedTuple):
    """The lazy result. See `unwrap_stack`."""

    unw: da.Array
    conncomp: da.Array
    misclosure_before: da.Array
    misclosure: da.Array
    changed: da.Array


@dataclass(frozen=True)
class _Steps(LazyPipeline):
    """The steps of one pair, or with no `name` of the whole stack. Their errors name the pair."""

    name: str = ""

    def schedule(
        self, stage: str, function: Callable[..., T], calls: Sequence[tuple[object, ...]]
    ) -> list[T]:
        self.graph.subject = self.name and f"pair {self.name}"
        results = super().schedule(stage, function, calls)
        self.graph.subject = ""
        return results

    def solve(self, roles: Container[str]) -> Finished:
        return run(self, recipe_of(self.options.method), roles)

    def done(self, results: Sequence[object]) -> Job:
        """The job, once these results are there."""
        job: Job = self.graph.add("wait", _first, self.job, results)
        return job


def build_stack(
    graph: Graph, scratch: Scratch, given: StackInput, grid: TileGrid, options: Options
) -> StackArrays:
    """Unwrap each pair alone, fit the dates, correct each pair, and label it again."""
    store = graph.add("scratch", Scratch.open, scratch)
    reference, wrapped = options.reference, options.method != "given"
    opened = _open_pairs(graph, store, given, grid, replace(options, reference=None))
    pairs = [opened[index] for index in given.network]
    if reference is not None:
        inputs, names = [pair.job for pair in pairs], [pair.name for pair in pairs]
        checked = graph.add("check-reference", jobs.check_reference, inputs, names, reference)
        pairs = [replace(pair, job=pair.done([checked])) for pair in pairs]
    whole, stack, formed = _plan(store, pairs, given.dates[given.network], wrapped)

    weighed, seams = [], []
    for pair in pairs + formed:
        solved, stitched, level, labels = pair.solve(given.layers)
        seams.append(graph.add("seams", passes.seams_of, stitched))
        stored = replace(pair, job=solved).each("weigh", passes.weigh_tile, stitched, level, labels)
        weighed.append(pair.done([*stored, seams[-1]]))  # so that `stitched` is let go by then

    blocks = passes.plan_blocks(grid, len(weighed))
    stores = graph.add("wait", _stores, weighed)
    scouted = whole.each("scout", passes.scout_tile, stack, stores)
    sample = whole.once("choose-sample", passes.choose_sample, scouted)
    values = [graph.add("sample", passes.sample_pair, job, sample) for job in weighed]
    planes = whole.once("planes", passes.planes_of, stack, sample, values)
    fitted = whole.done(whole.each("fit", passes.fit_block, stack, stores, planes, grid=blocks))

    reports = scratch.store / f"reports-{graph.token}"
    phases: dict[int, tuple[object, ...]] = {}
    components: dict[int, tuple[object, ...]] = {}
    corrected, changes = [], list[object]([0.0] * len(given.names))
    for number, (index, alone) in enumerate(zip(given.network, pairs, strict=True)):
        pair = replace(alone, job=alone.once("open", jobs.corrected_job, whole.job, number))
        tiles = pair.each("correct", passes.correct_tile, alone.job, fitted, stack, number)
        corrected.append(job := pair.done(tiles))
        labels = pair.once("relabel", passes.labels_of, tiles, seams[number])
        labels = graph.add("report", save_report, reports, f"{number:06}", labels)
        zero = graph.add("zero", passes.zero_of, job, planes, number, reference, wrapped)
        phases[index] = passes.corrected_tile, job, zero
        components[index] = conncomp_of_tile, job, labels
        changes[index] = graph.add("count", passes.share_changed, tiles)
    for index in given.alone:
        done = opened[index].solve(given.layers)
        phases[index] = unw_of_tile, done.job, done.stitched, done.reference_phase
        components[index] = conncomp_of_tile, done.job, done.labels

    stores = graph.add("wait", _stores, corrected)
    closed = whole.done(whole.each("check", passes.check_block, stack, stores, planes, grid=blocks))

    def image(name: str, job: Job) -> da.Array:
        return graph.array(name, np.float32, (), grid, [(passes.image_tile, job, name, stack)])

    order, row = sorted(phases), TileGrid((0, 1), (0, len(changes)))
    return StackArrays(
        graph.array("unw", np.float32, (len(order),), grid, [phases[i] for i in order]),
        graph.array("conncomp", np.uint32, (len(order),), grid, [components[i] for i in order]),
        image("misclosure_before", fitted),
        image("misclosure", closed),
        graph.array("changed", np.float32, (), row, [(_as_row, changes)])[0],
    )


def _open_pairs(
    graph: Graph, store: Store, given: StackInput, grid: TileGrid, options: Options
) -> dict[int, _Steps]:
    layers = stage_input(graph, store, given.layers)
    if given.labelled is not None:
        layers["labelled"] = stage_input(graph, store, {"mask": given.labelled})["mask"]
    pairs = {}
    for index in given.network + given.alone:
        staged = [layer.mosaic(graph, store, (index,)) for layer in layers.values()]
        graph.subject = f"pair {given.names[index]}"
        job = graph.add("validate", open_job, store, grid, options, tuple(layers), staged)
        pairs[index] = _Steps(job, grid, options, graph, given.names[index])
    graph.subject = ""
    return pairs


def _plan(
    store: Store, pairs: list[_Steps], dates: Array, wrapped: bool
) -> tuple[_Steps, passes.Stack, list[_Steps]]:
    """The steps of the whole stack, what they share, and the steps of any short pairs."""
    graph, loops, formed = pairs[0].graph, find_loops(dates), []
    shorts = short_pairs(dates, loops) if wrapped else []
    for short in shorts:
        a, b = (pairs[parent] for parent in short.parents)
        job = graph.add("form", jobs.formed_job, store, a.job, b.job, short.signs)
        formed.append(replace(a, job=job, name=f"{b.name} less {a.name}"))
    stack = passes.Stack(
        plan_elimination(np.vstack([dates, *(short.dates for short in shorts)])),
        loops,
        len(pairs),
        pair_shares(dates, shorts),
        passes.plan_blocks(pairs[0].grid, len(pairs) + len(formed)),
    )
    job = graph.add("open", jobs.stack_job, store, [pair.job for pair in pairs], dates)
    # As a task's result, `stack` goes to each worker once, and not with every task.
    return replace(pairs[0], job=job, name=""), graph.add("plan", _first, stack), formed


def _first(value: T, *_: object) -> T:
    return value


def _stores(pairs: list[Job]) -> list[Records]:
    return [job.store for job in pairs]


def _as_row(values: list[float], _: object) -> Array:
    return np.array([values], np.float32)
