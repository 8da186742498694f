"""Every method on the same simulated scenes, for docs/comparison.md.

    python -m benchmarks.comparison [--size N] [--pictures DIR]
    python -m benchmarks.comparison --large [METHOD ...]

It prints the page's tables in Markdown and draws its pictures. With --large it instead runs the
command on a stored 7000 x 3350 scene, for time and peak memory.
"""

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.cm import ScalarMappable
from matplotlib.colors import BoundaryNorm, ListedColormap
from matplotlib.figure import Figure

import tiledunwrap as tu
from benchmarks.measuring import command, print_table
from tiledunwrap.methods import METHODS
from tiledunwrap.simulation import wrong_cycles

KINDS = "hills", "coast", "fault", "mountains"
LARGE = {"shape": (7000, 3350), "kind": "fault", "chunks": 2048}
WORKERS = 2
PICTURES = Path(__file__).parents[1] / "docs" / "images"
CYCLE_COLOURS = ListedColormap(["#08519c", "#9ecae1", "#ffffff", "#fdae6b", "#a63603"])


def compare(size: int, pictures: Path):
    scenes = {kind: tu.simulate(size, kind) for kind in KINDS}
    results, rows = {}, []
    for method in METHODS:
        options = {"method": method, "tile": size // 2}
        raw = [tu.unwrap(scene, guide=False, **options) for scene in scenes.values()]
        tu.unwrap(scenes["fault"], **options)  # so that no kernel compiles while timed
        start = time.perf_counter()
        results[method] = {kind: tu.unwrap(scene, **options) for kind, scene in scenes.items()}
        seconds = (time.perf_counter() - start) / len(scenes)
        shares = (
            f"{100 * wrong_cycles(guided, scene):.3f} ({100 * wrong_cycles(plain, scene):.2f})"
            for guided, plain, scene in zip(
                results[method].values(), raw, scenes.values(), strict=True
            )
        )
        rows.append([f"`{method}`", *shares, f"{seconds:.2f}"])
    print(f"Wrong cycles in percent on {size} x {size}; in brackets with guide=False\n")
    print_table(["Method", *(f"`{kind}`" for kind in KINDS), "Seconds"], rows)
    draw_results(scenes["fault"], results).savefig(pictures / "comparison-fault.png", dpi=80)
    draw_errors(scenes, results).savefig(pictures / "comparison-errors.png", dpi=80)


def cycle_errors(result, scene):
    """Whole cycles off the commonest offset; NaN on ground that is not scored."""
    cycles = np.rint((result["unw"] - scene["truth"]).values / (2 * np.pi))
    cycles[scene["true_corr"].values < 0.3] = np.nan
    values, counts = np.unique(cycles[np.isfinite(cycles)], return_counts=True)
    return cycles - values[counts.argmax()]


def panels(rows: int, cols: int, inches: float):
    figure = Figure((cols * inches + 0.8, rows * inches + 0.4), layout="constrained")
    return figure, figure.subplots(rows, cols, subplot_kw={"xticks": [], "yticks": []})


def draw_results(scene, results):
    truth = scene["truth"].values
    images = {"truth": truth} | {
        name: each["fault"]["unw"].values for name, each in results.items()
    }
    figure, axes = panels(2, (len(images) + 1) // 2, 2.4)
    low, high = np.nanmin(truth), np.nanmax(truth)
    for ax, (name, image) in zip(axes.flat, images.items(), strict=False):
        offset = np.median((image - truth)[scene["true_corr"].values >= 0.3])
        shown = ax.imshow(image - offset, vmin=low, vmax=high)
        ax.set_title(name)
    figure.colorbar(shown, ax=axes, label="radians", shrink=0.7)
    return figure


def draw_errors(scenes, results):
    figure, axes = panels(len(scenes), len(results) + 1, 1.35)
    style = {
        "cmap": CYCLE_COLOURS.with_extremes(bad="0.8"),
        "norm": BoundaryNorm(np.arange(-2.5, 3), CYCLE_COLOURS.N),
    }
    for row, (kind, scene) in zip(axes, scenes.items(), strict=True):
        row[0].imshow(np.angle(scene["igram"].values), cmap="twilight", interpolation_stage="rgba")
        row[0].set_ylabel(kind)
        for ax, each in zip(row[1:], results.values(), strict=True):
            ax.imshow(cycle_errors(each[kind], scene), interpolation="nearest", **style)
    for ax, name in zip(axes[0], ["input", *results], strict=True):
        ax.set_title(name.replace("-", "-\n", 1), fontsize=10)
    bar = figure.colorbar(ScalarMappable(**style), ax=axes, label="cycles wrong", shrink=0.6)
    bar.set_ticks(range(-2, 3), labels=["≤ -2", "-1", "0", "1", "≥ 2"])
    return figure


def store_scene(path: Path, **which):
    tu.simulate(**which)[["igram", "corr"]].to_zarr(path, consolidated=False)


def large(methods):
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        small, scene, output = (Path(folder, f"{name}.zarr") for name in ("small", "in", "out"))
        store_scene(small, shape=512, kind="fault")
        store_scene(scene, **LARGE)
        for method in methods:
            flags = "--method", method, "--workers", WORKERS
            command(small, output, "--tile", 256, *flags)  # compiles the kernels
            run = command(scene, output, *flags)
            wrong = wrong_cycles(xr.open_zarr(output, consolidated=False), tu.simulate(**LARGE))
            figures = f"{run.seconds:.0f}", f"{run.gb:.2f}", f"{100 * wrong:.3f}"
            rows.append([f"`{method}`", *figures])
    print(f"The command on {LARGE['kind']}, {LARGE['shape']}, with {WORKERS} workers\n")
    print_table(["Method", "Seconds", "Peak GB", "Wrong, %"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=1024)
    parser.add_argument("--pictures", type=Path, default=PICTURES)
    parser.add_argument("--large", nargs="*", choices=list(METHODS), metavar="METHOD")
    args = parser.parse_args()
    if args.large is None:
        compare(args.size, args.pictures)
    else:
        large(args.large or METHODS)


if __name__ == "__main__":
    main()
