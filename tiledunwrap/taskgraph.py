"""Unwrap as a dask graph: the steps that `engine.py` runs at once, as tasks around scratch."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np
import xxhash

from tiledunwrap.kernels.jit import Array
from tiledunwrap.methods import recipe_of
from tiledunwrap.scratch.folder import Scratch
from tiledunwrap.scratch.records import Store
from tiledunwrap.stages.finish import unw_of_tile
from tiledunwrap.stages.labels import Labels, conncomp_of_tile
from tiledunwrap.stages.run import run
from tiledunwrap.stages.staging import stage_input
from tiledunwrap.stages.validation import measure_noise, validate
from tiledunwrap.tiling.graph import Graph, scene_name
from tiledunwrap.tiling.grid import TileGrid
from tiledunwrap.tiling.job import Job, Options
from tiledunwrap.tiling.mosaic import Mosaic
from tiledunwrap.tiling.pipeline import Pipeline, T
from tiledunwrap.version import __version__

if TYPE_CHECKING:
    import dask.array as da


@dataclass(frozen=True)
class LazyPipeline(Pipeline):
    """Adds each step to a graph, to be run later by whatever scheduler is current."""

    graph: Graph

    def schedule(
        self, stage: str, function: Callable[..., T], calls: Sequence[tuple[object, ...]]
    ) -> list[T]:
        return [self.graph.add(stage, function, *arguments) for arguments in calls]


def build_result(
    graph: Graph,
    scratch: Scratch,
    arrays: Mapping[str, "Array | da.Array"],
    grid: TileGrid,
    options: Options,
) -> tuple["da.Array", "da.Array"]:
    """Lazy `unw` and `conncomp` of the layers in `arrays`, which are single scenes or stacks."""
    store = graph.add("scratch", Scratch.open, scratch)
    layers = stage_input(graph, store, arrays)
    leading = arrays["igram"].shape[:-2]
    phases, components = [], []
    for number, scene in enumerate(np.ndindex(leading)):
        graph.subject = scene_name(scene)
        staged = [layer.mosaic(graph, store, scene) for layer in layers.values()]
        job = graph.add("validate", open_job, store, grid, options, tuple(layers), staged)
        pipeline = LazyPipeline(job, grid, options, graph)
        done = run(pipeline, recipe_of(options.method), layers)

        reports = scratch.store / f"reports-{graph.token}"
        labels = graph.add("report", save_report, reports, f"{number:06}", done.labels)
        phases.append((unw_of_tile, done.job, done.stitched, done.reference_phase))
        components.append((conncomp_of_tile, done.job, labels))
    unw = graph.array("unw", np.float32, leading, grid, phases)
    return unw, graph.array("conncomp", np.uint32, leading, grid, components)


def open_job(
    store: Store, grid: TileGrid, options: Options, roles: tuple[str, ...], staged: list[Mosaic]
) -> Job:
    """Validate one staged scene, and find the folder for its records.

    That folder is named by a checksum of all that the result depends on. So whatever an earlier run
    left there is still right.
    """
    inputs = dict(zip(roles, staged, strict=True))
    nlooks = validate(inputs, grid.shape, options)
    pixels = [(role, each.grid, each.names) for role, each in inputs.items()]
    checksum = xxhash.xxh3_128_hexdigest(repr((__version__, grid, options, pixels)).encode())
    state = store / f"state-{checksum}"
    begun = {name.partition(".done@")[2] for name in state.names()}
    resumed = sum(f"{box.top}_{box.left}" in begun for box in grid)
    # Only this call's first look counts. A later one, for an equal scene or after a worker has
    # died, finds the call's own work.
    reports = store / f"reports-{store.call}"
    if reports.has(first_look := f"found-{checksum}"):
        resumed = int(reports.get(first_look)["resumed"])
    else:
        reports.put(first_look, {"resumed": resumed})
    return Job(state, grid, options, inputs, nlooks, resumed, measure_noise(inputs, grid.shape))


def save_report(reports: Store, name: str, labels: Labels) -> Labels:
    """Leave the scene's counts where the command, which prints them, can find them."""
    reports.put(name, labels.report)
    return labels
