"""Accuracy against reference heights, and phase as height or displacement."""

from tiledunwrap.evaluation.accuracy import evaluate
from tiledunwrap.evaluation.conversion import to_displacement, to_height
from tiledunwrap.evaluation.fit import Evaluation
from tiledunwrap.evaluation.geometry import Geometry
from tiledunwrap.evaluation.parameters import read_geometry
from tiledunwrap.evaluation.sweeping import plot_sweep, sweep

__all__ = [
    "Evaluation",
    "Geometry",
    "evaluate",
    "plot_sweep",
    "read_geometry",
    "sweep",
    "to_displacement",
    "to_height",
]
