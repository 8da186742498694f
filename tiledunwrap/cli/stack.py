"""`tiledunwrap stack`: `read_stack`, `unwrap_stack` and `write` in a row."""

import inspect
import logging
import os
import time
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any

import click

from tiledunwrap.cli import unwrap
from tiledunwrap.cli.flags import Command, file_or_none, reading_options, running_options
from tiledunwrap.cli.progress import progress
from tiledunwrap.cli.running import running, threads_for
from tiledunwrap.cli.startup import prepare
from tiledunwrap.errors import InputError

if TYPE_CHECKING:
    import xarray as xr

WORST = 5
"""How many of the pairs that changed most are named."""

STAGES = ("read", "solve", "fit", "correct", "write")
"""Those that get a bar. A stack has twenty stages, and the others keep step with these."""


def _as_in_unwrap(*names: str) -> Callable[[Command], Command]:
    """The options of `tiledunwrap unwrap` with these names."""

    def decorate(function: Command) -> Command:
        known = {option.name: option for option in unwrap.command.params}
        options = [*getattr(function, "__click_params__", []), *(known[n] for n in names[::-1])]
        function.__click_params__ = options  # type: ignore[attr-defined]
        return function

    return decorate


@click.command()
@click.argument("sources", nargs=-1, required=True, metavar="INPUT...")
@click.argument("output")
@click.option(
    "--unwrapped/--wrapped",
    default=None,
    help="Repair the unwrapped phase, or unwrap anew. By default the wrapped phase is taken if "
    "there is one.",
)
@click.option("--skip-bad", is_flag=True, help="Go on without missing, damaged or repeated pairs.")
@click.option(
    "--corr",
    metavar="FILE|GLOB",
    callback=file_or_none,
    help="Coherence, if not that beside each pair.",
)
@click.option(
    "--mask",
    metavar="FILE|GLOB",
    callback=file_or_none,
    help="Nonzero where valid: one file, or one a pair.",
)
@_as_in_unwrap("invert_mask", "corr_max", "cycle", "nlooks", "looks")
@click.option("--wavelength", type=float, metavar="METRES", help="If the headers do not give it.")
@click.option(
    "--format",
    metavar="NAME",
    help="Make OUTPUT a folder with files for each pair: licsar, licsbas, hyp3, isce2, roipac, "
    "gamma, dolphin, gmtsar or geotiff. Or zarr, netcdf or mintpy, whatever OUTPUT's ending.",
)
@_as_in_unwrap("overwrite", "method", "cutoff", "no_guide", "min_size", "reference", "reference_at")
@running_options
@_as_in_unwrap("scratch")
@reading_options
def command(sources: tuple[str, ...], output: str, **flags: Any) -> None:
    """Unwrap a stack of pairs as one network, or repair one.

    INPUT is a folder of LiCSAR, LiCSBAS, HyP3, ISCE2, dolphin, GMTSAR, GAMMA or ARIA-tools;
    MintPy's ifgramStack.h5; a stack in zarr or netCDF; or a glob or a list of files with two dates
    in their names. It is never changed.

    OUTPUT ends in .h5 (MintPy's ifgramStack.h5), .zarr or .nc. With --format it is a folder.

    \b
    tiledunwrap stack GEOC ifgramStack.h5 --wavelength 0.0555
    tiledunwrap stack inputs/ifgramStack.h5 repaired.h5
    tiledunwrap stack 'pairs/*.int.tif' unwrapped --format dolphin
    """
    if flags["reference"] and flags["reference_at"]:
        raise click.UsageError("give --reference or --reference-at, not both")
    start = time.perf_counter()
    prepare(flags, *sources, output)

    from tiledunwrap.formats.writing.api import check_output, write_with_figures

    _check_globs(sources, output, flags)
    with unwrap.held_notices() as notices:
        stack = _read(sources, flags)
    scratch = flags["scratch"] or f"{output.rstrip('/')}.scratch"
    format = check_output(stack, output, flags["overwrite"], flags["format"], scratch)

    from tiledunwrap import gaussian_filter, unwrap_stack
    from tiledunwrap.scratch.folder import reports

    stack = _multilooked(stack, flags["looks"])
    phase = stack["igram" if "igram" in stack else "unw"]
    if flags["cutoff"] is not None:
        stack = stack.assign(igram=gaussian_filter(_wrapped(stack), flags["cutoff"])["igram"])

    workers = threads_for(phase.to_dataset(name="igram"), [flags["method"] or "flow"], flags)
    with running(workers, flags["memory"], flags["scheduler"], phase.size) as budget:
        options = unwrap.solver_options(stack, flags)
        result = unwrap_stack(stack, **options, **budget, scratch=scratch)
        if format in ("isce2", "roipac") and phase.dtype.kind == "c":
            result["amplitude"] = abs(phase.variable)
        for notice in notices:
            logging.getLogger("tiledunwrap").handle(notice)
        with progress(STAGES):
            figures = write_with_figures(
                result, output, flags["overwrite"], flags["format"], _figures(result)
            )
        resumed = sum(report["resumed"] for report in reports(result["unw"].data))
    click.echo(f"Wrote {output}")
    for line in _summary(result, figures, resumed, time.perf_counter() - start):
        click.echo(line)


