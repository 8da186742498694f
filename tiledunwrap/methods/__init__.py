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
    "vortex": Method("vortex.recipe", 64),
    "least-squares": Method("least_squares.unweighted", 72),
    "iterated-least-squares": Method("least_squares.iterated", 72),
    "weighted-least-squares": Method("least_squares.weighted", 128),
    "green": Method("least_squares.green", 72),
    "branch-cut": Method("path_following.branch_cut", 72),
    "region-growing": Method("path_following.region_growing", 96),
    "equivalent-residues": Method("path_following.equivalent_residues", 96),
}

GIVEN = Method("given", 64)
"""Not for users to name: it only labels."""
