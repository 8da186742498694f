"""`tiledunwrap evaluate`: the accuracy of an unwrapped phase against reference heights."""

import json
from typing import TYPE_CHECKING, Any

import click

from tiledunwrap.cli.flags import COUNT, find_orbit, fit_options, reading_options
from tiledunwrap.cli.running import running

if TYPE_CHECKING:
    from tiledunwrap.evaluation import Evaluation

# Each thread holds a chunk while it picks out its points; more would only cost memory.
_THREADS = 4


def describe_points(used: int, reasons: dict[str, int]) -> str:
    why = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
    return f"{used} used, {sum(reasons.values())} dropped" + (f" ({why})" if why else "")


@click.command()
@click.argument("result")
@click.argument("points")
@fit_options
@click.option(
    "--looks",
    type=COUNT,
    nargs=2,
    metavar="ROWS COLS",
    help="RESULT's looks relative to the orbit's image.  [default: from their sizes]",
)
@reading_options
def command(
    result: str,
    points: str,
    as_json: bool,
    quadratic: bool,
    orbit: str | None,
    looks: tuple[int, int] | None,
    **reading: Any,
) -> None:
    """Measure an unwrapped phase against reference heights.

    RESULT is a raster of unwrapped phase in radians, from any tool. POINTS is a CSV with the
    columns row,col,height (from 0) or lat,lon,height, or a DEM. The ambiguity height is fitted.
    """
    from tiledunwrap.evaluation import evaluate
    from tiledunwrap.formats import open_raster

    phase = open_raster(result, **reading)
    geometry = find_orbit(orbit, reading["par"])
    with running(_THREADS):
        found = evaluate(phase, points, quadratic=quadratic, geometry=geometry, looks=looks)
    click.echo(json.dumps(found.to_dict(), indent=2) if as_json else _report(found))


def _report(found: "Evaluation") -> str:
    trend = "grows" if found.phase_model.scale > 0 else "falls"
    lines = {
        "sigma_height": f"{found.sigma_height:.3f} m",
        "sigma_phase": f"{found.sigma_phase:.3f} rad",
        "sigma_wrapped": f"{found.sigma_wrapped:.3f} rad",
        "sigma_terrain": f"{found.sigma_terrain:.3f} m",
        "ambiguity_height": f"{found.ambiguity_height:.2f} m (phase {trend} with height)",
        "points": describe_points(found.used, found.reasons),
    }
    return "\n".join(f"{label + ':':<18}{text}" for label, text in lines.items())
