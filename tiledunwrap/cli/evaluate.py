"""`tiledunwrap evaluate`: the accuracy of an unwrapped phase against reference heights."""

import json
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

from tiledunwrap.cli.running import running

if TYPE_CHECKING:
    from tiledunwrap.evaluation import Evaluation

# Each thread holds a chunk while it picks out its points; more would only cost memory.
_THREADS = 4


def fit_options(function: Callable[..., None]) -> Callable[..., None]:
    """The options that `evaluate` and `sweep` share."""
    options = [
        click.option("--json", "as_json", is_flag=True, help="Print JSON instead of text."),
        click.option(
            "--quadratic/--linear",
            default=True,
            show_default=True,
            help="The trend in row and column that is fitted along with the scale.",
        ),
        click.option(
            "--orbit",
            metavar="FILE",
            help="The GAMMA parameter file whose state vectors place latitude and longitude on "
            "a raster in radar coordinates.  [default: --par]",
        ),
    ]
    for option in reversed(options):
        function = option(function)
    return function


def find_orbit(orbit: str | None, par: str | None) -> str | None:
    """`--orbit`, or else `--par` if that has state vectors."""
    from tiledunwrap.evaluation.parameters import has_orbit

    return orbit or (par if par and has_orbit(par) else None)


def describe_points(used: int, reasons: dict[str, int]) -> str:
    why = ", ".join(f"{count} {reason}" for reason, count in reasons.items())
    return f"{used} used, {sum(reasons.values())} dropped" + (f" ({why})" if why else "")


@click.command()
@click.argument("result")
@click.argument("points")
@fit_options
@click.option(
    "--looks",
    type=click.IntRange(1),
    nargs=2,
    metavar="ROWS COLS",
    help="RESULT's looks relative to the orbit's image.  [default: from their sizes]",
)
@click.option("--variable", metavar="NAME", help="RESULT's variable, or band number.")
@click.option("--nodata", type=float, metavar="X", help="Its no-data value; nan keeps zeros.")
@click.option("--width", type=click.IntRange(1), metavar="N", help="Columns of a headerless file.")
@click.option("--dtype", metavar="TYPE", help="Its type, such as float32.")
@click.option("--byteorder", metavar="little|big", help="Its byte order.")
@click.option("--par", metavar="FILE", help="The GAMMA parameter file that gives the size.")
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
