"""`tiledunwrap unwrap`: `read`, `unwrap` and `write` in a row."""

import logging
import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from textwrap import fill
from typing import TYPE_CHECKING, Any

import click

from tiledunwrap.cli.flags import (
    COUNT,
    read_scene,
    reading_options,
    running_options,
    scene_options,
    smooth_option,
)
from tiledunwrap.cli.progress import progress
from tiledunwrap.cli.running import running, threads_for
from tiledunwrap.cli.startup import prepare
from tiledunwrap.errors import InputError
from tiledunwrap.methods import METHODS

if TYPE_CHECKING:
    import xarray as xr


@click.command()
@click.argument("source", metavar="INPUT")
@click.argument("output", required=False)
@scene_options
@click.option(
    "--method",
    metavar="NAME",
    # click leaves a paragraph that starts with \b unwrapped, so no name breaks at a hyphen.
    help="\b\n" + fill(f"{', '.join(METHODS)}. The default is flow.", 50, break_on_hyphens=False),
)
@click.option(
    "--format",
    metavar="NAME",
    help="zarr, geotiff, dolphin, netcdf, gmt, isce2, "
    "roipac, gamma or snap, whatever OUTPUT's ending.",
)
@click.option("--overwrite", is_flag=True, help="Replace an earlier output, once the new is whole.")
@click.option(
    "--cutoff", type=float, metavar="F", help="Gaussian low-pass first, in cycles per pixel."
)
@click.option("--no-guide", is_flag=True, help="Solve on the raw phase, not on a filtered copy.")
@smooth_option
@click.option("--min-size", type=COUNT, metavar="PIXELS", help="Smaller components get label 0.")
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
@running_options
@click.option(
    "--scratch",
    metavar="DIR",
    help="Where finished tiles wait, so that a stopped run resumes; OUTPUT.scratch by default.",
)
@reading_options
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
    prepare(flags, source, output)

    from tiledunwrap.formats.writing.api import check_output, write

    with held_notices() as notices:
        scene = read_scene(source, flags)
    output = output or scene.encoding.get("output")
    if not output:
        raise click.UsageError("Missing argument 'OUTPUT'. Only a SNAP export folder needs none.")
    scratch = flags["scratch"] or f"{output.rstrip('/')}.scratch"
    format = check_output(scene, output, flags["overwrite"], flags["format"], scratch)

    from tiledunwrap import gaussian_filter, multilook, unwrap
    from tiledunwrap.scratch.folder import reports

    if flags["nlooks"] is not None:
        scene = scene.assign_attrs(nlooks=flags["nlooks"])
    if flags["looks"]:
        scene = multilook(scene, flags["looks"])
    igram = scene["igram"]  # unfiltered, for the amplitude band that some formats have
    if flags["cutoff"] is not None:
        scene = gaussian_filter(scene, flags["cutoff"])

    workers = threads_for(scene, [flags["method"] or "flow"], flags)
    with running(workers, flags["memory"], flags["scheduler"], igram.size) as budget:
        result = unwrap(
            scene,
            **solver_options(scene, flags),
            congruent=not flags["smooth"],
            **budget,
            scratch=scratch,
        )
        if format in ("isce2", "roipac") and igram.dtype.kind == "c":
            result["amplitude"] = abs(igram.variable)
        for notice in notices:
            logging.getLogger("tiledunwrap").handle(notice)
        with progress():
            write(result, output, flags["overwrite"], format)
        done = reports(result["unw"].data, result["conncomp"].data)
    click.echo(_summary(output, result["unw"].shape, done, time.perf_counter() - start))


@contextmanager
def held_notices() -> Iterator[list[logging.LogRecord]]:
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


def solver_options(scene: "xr.Dataset", flags: dict[str, Any]) -> dict[str, Any]:
    """The keywords for `unwrap` or `unwrap_stack`. Those not given keep their own defaults."""
    from tiledunwrap.formats.common.image import image_axes

    given = {name: flags[name] for name in ("method", "tile", "min_size", "reference")}
    if flags["reference_at"]:
        axes = image_axes(scene)
        if not all(axis in scene.coords for axis in axes):
            raise InputError("INPUT has no coordinates for --reference-at; use --reference ROW COL")
        given["reference"] = dict(zip(axes, flags["reference_at"], strict=True))
    options = {name: value for name, value in given.items() if value is not None}
    return options | {"guide": not flags["no_guide"]}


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
