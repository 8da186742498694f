"""The unwrapping methods. Each is one file with a `recipe`, and one line in `METHODS`.

A recipe adds its passes to a `Pipeline` and returns the tasks that settle the tiles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `--help` lists the methods, so this module imports nothing heavy
    from dask.task_spec import TaskRef

    from tiledunwrap.tiling.job import Pipeline

    Recipe = Callable[[Pipeline], list[TaskRef]]


@dataclass(frozen=True)
class Method:
    module: str
    per_pixel: int
    """Peak bytes for each pixel of a tile with its halo, which the memory budget goes by."""

    @property
    def recipe(self) -> "Recipe":
        recipe: Recipe = import_module(f"{__name__}.{self.module}").recipe
        return recipe


METHODS = {
    "flow": Method("flow", 64),
    "vortex": Method("vortex", 64),
    "least-squares": Method("least_squares", 72),
    "iterated-least-squares": Method("iterated_least_squares", 72),
    "weighted-least-squares": Method("weighted_least_squares", 128),
    "green": Method("green", 72),
    "branch-cut": Method("branch_cut", 72),
    "region-growing": Method("region_growing", 96),
    "equivalent-residues": Method("equivalent_residues", 96),
}

GIVEN = Method("given", 64)
"""Not for users to name: it only labels."""
