"""The unwrapping methods. Each has a module with a `recipe`, and one line in `METHODS`.

A recipe lists its steps on a `Pipeline`, and returns the summaries of the solved tiles. The steps
that follow are the same for every method: see `stages`.
"""

from collections.abc import Callable
from dataclasses import dataclass
from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # `--help` lists the methods, so this module imports nothing heavy
    from tiledunwrap.stages.summary import TileSummary
    from tiledunwrap.tiling.pipeline import Pipeline

Recipe = Callable[["Pipeline"], list["TileSummary"]]


@dataclass(frozen=True)
class Method:
    module: str
    per_pixel: int
    """Peak bytes for each pixel of a tile with its halo, which the memory budget goes by."""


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


def method_named(name: str) -> Method:
    """One of `METHODS`, or "given", which only labels a phase that is unwrapped already."""
    return Method("given", 64) if name == "given" else METHODS[name]


def recipe_of(name: str) -> Recipe:
    recipe: Recipe = import_module(f"{__name__}.{method_named(name).module}").recipe
    return recipe
