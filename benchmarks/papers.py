"""Repeat two published experiments, for docs/comparison.md.

    python -m benchmarks.papers [--seeds N] [--amplitude X]

It prints the page's tables in Markdown: table 1 of Jiang, Zhu and Zhu (2013) for every method, and
the smoothing error of Banakh and Falits (2006) after each least-squares solve.
"""

import argparse
import logging

import numpy as np

import tiledunwrap as tu
from benchmarks.measuring import print_table
from tiledunwrap.kernels.phase import angle_steps, angles, curl, radians, residues, wrap
from tiledunwrap.methods import METHODS
from tiledunwrap.methods.least_squares import poisson

SIZE = 128
VARIANCES = 0.49, 0.81, 1.21
PUBLISHED = {
    "weighted-least-squares": (4.1386, 6.2154, 8.8417),
    "branch-cut": (2.2481, 2.9204, 5.6593),
    "equivalent-residues": (1.7954, 2.3148, 4.8816),
}
# The paper omits it. This is the largest whole factor at which the clean surface is not aliased.
AMPLITUDE = 5
AS_PUBLISHED = {"guide": False, "congruent": False}
SOLVES = 4
GONE = 1e-3  # radians


def noisy_peaks(amplitude: float, variance: float, seed: int):
    """MATLAB's `peaks` in radians, plus uniform noise."""
    x, y = np.meshgrid(*[np.linspace(-3, 3, SIZE)] * 2)
    peaks = 3 * (1 - x) ** 2 * np.exp(-(x**2) - (y + 1) ** 2)
    peaks -= 10 * (x / 5 - x**3 - y**5) * np.exp(-(x**2) - y**2)
    peaks -= np.exp(-((x + 1) ** 2) - y**2) / 3
    noise = np.random.default_rng(seed).uniform(-1, 1, peaks.shape) * np.sqrt(3 * variance)
    return amplitude * peaks + noise


def table_one(amplitude: float, seeds: int):
    """RMS error against the noisy surface, as in the paper, once the mean error is taken off."""
    truths = [[noisy_peaks(amplitude, v, seed) for seed in range(seeds)] for v in VARIANCES]

    def errors(method, **options):
        return [
            [np.std(tu.unwrap(wrap(t), method=method, **options)["unw"].values - t) for t in each]
            for each in truths
        ]

    def joined(values):
        return " / ".join(f"{value:.2f}" for value in values)

    rows = [
        [
            f"`{method}`",
            *(f"{np.mean(e):.2f} ± {np.std(e):.2f}" for e in errors(method, **AS_PUBLISHED)),
            joined(PUBLISHED.get(method, ())),
            joined(np.mean(errors(method), axis=1)),
        ]
        for method in METHODS
    ]
    print(f"RMS error in radians on {amplitude:g} x peaks, over {seeds} seeds\n")
    variances = (f"Variance {variance}" for variance in VARIANCES)
    print_table(["Method", *variances, "The paper's", "With the defaults"], rows)


def smoothing_errors(phase):
    """The largest error left after each solve (eq. 3-6), with the hidden phase summed directly."""
    angle = angles(phase)  # in the solvers' 16 bits, so that both see the same branch points
    phase, charge = radians(angle), curl(angle_steps(angle))
    rows, cols = np.indices(phase.shape) - 0.5
    estimate = np.zeros(phase.shape)
    for row, col in np.argwhere(charge):
        estimate += charge[row, col] * np.arctan2(rows - row, cols - col)
    remainder, errors = phase, []
    for _ in range(SOLVES):
        spectrum = poisson.transform_rows(poisson.divergence(remainder))
        estimate += poisson.restore_rows(poisson.solve_columns(spectrum, 0, SIZE))
        misfit = np.exp(1j * (phase - estimate))
        remainder = np.angle(misfit / misfit.sum())
        errors.append(abs(remainder).max())
    return errors


def iterations(amplitude: float, seeds: int):
    scenes = {
        f"`peaks`, variance {variance}": [
            wrap(noisy_peaks(amplitude, variance, seed)) for seed in range(seeds)
        ]
        for variance in VARIANCES
    }
    for kind in "hills", "mountains", "noise":
        simulated = (tu.simulate(SIZE, kind, seed=seed) for seed in range(seeds))
        scenes[f"`{kind}`"] = [np.angle(scene["igram"].values).astype(float) for scene in simulated]

    rows = []
    for name, phases in scenes.items():
        errors = np.array([smoothing_errors(phase) for phase in phases])
        ours = (tu.unwrap(p, method="iterated-least-squares", **AS_PUBLISHED) for p in phases)
        left = [abs(wrap(r["unw"].values - p)).max() for r, p in zip(ours, phases, strict=True)]
        rows.append(
            [
                name,
                f"{np.mean([np.count_nonzero(residues(phase)) for phase in phases]):.0f}",
                f"{np.median(errors[:, 0]):.2f}",
                *(str(count) for count in (errors[:, 1:] < GONE).sum(axis=0)),
                str(sum(error < GONE for error in left)),
            ]
        )
    print(f"Largest smoothing error, and the seeds of {seeds} on which it is under {GONE} rad\n")
    later = (f"Gone after {solve}" for solve in range(2, SOLVES + 1))
    print_table(["Scene", "Residues", "After 1 solve, rad", *later, "Gone in `unwrap`"], rows)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--seeds", type=int, default=50)
    parser.add_argument("--amplitude", type=float, default=AMPLITUDE)
    args = parser.parse_args()
    logging.getLogger("tiledunwrap").setLevel(logging.ERROR)  # these scenes are meant to be noisy
    table_one(args.amplitude, args.seeds)
    iterations(args.amplitude, args.seeds)


if __name__ == "__main__":
    main()