def _check_globs(sources: tuple[str, ...], output: str, flags: dict[str, Any]) -> None:
    """Refuse what a shell makes of a glob where one name belongs."""
    from tiledunwrap.formats.stacks.layouts import role_by_words
    from tiledunwrap.formats.stacks.listing import nearest_pair

    def is_of_another_pair(path: str | None) -> bool:
        """Whether an input is the same kind of file, with other dates."""
        if not (path and os.path.exists(path) and nearest_pair(path) and role_by_words(path)):
            return False
        kind = role_by_words(path), os.path.splitext(path)[1]
        alike = (
            each for each in sources if (role_by_words(each), os.path.splitext(each)[1]) == kind
        )
        return bool(set(map(nearest_pair, alike)) - {None, nearest_pair(path)})

    for flag in "corr", "mask":
        if is_of_another_pair(flags[flag]):
            raise click.UsageError(f"--{flag} got only {flags[flag]}; put its glob in quotes")
    if is_of_another_pair(output):
        raise click.UsageError(f"Missing argument 'OUTPUT': {output} is one of the pairs.")


def _read(sources: tuple[str, ...], flags: dict[str, Any]) -> "xr.Dataset":
    from tiledunwrap.formats import read_stack
    from tiledunwrap.formats.stacks.metadata import LONGEST_WAVE

    wavelength = flags["wavelength"]
    if wavelength is not None and not 0 < wavelength < LONGEST_WAVE:
        raise InputError(f"--wavelength is in metres, such as 0.0555, and not {wavelength:g}")
    _, *names = inspect.signature(read_stack).parameters  # each has a flag of its name
    stack = read_stack(sources, **{name: flags[name] for name in names})
    for key, value in ("WAVELENGTH", wavelength), ("nlooks", flags["nlooks"]):
        if value is not None:
            stack.attrs[key] = value
    given = [name for name in ("looks", "cutoff", "method", "no_guide") if flags[name]]
    if given and "igram" not in stack:
        raise InputError(
            f"--{given[0].replace('_', '-')} is for a wrapped phase, and this is unwrapped; "
            "add --wrapped to unwrap it anew"
        )
    return stack


def _wrapped(stack: "xr.Dataset") -> "xr.Dataset":
    """Without the unwrapped phase that MintPy's dropped pairs keep."""
    return stack.drop_vars(["unw", "conncomp"], errors="ignore")


def _multilooked(stack: "xr.Dataset", looks: tuple[int, int] | None) -> "xr.Dataset":
    from tiledunwrap import multilook

    return multilook(_wrapped(stack), looks) if looks else stack


def _figures(result: "xr.Dataset") -> "dict[str, xr.Variable]":
    """What the summary needs, as short vectors that are computed along with the output."""
    figures = {"changed": result["changed"].variable}
    for name in "misclosure_before", "misclosure":
        share: Any = result[name].variable
        figures[f"{name}-sum"] = share.fillna(0).sum(dtype=float).set_dims("one")
        figures[f"{name}-count"] = share.count().set_dims("one")
    return figures


def _summary(
    result: "xr.Dataset", figures: dict[str, Any], resumed: int, seconds: float
) -> Iterator[str]:
    from tiledunwrap.scene.stack import pair_names

    count, rows, cols = result["unw"].shape
    earlier = f", {resumed} tiles resumed from an earlier run" if resumed else ""
    yield f"{count} pair{'s' * (count != 1)} of {rows} x {cols} pixels{earlier}, {seconds:.1f} s"
    if figures["misclosure-count"][0]:
        before, after = (
            figures[f"{name}-sum"][0] / max(1, figures[f"{name}-count"][0])
            for name in ("misclosure_before", "misclosure")
        )
        yield f"Loops that miss by whole cycles: {before:.2%} before, {after:.2%} after"
    else:
        yield "No loop of pairs has data, so closure was not checked"
    shares = zip(figures["changed"].tolist(), pair_names(result), strict=True)
    moved = sorted(((share, name) for share, name in shares if share > 0), key=lambda x: -x[0])
    worst = ", ".join(f"{name} ({100 * share:.2g}%)" for share, name in moved[:WORST])
    yield (
        f"Worst pairs, by the share of pixels changed: {worst}" if moved else "No pair was changed"
    )
