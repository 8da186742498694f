"""All the steps of one validated scene, in order."""

from collections.abc import Callable, Container

from tiledunwrap.stages.finish import Finished, finish
from tiledunwrap.stages.summary import TileSummary
from tiledunwrap.tiling.pipeline import Pipeline


def run(
    pipeline: Pipeline, recipe: Callable[[Pipeline], list[TileSummary]], roles: Container[str]
) -> Finished:
    """List the steps for a scene with the layers `roles`, and a method's `recipe`."""
    if "prior" not in roles:
        return finish(pipeline, recipe(pipeline))
    from tiledunwrap.stages.prior import subtract_prior, take_level

    pipeline = subtract_prior(pipeline)
    return take_level(pipeline, finish(pipeline, recipe(pipeline)))
