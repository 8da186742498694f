"""SNAPHU's cost files, which give each edge an expected step and a weight in place of the guide's.

A record holds an `offset` and a `variance`. An edge whose unwrapped difference is `m` cycles more
than its wrapped one costs `(m * NSHORTCYCLE - offset)² / variance` if it leads down, and the same
with `+ offset` if it leads right. Outside SMOOTH mode a record also has a `shelf`, which caps that
cost as far as `reach` from the expected step.

The costs of one cycle more and one less than the best step are taken exactly. Further cycles
follow the parabola through those, which is exact too unless there is a shelf.
"""

from dataclasses import replace

import numpy as np

from tiledunwrap.compat.flat import FlatFile
from tiledunwrap.compat.program.arguments import Settings
from tiledunwrap.compat.program.rasters import Scene, size_of
from tiledunwrap.errors import InputError
from tiledunwrap.kernels.cuts import minimum_cuts
from tiledunwrap.kernels.edges import FULL_COST, weigh_edges
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE, EDGE_ENDS, curl, integrate, radians
from tiledunwrap.stages.guide import guided_tile
from tiledunwrap.stages.solvers import OVERLAP
from tiledunwrap.stages.summary import TileSummary, summarise_tile
from tiledunwrap.tiling.grid import Box
from tiledunwrap.tiling.job import Job
from tiledunwrap.tiling.pipeline import Pipeline

FREE, NO_SHELF = 32000, -32000
"""The variance of an edge that costs nothing, and the shelf of one whose cost has no cap."""

SHELF_FALLOFF = 2
"""Past a shelf's reach, the cost rises as if the variance were this many times as large."""

MOST_CYCLES = 30
"""In one offset. The steps around a loop of four edges must add up within int8."""


class CostFile:
    """The records of a scene's edges: first of all that lead down, then of all that lead right."""

    def __init__(self, settings: Settings, scene: Scene) -> None:
        path, mode, (rows, cols) = settings["COSTINFILE"], settings["STATCOSTMODE"], scene.whole
        fields = ["offset", "variance", "reach", "shelf"][: 2 if mode == "SMOOTH" else 4]
        record = np.dtype([(name, "i2") for name in fields])
        wanted = ((rows - 1) * cols + rows * (cols - 1)) * record.itemsize
        if (size := size_of("COSTINFILE", path)) != wanted:
            need = f"the costs of {rows} x {cols} pixels take {wanted} with STATCOSTMODE {mode}"
            raise InputError(f"COSTINFILE {path} has {size} bytes, but {need}")
        self._path, self._scene, self._cycle = path, scene, settings["NSHORTCYCLE"]
        self._records = (
            FlatFile(path, (rows - 1, cols), record),
            FlatFile(path, (rows, cols - 1), record, (rows - 1) * cols),
        )

    def recipe(self, pipeline: Pipeline) -> list[TileSummary]:
        """`flow`'s recipe on these costs. It needs `guide=False`, as they refer to the input."""
        return pipeline.each("solve", self._solve)

    def _solve(self, job: Job, box: Box) -> TileSummary:
        tile = guided_tile(job, box, OVERLAP, fill=False)
        edges, window = weigh_edges(tile.guide), tile.window
        guide, masked = radians(tile.guide.angle), np.isnan(tile.guide.unfiltered)
        phase = np.where(masked, guide, tile.guide.unfiltered)
        for axis, (start, end) in enumerate(EDGE_ENDS):
            starts = replace(window, bottom=window.bottom - 1 + axis, right=window.right - axis)
            records = self._records[axis][self._scene.in_files(starts.slices)]
            best, costs = self._steps_and_costs(records, -1 if axis else 1)
            difference = phase[end] - phase[start]
            best -= np.rint(difference / CYCLE)
            best += np.rint((difference - (guide[end] - guide[start])) / CYCLE)
            known = ~(masked[start] | masked[end])
            np.copyto(edges.steps[axis][start], best, "unsafe", known)
            edges.costs[axis][start] = np.where(known[..., None], costs, 1)
        cuts = minimum_cuts(curl(edges.steps), edges.costs, quadratic=True)
        cycles = np.empty(window.shape, np.int32)
        integrate(edges.steps, cuts, cycles)
        return summarise_tile(job, tile, edges, cycles, "optimal", cuts=cuts)

    def _steps_and_costs(self, records: Array, sign: int) -> tuple[Array, Array]:
        """The best cycles to add to each wrapped difference, and the costs of one more and less."""
        free = records["variance"] >= FREE
        expected = np.where(free, 0, records["offset"] * np.float32(sign / self._cycle))
        if (records["variance"] < 1).any():
            raise InputError(f"COSTINFILE {self._path} has a variance under 1")
        if (abs(expected) > MOST_CYCLES).any():
            limit = f"{MOST_CYCLES} cycles of NSHORTCYCLE {self._cycle}"
            raise InputError(f"COSTINFILE {self._path} has an offset of more than {limit}")
        best = np.rint(expected)
        least, up, down = (self._cost(records, best + more - expected) for more in (0, 1, -1))
        # A whole cycle across an edge of variance 1 costs as much as across a perfect edge.
        scale = np.float32(FULL_COST / self._cycle**2) * ~free
        costs = np.stack([(up - least) * scale, (down - least) * scale], -1)
        return best, np.clip(np.rint(costs), 1, 2 * FULL_COST).astype(np.uint16)

    def _cost(self, records: Array, cycles: Array) -> Array:
        """What the file says that it costs to miss the expected step by so many cycles."""
        miss = abs(cycles) * np.float32(self._cycle)
        cost: Array = miss**2 / records["variance"]
        if "shelf" not in (records.dtype.names or ()):
            return cost
        beyond = np.maximum(miss - abs(records["reach"]), 0) ** 2 / records["variance"]
        capped = np.minimum(cost, records["shelf"] + beyond / SHELF_FALLOFF)
        return np.where(records["shelf"] == NO_SHELF, cost, capped)
