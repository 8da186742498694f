"""Repeat the experiment of Sosnovsky (2021) on simulated terrain, for docs/evaluation.md.

    python -m benchmarks.reference_heights [--size N] [--seeds N] [--picture FILE]

It prints the page's tables in Markdown, and draws the first seed's curves.
"""

import argparse
import sys
from pathlib import Path

import numpy as np
import xarray as xr
from matplotlib.figure import Figure

import tiledunwrap as tu
from benchmarks.measuring import print_table
from tiledunwrap.evaluation import plot_sweep

# Ambiguity height (m): the terrain and its RMS slope, in metres per pixel. On the paper's pixels
# of about 28 m these are 5 degrees for its hills and 15 degrees for its low mountains.
SCENES = {17: ("hills", 2.5), 45: ("hills", 2.5), 64: ("low mountains", 7.5)}
POINTS = 1500
# The paper's survey is good to 0.5 m in height. Its companion paper gives 30 m at worst in plan,
# which is about a pixel, and is taken here as two standard deviations.
HEIGHT_ERROR, POSITION_ERROR = 0.5, 0.5
PICTURE = Path(__file__).parents[1] / "docs" / "images" / "reference-heights.png"


def simulate(ambiguity_height: float, slope: float, size: int, seed: int):
    """Return a scene of ridged terrain under patchy coherence, and surveyed points on it."""
    relief = tu.simulate(size, "mountains", seed=seed)["truth"]
    heights = relief * slope / np.sqrt(np.sum(np.square(np.gradient(relief)), axis=0).mean())
    scene = tu.simulate(size, "hills", nlooks=8, seed=seed)
    phase = 2 * np.pi / ambiguity_height * heights
    scene["igram"] = scene["igram"] * np.exp(1j * (phase - scene["truth"]))
    scene["truth"] = phase

    random = np.random.default_rng(seed)
    rows, cols = random.integers(3, size - 3, (2, POINTS))
    errors = random.normal(0, [POSITION_ERROR, POSITION_ERROR, HEIGHT_ERROR], (POINTS, 3))
    return scene, np.column_stack([rows, cols, heights.values[rows, cols]]) + errors


def measure(size: int, seed: int) -> xr.Dataset:
    """Sweep each scene, and score its true phase too: that is the survey's own error."""
    tables = []
    for ambiguity_height, (_, slope) in SCENES.items():
        print(f"seed {seed}, {ambiguity_height} m", file=sys.stderr)
        scene, points = simulate(ambiguity_height, slope, size, seed)
        floor = tu.evaluate(scene["truth"], points).sigma_height
        tables.append(tu.sweep(scene, points).assign(floor=floor))
    return xr.concat(tables, xr.Variable("scene", list(SCENES)))


def report(found: xr.Dataset) -> None:
    """Print each method at its best cut-off, as medians over the seeds with their range."""
    sigma = found["sigma_height"]
    best, cutoff = sigma.min("cutoff"), sigma.idxmin("cutoff")
    ratio = best / best.sel(algorithm="flow")
    methods = found["algorithm"].values.tolist()

    def spread(values: xr.DataArray, style: str) -> str:
        return f"{values.median():{style}} ({values.min():{style}}-{values.max():{style}})"

    def row(label: str, values: xr.DataArray, style: str = ".2f") -> list[str]:
        return [label, *(spread(values.sel(scene=scene), style) for scene in SCENES)]

    scenes = [f"{height} m, {terrain}" for height, (terrain, _) in SCENES.items()]
    fitted = found["ambiguity_height"].sel(cutoff=cutoff).sel(algorithm="flow")
    print_table(
        ["Least `sigma_height` (m)", *scenes],
        [
            row("The true phase", found["floor"]),
            *(row(f"`{method}`", best.sel(algorithm=method)) for method in methods),
        ],
    )
    print_table(
        ["Relative to `flow`", *scenes],
        [row(f"`{method}`", ratio.sel(algorithm=method)) for method in methods[1:]],
    )
    print_table(
        ["`flow` at its best", *scenes],
        [
            row("Cut-off (cycles per pixel)", cutoff.sel(algorithm="flow"), "g"),
            row("Fitted ambiguity height (m)", fitted),
        ],
    )


def draw(found: xr.Dataset, path: Path) -> None:
    figure = Figure(figsize=(13, 4.2), layout="constrained")
    for axes, (height, (terrain, _)) in zip(figure.subplots(1, 3), SCENES.items(), strict=True):
        table = found.sel(scene=height)
        axes.axhline(table["floor"].item(), color="grey", linestyle=":", label="the true phase")
        plot_sweep(table, axes)
        axes.set_title(f"Simulated {terrain}, {height} m a cycle")
    figure.savefig(path, dpi=100)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--size", type=int, default=1024, help="the scenes' side in pixels")
    parser.add_argument("--seeds", type=int, default=5, help="how many terrains to try")
    parser.add_argument("--picture", type=Path, default=PICTURE)
    options = parser.parse_args()
    found = xr.concat([measure(options.size, seed) for seed in range(options.seeds)], "seed")
    report(found)
    draw(found.isel(seed=0), options.picture)


if __name__ == "__main__":
    main()
