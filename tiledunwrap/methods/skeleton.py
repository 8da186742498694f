"""What all methods share, from the input's arrays to the result's."""

from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np

from tiledunwrap.methods import Method
from tiledunwrap.scratch.folder import Scratch
from tiledunwrap.stages.finish import datum, phase_of_tile
from tiledunwrap.stages.labels import join_labels, label_tile, labels_of
from tiledunwrap.stages.staging import take_in
from tiledunwrap.stages.stitch import stitch
from tiledunwrap.stages.validation import open_job
from tiledunwrap.tiling.graph import Graph
from tiledunwrap.tiling.grid import Grid
from tiledunwrap.tiling.job import Options, Pipeline


def assemble(
    graph: Graph,
    scratch: Scratch,
    arrays: Mapping[str, Any],
    grid: Grid,
    method: Method,
    options: Options,
) -> tuple[da.Array, da.Array]:
    """Lazy `unw` and `conncomp` of `arrays`: `igram` and perhaps `corr` and `mask`, or stacks."""
    store = graph.add("scratch", Scratch.open, scratch)
    layers = take_in(graph, store, arrays)
    leading = arrays["igram"].shape[:-2]
    phases, components = [], []
    for number, scene in enumerate(np.ndindex(leading)):
        graph.scene = scene
        staged = [layer.of_scene(scene) for layer in layers.values()]
        job = graph.add("survey", open_job, store, grid, options, tuple(layers), staged)
        pipeline = Pipeline(graph, job, grid, options)

        stitched = pipeline.once("stitch", stitch, method.recipe(pipeline))
        pieces = pipeline.each("label", label_tile, stitched)
        report = scratch.store / f"reports-{graph.token}", f"{number:06}"
        labels = pipeline.once("join", join_labels, pieces, stitched, report)

        phases.append((phase_of_tile, job, stitched, pipeline.once("reference", datum, stitched)))
        components.append((labels_of, job, labels))
    unw = graph.array("unw", np.float32, leading, grid, phases)
    return unw, graph.array("conncomp", np.uint32, leading, grid, components)
