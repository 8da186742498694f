"""`tiledunwrap unwrap`: `read`, `unwrap` and `write` in a row."""

import logging
import math
import re
import time
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

import click

from tiledunwrap.cli.progress import progress
from tiledunwrap.cli.running import running, threads_for
from tiledunwrap.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

_COUNT = click.IntRange(1)
_READING = ("corr", "mask", "nodata", "variable", "width", "dtype", "byteorder", "par")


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


@click.command()
@click.argument("source", metavar="INPUT")
@click.argument("output", required=False)
@click.option("--corr", metavar="FILE", help="Coherence: a file, or a variable of INPUT.")
@click.option("--mask", metavar="FILE", help="Nonzero where valid: a file, or a variable of INPUT.")
@click.option("--nlooks", type=float, metavar="N", help="Looks behind the coherence.")
@click.option("--method", metavar="NAME", help="flow (the default), vortex, ...")
@click.option(
    "--format",
    metavar="NAME",
    help="zarr, geotiff, dolphin, netcdf, gmt, isce2, "
    "roipac, gamma or snap, whatever OUTPUT's ending.",
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier output, once the new is whole.")
@click.option("--looks", type=_COUNT, nargs=2, metavar="ROWS COLS", help="Multilook first.")
@click.option(
    "--cutoff", type=float, metavar="F", help="Gaussian low-pass first, in cycles per pixel."
)
@click.option("--no-guide", is_flag=True, help="Solve on the raw phase, not on a filtered copy.")
@click.option("--smooth", is_flag=True, help="Keep the smooth solution, not input + whole cycles.")
@click.option("--min-size", type=_COUNT, metavar="PIXELS", help="Smaller components get label 0.")
@click.option(
    "--reference",
    type=int,
    nargs=2,
    metavar="ROW COL",
    help="The pixel of OUTPUT, counted from 0, whose phase becomes 0.",
)
@click.option(
    "--reference-at",
    type=float,
    nargs=2,
    metavar="Y X",
    help="The same by coordinates: latitude and longitude, or northing and easting.",
)
@click.option("--tile", callback=_tile, metavar="N", help="Tile edge, or ROWSxCOLS; rarely needed.")
@click.option("--workers", type=_COUNT, metavar="N", help="Threads; by default, one for each core.")
@click.option("--memory", callback=_bytes, metavar="SIZE", help="The most to use, such as 2GB.")
@click.option("--scheduler", metavar="ADDRESS", help="A dask scheduler, or its scheduler file.")
@click.option(
    "--scratch",
    metavar="DIR",
    help="Where finished tiles wait, so that a stopped run resumes; OUTPUT.scratch by default.",
)
@click.option("--variable", metavar="NAME", help="The phase's variable or band number in INPUT.")
@click.option("--nodata", type=float, metavar="X", help="The no-data value; nan keeps zeros.")
@click.option("--width", type=_COUNT, metavar="N", help="Columns of a headerless INPUT.")
@click.option("--dtype", metavar="TYPE", help="Its type, such as complex64, float32 or cint16.")
@click.option("--byteorder", metavar="little|big", help="Its byte order.")
@click.option("--par", metavar="FILE", help="The GAMMA parameter file that gives the size.")
def command(source: str, output: str | None, **flags: Any) -> None:
    """Unwrap an interferogram, and label its connected components.

    INPUT holds a complex interferogram or a phase in radians: zarr, GeoTIFF, ISCE2, ROI_PAC, GAMMA,
    ENVI, netCDF, GMT, NISAR, .npy, or a SNAP export folder, which needs no OUTPUT.

    OUTPUT's ending picks its format: .zarr and .nc hold phase and labels; .tif, .grd and .unw have
    the labels in a file beside them. Either may be a URL, such as s3://bucket/x.zarr.

    \b
    tiledunwrap unwrap scene.zarr unwrapped.zarr
    tiledunwrap unwrap phase.tif unw.tif --corr coherence.tif --nlooks 20
    """
    if flags["reference"] and flags["reference_at"]:
        raise click.UsageError("give --reference or --reference-at, not both")
    start = time.perf_counter()

    from tiledunwrap.formats import read
    from tiledunwrap.formats.writing import check_output, write

    with _held_notices() as notices:
        scene = read(source, **{name: flags[name] for name in _READING})
    output = output or scene.encoding.get("output")
    if not output:
        raise click.UsageError("Missing argument 'OUTPUT'. Only a SNAP export folder needs none.")
    scratch = flags["scratch"] or f"{output.rstrip('/')}.scratch"
    format = check_output(scene, output, flags["overwrite"], flags["format"], scratch)

    from tiledunwrap import gaussian_filter, multilook, unwrap
    from tiledunwrap.tiling.scratch import reports

    if flags["nlooks"] is not None:
        scene = scene.assign_attrs(nlooks=flags["nlooks"])
    if flags["looks"]:
        scene = multilook(scene, flags["looks"])
    igram = scene["igram"]
    if flags["cutoff"] is not None:
        scene = gaussian_filter(scene, flags["cutoff"])

    workers = flags["workers"] if flags["scheduler"] else threads_for(scene, flags)
    with running(workers, flags["memory"], flags["scheduler"]) as budget:
        result = unwrap(scene, **_options(scene, flags), **budget, scratch=scratch)
        if format in ("isce2", "roipac") and igram.dtype.kind == "c":
            result["amplitude"] = abs(igram.variable)
        for notice in notices:
            logging.getLogger("tiledunwrap").handle(notice)
        with progress():
            write(result, output, flags["overwrite"], format)
        done = reports(result["unw"].data, result["conncomp"].data)
    click.echo(_summary(output, result["unw"].shape, done, time.perf_counter() - start))


@contextmanager
def _held_notices() -> Iterator[list[logging.LogRecord]]:
    """Keep notices back until the work begins, so that a refusal is the only line."""
    logger = logging.getLogger("tiledunwrap")
    held: list[logging.LogRecord] = []

    def hold(record: logging.LogRecord) -> bool:
        held.append(record)
        return False

    logger.addFilter(hold)
    try:
        yield held
    finally:
        logger.removeFilter(hold)


def _options(scene: "xr.Dataset", flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `unwrap`. Those not given keep its own defaults."""
    from tiledunwrap.formats.writing.grid import image_axes

    given = {name: flags[name] for name in ("method", "tile", "min_size", "reference")}
    if flags["reference_at"]:
        axes = image_axes(scene[["igram"]])
        if not all(axis in scene.coords for axis in axes):
            raise InputError("INPUT has no coordinates for --reference-at; use --reference ROW COL")
        given["reference"] = dict(zip(axes, flags["reference_at"], strict=True))
    options = {name: value for name, value in given.items() if value is not None}
    return options | {"guide": not flags["no_guide"], "congruent": not flags["smooth"]}


def _summary(
    output: str, shape: tuple[int, ...], done: list[dict[str, Any]], seconds: float
) -> str:
    def count(number: int, noun: str) -> str:
        return f"{number} {noun}{'' if number == 1 else 's'}"

    tiles, resumed, residues, components = (
        sum(report[key] for report in done)
        for key in ("tiles", "resumed", "residues", "components")
    )
    scenes = f"{count(math.prod(shape[:-2]), 'scene')} of " if len(shape) > 2 else ""
    parts = [
        f"{scenes}{shape[-2]} x {shape[-1]} pixels",
        count(tiles, "tile") + (f" ({resumed} resumed from an earlier run)" if resumed else ""),
        count(residues, "residue"),
        count(components, "component"),
        f"{seconds:.1f} s",
    ]
    return f"Wrote {output}\n{', '.join(parts)}"
