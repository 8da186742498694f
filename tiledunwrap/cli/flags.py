"""The options that several commands share, in groups."""

import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import click

if TYPE_CHECKING:
    import xarray as xr

Command = Callable[..., None]

COUNT = click.IntRange(1)


def _group(*options: Callable[[Command], Command]) -> Callable[[Command], Command]:
    def decorate(function: Command) -> Command:
        for option in reversed(options):
            function = option(function)
        return function

    return decorate


def _tile(_: object, __: object, text: str | None) -> int | tuple[int, int] | None:
    if text is None:
        return None
    if not (match := re.fullmatch(r"\s*([1-9]\d*)\s*(?:[x,]\s*([1-9]\d*))?\s*", text)):
        raise click.BadParameter(f"{text!r} is not a number of pixels, like 2048 or 1024x4096")
    return (int(match[1]), int(match[2])) if match[2] else int(match[1])


def _bytes(_: object, __: object, text: str | None) -> int | None:
    if text is None:
        return None
    from dask.utils import parse_bytes

    try:
        size = parse_bytes(text) if re.search(r"\d", text) else 0
    except (ValueError, OverflowError):
        size = 0
    if size <= 0:
        raise click.BadParameter(f"{text!r} is not a size, like 2GB or 500MiB")
    return size


def file_or_none(_: object, __: object, text: str | None) -> str | bool | None:
    """`none` turns off a layer that would be found in INPUT or beside it."""
    return False if text == "none" else text


reading_options = _group(
    click.option("--variable", metavar="NAME", help="The variable, or band number, to read."),
    click.option("--nodata", type=float, metavar="X", help="The no-data value; nan keeps zeros."),
    click.option("--width", type=COUNT, metavar="N", help="Columns of a headerless file."),
    click.option("--dtype", metavar="TYPE", help="Its type, such as complex64, float32 or cint16."),
    click.option("--byteorder", metavar="little|big", help="Its byte order."),
    click.option("--par", metavar="FILE", help="The GAMMA parameter file that gives the size."),
)

scene_options = _group(
    click.option(
        "--corr",
        metavar="FILE",
        callback=file_or_none,
        help="Coherence: a file, a variable of INPUT, or none.",
    ),
    click.option(
        "--mask",
        metavar="FILE",
        callback=file_or_none,
        help="Nonzero where valid: a file, a variable of INPUT, or none.",
    ),
    click.option("--invert-mask", is_flag=True, help="The mask is nonzero where invalid."),
    click.option(
        "--corr-max", type=float, metavar="X", help="The value for a coherence of 1, such as 100."
    ),
    click.option(
        "--cycle", type=float, metavar="X", help="One cycle in the phase's units, such as 360."
    ),
    click.option(
        "--prior",
        metavar="FILE",
        help="A model of the unwrapped phase, in radians: a file, or a variable of INPUT.",
    ),
    click.option("--nlooks", type=float, metavar="N", help="Looks behind the coherence."),
    click.option("--looks", type=COUNT, nargs=2, metavar="ROWS COLS", help="Multilook first."),
)

smooth_option = click.option(
    "--smooth", is_flag=True, help="Keep the smooth solution, not input + whole cycles."
)

running_options = _group(
    click.option(
        "--tile", callback=_tile, metavar="N", help="Tile edge, or ROWSxCOLS; rarely needed."
    ),
    click.option(
        "--workers", type=COUNT, metavar="N", help="Threads; by default, one for each core."
    ),
    click.option("--memory", callback=_bytes, metavar="SIZE", help="The most to use, such as 2GB."),
    click.option("--scheduler", metavar="ADDRESS", help="A dask scheduler, or its scheduler file."),
)

fit_options = _group(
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
)


def read_scene(source: str, flags: dict[str, Any]) -> "xr.Dataset":
    """Open `source` as `scene_options` and `reading_options` say."""
    from tiledunwrap.formats import read

    names = "corr", "mask", "prior", "variable", "nodata", "width", "dtype", "byteorder", "par"
    conventions = "cycle", "corr_max", "invert_mask"
    return read(source, **{name: flags[name] for name in (*names, *conventions)})


def find_orbit(orbit: str | None, par: str | None) -> str | None:
    """`--orbit`, or else `--par` if that has state vectors."""
    from tiledunwrap.evaluation.parameters import has_orbit

    return orbit or (par if par and has_orbit(par) else None)
