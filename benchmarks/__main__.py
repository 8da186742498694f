"""Speed, memory and accuracy, for docs/performance.md. Run it on an otherwise idle machine.

    python -m benchmarks [SECTION ...] [--folder DIR] [--seeds N] [--scores FILE]

Without a section it runs all but `huge`, which takes about 30 GB of disk. `stacks` takes 45 GB.
"""

import argparse
import cProfile
import math
import pstats
import tempfile
from pathlib import Path

import dask
import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import tiledunwrap as tu
from benchmarks.children import SOLVERS, mirrored
from benchmarks.cluster import compare_with_threads
from benchmarks.measuring import command, print_table, python
from benchmarks.peers import SEEDS, peers
from benchmarks.program import program, program_full
from benchmarks.stacks import stacks
from benchmarks.startup import startup
from tiledunwrap.simulation import wrong_cycles

FULL = 22000, 10600
MIDDLE = 8192, 8192
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "scaling.png"
METHODS = "flow", "vortex"

# Each stage is the time inside one function, less that of others that it calls.
STAGES = {
    "Read and decode the input": ("pixels",),
    "Stage it in scratch": ("_stage", "pixels"),
    "Guide filter and decorrelated areas": ("make_guide",),
    "Edge costs": ("weigh_edges",),
    "Minimum-cost cuts": ("minimum_cuts",),
    "Vortex field": ("field_on",),
    "Residual bands in tiles": ("remove_narrow_bands",),
    "Smooth the unwrapped guide": ("smoothest_surface",),
    "Regions for the stitch": ("find_regions",),
    "Label each tile": ("label_tile",),
    "Add the cycles, paint the labels": ("_block",),
    "Encode and write the output": ("_put",),
    "Global: stitch": ("stitch",),
    "Global: reduce moments": ("_reduce",),
    "Global: wide bands": ("wide_bands",),
    "Global: merge labels": ("merge_labels",),
}


def stored(folder, kind, shape):
    """A simulated scene with its truth, in zarr's default encoding."""
    path = folder / f"{kind}-{shape[0]}x{shape[1]}.zarr"
    if not path.exists():
        tu.simulate(shape, kind, chunks=2048).to_zarr(f"{path}.new", mode="w", consolidated=False)
        Path(f"{path}.new").rename(path)
    return path


def opened(path):
    return xr.open_zarr(path, consolidated=False)


def copy_seconds(folder, scene):
    return float(python("benchmarks.children", "copy", scene, folder / "copy.zarr").said)


def warm(folder):
    for method in METHODS:
        command(
            stored(folder, "fault", (1024, 1024)),
            folder / "out.zarr",
            "--method",
            method,
            "--tile",
            512,
        )


def timing(folder):
    """Arrays in memory, beside the peers at their defaults. `program` times SNAPHU."""
    rows, scene = [], tu.simulate(2048, "hills")
    np.savez(folder / "in.npz", igram=scene["igram"], corr=scene["corr"], nlooks=scene.nlooks)
    for name in (name for name in SOLVERS if name != "snaphu"):
        run = python("benchmarks.children", "solve", name, folder / "in.npz", folder / "out.npy")
        lines = run.said.splitlines()[::-1]
        seconds = next(float(line) for line in lines if line[:1].isdigit() and " " not in line)
        wrong = 100 * wrong_cycles(np.load(folder / "out.npy"), scene)
        rows.append([name, f"{seconds:.2f}", f"{run.gb:.2f}", f"{wrong:.3f}"])
    print_table(["Unwrapper", "Seconds", "Peak GB", "Wrong, %"], rows)


def sizes(folder):
    """The command from zarr to zarr, start-up included: `flow` on `fault`, `vortex` on `hills`."""
    rows, curves = [], {name: [] for name in (*METHODS, "copy")}
    for shape in (2048, 2048), MIDDLE, FULL:
        for method, kind in ("flow", "fault"), ("vortex", "hills"):
            scene = stored(folder, kind, shape)
            copy, run = (
                copy_seconds(folder, scene),
                command(scene, folder / "out.zarr", "--method", method),
            )
            copy = min(copy, copy_seconds(folder, scene))
            wrong = 100 * wrong_cycles(opened(folder / "out.zarr"), opened(scene))
            figures = (
                f"{run.seconds:.1f}",
                f"{copy:.1f}",
                f"{run.seconds / copy:.1f}",
                f"{run.gb:.2f}",
                f"{wrong:.3f}",
            )
            rows.append([f"{shape[0]} x {shape[1]}", f"`{method}`", *figures])
            curves[method].append((math.prod(shape) / 1e6, run.seconds, run.gb))
        curves["copy"].append((math.prod(shape) / 1e6, copy, np.nan))
    print_table(["Size", "Method", "Seconds", "Copy, s", "Copies", "Peak GB", "Wrong, %"], rows)

    figure = Figure((9, 3.4), layout="constrained")
    time, memory = figure.subplots(1, 2)
    for name, curve in curves.items():
        pixels, seconds, gb = np.transpose(curve)
        time.plot(pixels, seconds, "o--" if name == "copy" else "o-", label=name)
        memory.plot(pixels, gb, "o-")
    time.set(xlabel="megapixels", ylabel="seconds", ylim=0)
    memory.set(xlabel="megapixels", ylabel="peak memory, GB", ylim=0)
    time.legend()
    figure.savefig(PICTURE, dpi=90)


