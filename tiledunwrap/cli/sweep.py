"""`tiledunwrap sweep`: the best filter cut-off and method for a scene, by measurement."""

import json
import re
import sys
from itertools import count
from typing import TYPE_CHECKING, Any

import click

from tiledunwrap.cli.flags import (
    find_orbit,
    fit_options,
    read_scene,
    reading_options,
    running_options,
    scene_options,
    smooth_option,
)
from tiledunwrap.cli.plot import check_picture, save
from tiledunwrap.cli.progress import progress
from tiledunwrap.cli.running import running, threads_for

if TYPE_CHECKING:
    import xarray as xr

    from tiledunwrap.evaluation import Evaluation


def _words(_: object, __: object, texts: tuple[str, ...]) -> list[str]:
    return re.findall(r"[^,\s]+", " ".join(texts))


def _numbers(_: object, __: object, texts: tuple[str, ...]) -> list[float]:
    try:
        return [float(word) for word in _words(_, __, texts)]
    except ValueError:
        raise click.BadParameter(f"{' '.join(texts)!r} is not a list like 0.05,0.1,0.2") from None


@click.command(short_help="Find the best filter and method for reference heights.")
@click.argument("source", metavar="INPUT")
@click.argument("points")
@click.option(
    "--cutoffs",
    multiple=True,
    callback=_numbers,
    metavar="F,F,...",
    help="In cycles per pixel, at most 0.5.  [default: eight, from 0.02 to 0.5]",
)
@click.option(
    "--methods",
    multiple=True,
    callback=_words,
    metavar="NAME,...",
    help="[default: flow,vortex,least-squares,green]",
)
@click.option(
    "--plot",
    default="sweep.png",
    show_default=True,
    metavar="PICTURE",
    help="Where to save the plot: .png, .jpg, .pdf or .svg.",
)
@click.option("--overwrite", is_flag=True, help="Replace PICTURE if it exists.")
@fit_options
@scene_options
@smooth_option
@running_options
@click.option("--scratch", metavar="DIR", help="A folder or URL that all workers can see.")
@reading_options
def command(source: str, points: str, plot: str, as_json: bool, **flags: Any) -> None:
    """Find the filter cut-off and the method that best match reference heights.

    INPUT is an interferogram, as for `unwrap`. It is filtered at each cut-off and unwrapped by
    each method, with no guide. POINTS is as for `evaluate`; row and col are those of INPUT.
    """
    check_picture(plot)

    from tiledunwrap.evaluation import plot_sweep, sweep
    from tiledunwrap.evaluation.sweeping import CUTOFFS, METHODS
    from tiledunwrap.formats.writing import guard
    from tiledunwrap.storage import locate

    scene = read_scene(source, flags)
    guard.spare_inputs([locate(plot)], [locate(s) for s in (points, *scene.encoding["sources"])])
    guard.spare_existing([locate(plot)], flags["overwrite"])
    cutoffs, methods = flags["cutoffs"] or CUTOFFS, flags["methods"] or METHODS
    total, numbers = len(set(cutoffs)) * len(set(methods)), count(1)

    def report(method: str, cutoff: float, found: "Evaluation") -> None:
        line = f"{next(numbers)}/{total}: {method} at {cutoff:g}, {found.sigma_height:.3f} m"
        print(line, file=sys.stderr)  # the progress display keeps lines printed this way in view

    given = ("nlooks", "looks", "quadratic", "tile", "scratch")
    options = {name: flags[name] for name in given if flags[name] is not None}
    options |= {"geometry": find_orbit(flags["orbit"], flags["par"]), "callback": report}
    options["congruent"] = not flags["smooth"]
    workers = threads_for(scene, methods, flags)
    with running(workers, flags["memory"], flags["scheduler"]) as budget, progress():
        options.update(budget)
        table = sweep(scene, points, cutoffs=cutoffs, methods=methods, **options)
    click.echo(_as_json(table) if as_json else _as_text(table, flags))
    save(plot_sweep(table), plot)
    click.echo(f"Saved {plot}", err=as_json)


def _as_json(table: "xr.Dataset") -> str:
    frame = table.rename(algorithm="method").to_dataframe(["method", "cutoff"])
    rows = frame.reset_index().to_dict("records")
    best = table.attrs["best_method"], table.attrs["best_cutoff"]
    chosen = next(row for row in rows if (row["method"], row["cutoff"]) == best)
    return json.dumps({"best": chosen, "settings": rows}, indent=2)


def _as_text(table: "xr.Dataset", flags: dict[str, Any]) -> str:
    method, cutoff = table.attrs["best_method"], table.attrs["best_cutoff"]
    sigma = table["sigma_height"]
    widths = {name: max(len(name), 8) + 2 for name in table["algorithm"].values.tolist()}
    lines = ["sigma_height (m)", " cut-off" + " ".join(f"{m:>{w}}" for m, w in widths.items())]
    for f in table["cutoff"].values.tolist():
        cells = (
            f"{sigma.loc[m, f].item():{w}.3f}{'*' if (m, f) == (method, cutoff) else ' '}"
            for m, w in widths.items()
        )
        lines.append(f"{f:8g}{''.join(cells)}".rstrip())
    best = table.sel(algorithm=method, cutoff=cutoff)
    same = " --looks {} {}".format(*flags["looks"]) if flags["looks"] else ""
    same += " --smooth" * flags["smooth"]
    errors = f"{best['sigma_height'].item():.3f} m and {best['sigma_phase'].item():.3f} rad"
    scale = f"ambiguity height {best['ambiguity_height'].item():.2f} m"
    verdict = f"* Best: {errors} at {best['used'].item()} points; {scale}"
    advice = f"  Unwrap with --method {method} --cutoff {cutoff:g} --no-guide{same}"
    return "\n".join([*lines, verdict, advice])
