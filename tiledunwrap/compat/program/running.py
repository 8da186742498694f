"""One run of the program, from checked settings to its files."""

import math
import os
from collections.abc import Callable
from contextlib import ExitStack

import numpy as np

from tiledunwrap.compat.flat import FlatFile, Window
from tiledunwrap.compat.program.arguments import Settings
from tiledunwrap.compat.program.costs import CostFile
from tiledunwrap.compat.program.files import draft_of, results
from tiledunwrap.compat.program.keywords import DEFAULT_LOOKS, FLOAT
from tiledunwrap.compat.program.rasters import Raster, Scene
from tiledunwrap.compat.solving import grid_for, solve_like_snaphu
from tiledunwrap.engine import Options, Solution
from tiledunwrap.kernels.jit import Array
from tiledunwrap.kernels.phase import CYCLE, wrap

Say = Callable[[str], None]


def run(settings: Settings, say: Say, warn: Say) -> None:
    scene, outputs = Scene(settings), results(settings)
    recipe = CostFile(settings, scene).recipe if settings["COSTINFILE"] else None
    if settings["INITONLY"] and outputs.pop("CONNCOMPFILE", None):
        warn("with INITONLY (-i) no labels are written, as in SNAPHU")
    options = Options(
        "given" if settings["REGROWCONNCOMPS"] else "flow",
        None if settings["NCORRLOOKS"] == DEFAULT_LOOKS else settings["NCORRLOOKS"],
        guide=recipe is None,
        advise=False,
        min_size=int(settings["MINCONNCOMPFRAC"] * math.prod(scene.shape)),
    )
    grid = grid_for(scene.shape)
    verb = "Unwrapping" if "OUTFILE" in outputs else "Labelling"
    say(f"{verb} {scene.shape[0]} x {scene.shape[1]} pixels of {settings['INFILE']}")

    with ExitStack() as stack:
        drafts = {keyword: stack.enter_context(draft_of(path)) for keyword, path in outputs.items()}
        folder = os.path.dirname(next(iter(drafts.values()))) if len(grid) > 1 else None
        solution = solve_like_snaphu(
            scene.layers(), options, grid, settings["NPROC"], folder, recipe
        )
        if settings["VERBOSE"]:
            report = "Tiles: {tiles}, residues: {residues}, connected components: {components}"
            say(report.format_map(solution.report))
        for warning in sorted(scene.warnings):
            warn(warning)
        say(f"Writing {' and '.join(outputs.values())}")
        if path := drafts.get("OUTFILE"):
            _write_phase(solution, scene, Raster(path, scene.shape, settings["OUTFILEFORMAT"]))
        if path := drafts.get("CONNCOMPFILE"):
            dtype = np.dtype("u1" if settings["CONNCOMPOUTTYPE"] == "UCHAR" else "u4")
            most = min(settings["MAXNCOMPS"], np.iinfo(dtype).max)
            if most < min(settings["MAXNCOMPS"], solution.report["components"]):
                warn(f"CONNCOMPOUTTYPE UCHAR holds only the {most} largest components")
            _write_labels(solution, FlatFile(path, scene.shape, dtype), most)


def _write_phase(solution: Solution, scene: Scene, output: Raster) -> None:
    level = None
    for box in solution.grid:
        unw = solution.unw(box)
        masked = np.isnan(unw)
        if level is None and not masked.all():
            row, col = divmod(int(masked.argmin()), box.shape[1])
            level = _level(scene, box.top + row, box.left + col, float(unw[row, col]))
        if level:
            unw += np.float64(level)
        if masked.any():
            np.copyto(unw, _first_cycle(scene, box.slices), where=masked)
        magnitudes = unw if output.layout == FLOAT else scene.magnitudes(box.slices)
        output.write(box.slices, magnitudes, unw)


def _first_cycle(scene: Scene, window: Window) -> Array:
    """The phase on the cycle that starts at the estimate, or at 0."""
    start = np.nan_to_num(scene.estimate(window), False)
    phase = scene.phase(window)
    lifted: Array = phase - CYCLE * np.floor((phase - start) / np.float64(CYCLE))
    return lifted


def _level(scene: Scene, row: int, col: int, unw: float) -> float:
    """The radians to add so that the result has SNAPHU's level, given its first unmasked pixel.

    SNAPHU leaves pixel (0, 0) on its first cycle, masked or not. From there, it follows the phase
    less the estimate along the top row, and then down.
    """
    way = np.s_[0:1, 0 : col + 1], np.s_[0 : row + 1, col : col + 1]
    phase, estimate = (
        np.concatenate([read(window).ravel() for window in way]).astype(float)
        for read in (scene.phase, scene.estimate)
    )
    if np.isnan(estimate).any():  # SNAPHU has no rule for that, and the prior's level stands
        return 0.0
    start = _first_cycle(scene, np.s_[0:1, 0:1]).item()
    wanted = start + wrap(np.diff(phase - estimate)).sum() + estimate[-1] - estimate[0]
    cycles = int(np.rint((wanted - unw) / CYCLE))
    # The result lies within half a cycle of an estimate already, so SNAPHU's rule adds 0 or 1.
    # Any other answer comes from the phase under the mask, which means nothing.
    misled = estimate.any() and row + col > 0 and cycles not in (0, 1)
    return 0.0 if misled else CYCLE * cycles


def _write_labels(solution: Solution, output: FlatFile, most: int) -> None:
    for box in solution.grid:
        labels = solution.conncomp(box)
        labels[labels > most] = 0  # they are numbered by size, so the largest stay
        output[box.slices] = labels