def settings(folder):
    """What workers and a budget change, on `fault` at 8192 x 8192."""
    rows = []
    for flags in "--workers 2", "--workers 1", "--memory 600MB":
        run = command(stored(folder, "fault", MIDDLE), folder / "out.zarr", *flags.split())
        rows.append([f"`{flags}`", f"{run.seconds:.1f}", f"{run.gb:.2f}"])
    print_table(["Flags", "Seconds", "Peak GB"], rows)


def cluster(folder):
    """Two threads beside two dask.distributed workers, on `fault` at full size."""
    compare_with_threads(stored(folder, "fault", FULL), folder)


def stages(folder):
    """Nanoseconds per pixel, on one thread."""
    columns, unseen = [], {names[0] for names in STAGES.values()}
    for method, kind in ("flow", "fault"), ("vortex", "hills"):
        scene = tu.read(stored(folder, kind, MIDDLE))
        tu.unwrap(scene.isel(y=slice(-1100, None), x=slice(-1100, None)), method=method).compute()
        with dask.config.set(scheduler="sync"), cProfile.Profile() as profile:
            tu.write(tu.unwrap(scene, method=method), folder / "out.zarr", overwrite=True)
        inside = {
            name: each[3]
            for (file, _, name), each in pstats.Stats(profile).stats.items()
            if "tiledunwrap" in Path(file).parts[-4:]
        }
        unseen -= inside.keys()
        seconds = [
            inside.get(own, 0) - sum(inside[name] for name in less)
            for own, *less in STAGES.values()
        ]
        total = pstats.Stats(profile).total_tt
        columns.append(
            [1e9 * each / math.prod(MIDDLE) for each in (*seconds, total - sum(seconds), total)]
        )
    if unseen:
        print(f"Never called, so perhaps renamed: {', '.join(sorted(unseen))}\n")
    names = *STAGES, "The rest: scratch, snapping, summaries", "**All**"
    print_table(
        ["Stage", *(f"`{each}`" for each in METHODS)],
        [
            [name, *(f"{ns:.1f}" if ns else "" for ns in row)]
            for name, *row in zip(names, *columns, strict=True)
        ],
    )


def huge(folder):
    """Ten times the full scene, past 2^31 pixels."""
    scene, rows = stored(folder, "fault", FULL), []
    once = command(scene, folder / "out.zarr")
    ten = python("benchmarks.children", "unwrap_mirrored", scene, folder / "out.zarr")
    for copies, run in (1, once), (10, ten):
        pixels = copies * math.prod(FULL)
        rows.append(
            [
                f"{pixels / 1e6:.0f}",
                f"{run.seconds:.0f}",
                f"{1e9 * run.seconds / pixels:.0f}",
                f"{run.gb:.2f}",
            ]
        )
    print_table(["Megapixels", "Seconds", "ns per pixel", "Peak GB"], rows)
    print(
        f"{100 * wrong_cycles(opened(folder / 'out.zarr'), mirrored(opened(scene))):.3f}% wrong\n"
    )


def main():
    every = [peers, timing, sizes, settings, cluster, stages, startup, program, program_full]
    every += [stacks, huge]
    sections = {each.__name__: each for each in every}
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("sections", nargs="*", metavar="SECTION", help=", ".join(sections))
    parser.add_argument("--folder", type=Path, help="keep the scenes here for the next run")
    parser.add_argument("--seeds", type=int, default=SEEDS, help="for peers: scenes of each kind")
    parser.add_argument(
        "--scores", type=Path, help="for peers: keep their scores in this file, and reuse them"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.sections) - set(sections):
        parser.error(f"no section {unknown.pop()!r}")
    with tempfile.TemporaryDirectory() as temporary:
        folder = arguments.folder or Path(temporary)
        folder.mkdir(parents=True, exist_ok=True)
        chosen = arguments.sections or list(sections)[:-1]
        if set(chosen) - {"peers", "program", "program_full"}:
            warm(folder)
        for name in chosen:
            print(f"## {name}\n\n{sections[name].__doc__}\n", flush=True)
            if name == "peers":
                peers(arguments.seeds, arguments.scores)
            else:
                sections[name](folder)


if __name__ == "__main__":
    main()
