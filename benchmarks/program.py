"""`snaphu-tiledunwrap` and SNAPHU on the same files, start-up included."""

import sys
from importlib.resources import files

import dask.array as da
import numpy as np

import tiledunwrap as tu
from benchmarks.measuring import measure, print_table
from tiledunwrap.simulation import wrong_cycles

OURS = sys.executable, "-m", "tiledunwrap.compat.program"
FORMATS = "-C", "CORRFILEFORMAT FLOAT_DATA", "-C", "OUTFILEFORMAT FLOAT_DATA"

SETTINGS = "-s", "-d", "-s --mcf"
"""SNAPHU's time depends on these: GMTSAR's defaults, SNAP's and PyGMTSAR's, and snaphu-py's."""

SCENES = ("hills", 512, SETTINGS), ("hills", 2048, SETTINGS), ("speckle", 2048, SETTINGS[:1])
"""It also depends on the noise: `hills` has little, and `speckle` has much."""


def _prepared(folder, shape, kind="hills"):
    """A simulated scene, and the arguments that unwrap its complex samples and its coherence."""
    scene = tu.simulate(shape, kind, chunks=2048)
    igram, corr = (folder / f"{kind}-{shape[0]}x{shape[1]}.{end}" for end in ("int", "cor"))
    if not corr.exists():
        draft = corr.with_suffix(".new")
        layers = [scene["igram"].data, scene["corr"].data]
        targets = [
            np.memmap(igram, "c8", "w+", shape=shape),
            np.memmap(draft, "f4", "w+", shape=shape),
        ]
        da.store(layers, targets, lock=False)
        draft.rename(corr)
    outputs = "-o", folder / "unw", "-g", folder / "conncomp"
    looks = "-C", f"NCORRLOOKS {scene.nlooks}"
    return scene, ("-s", igram, shape[1], "-c", corr, *outputs, *looks, *FORMATS)


def _row(name, run, folder, scene):
    shape = scene["igram"].shape
    unw = da.from_array(np.memmap(folder / "unw", "f4", "r", shape=shape), 2048, name=False)
    wrong = 100 * wrong_cycles(unw, scene)
    return [f"{shape[0]} x {shape[1]}", name, f"{run.seconds:.2f}", f"{run.gb:.2f}", f"{wrong:.3f}"]


def _fastest(*command):
    """Of several runs, the first of which may compile the kernels."""
    return min(measure(*command) for _ in range(6))


_HEADER = ["Size", "Program", "Seconds", "Peak GB", "Wrong, %"]


def program(folder):
    """`snaphu-tiledunwrap` beside SNAPHU, each on one core. SNAPHU takes some minutes."""
    rows, ratios = [], []
    numba = _fastest(sys.executable, "-c", "import numba")
    for kind, size, settings in SCENES:
        scene, arguments = _prepared(folder, (size, size), kind)
        ours, times = _fastest(*OURS, *arguments), []
        rows.append([f"`{kind}`", *_row("snaphu-tiledunwrap", ours, folder, scene)])
        for flags in settings:
            theirs = measure(files("snaphu") / "snaphu", *arguments, *flags.split())
            rows.append([f"`{kind}`", *_row(f"SNAPHU `{flags}`", theirs, folder, scene)])
            times.append(f"{theirs.seconds / ours.seconds:.0f}")
        ratios.append(
            f"On `{kind}` at {size} x {size} it is {', '.join(times)} times as fast, "
            f"and takes {ours.seconds / numba.seconds:.1f} times as long as importing numba."
        )
    print_table(["Scene", *_HEADER], rows)
    print(*ratios, "", sep="\n")


def program_full(folder):
    """`snaphu-tiledunwrap` on a full scene, which takes 6 GB of disk."""
    measure(*OURS, *_prepared(folder, (2100, 2100))[1])  # to compile the kernels
    scene, arguments = _prepared(folder, (22000, 10600))
    runs = ((n, measure(*OURS, *arguments, "--nproc", n)) for n in (1, 2))
    print_table(_HEADER, [_row(f"`--nproc {n}`", run, folder, scene) for n, run in runs])
