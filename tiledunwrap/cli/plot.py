"""`tiledunwrap plot`: a quick look at inputs and results."""

import io
from pathlib import Path, PurePath
from typing import Any

import click

from tiledunwrap.cli.flags import reading_options
from tiledunwrap.errors import InputError

_PICTURES = (".png", ".jpg", ".jpeg", ".pdf", ".svg")


@click.command(short_help="Save a quick look at inputs or results.")
@click.argument("files", nargs=-1, required=True, metavar="FILE... [PICTURE]")
@click.option("-o", "--output", metavar="PICTURE", help="Another way to name the picture.")
@click.option("--corr", metavar="FILE", help="The coherence of the first FILE.")
@click.option("--mask", metavar="FILE", help="Its mask, nonzero where valid.")
@reading_options
@click.option("--overwrite", is_flag=True, help="Replace PICTURE if it exists.")
def command(
    files: tuple[str, ...],
    output: str | None,
    overwrite: bool,
    corr: str | None,
    mask: str | None,
    variable: str | None,
    nodata: float | None,
    **layout: Any,
) -> None:
    """Save a quick look at interferograms, stacks or results, in any format.

    PICTURE ends in .png, .jpg, .pdf or .svg. By default it is the first FILE's name plus .png, in
    the current folder. --variable and --nodata are for the first FILE.
    """
    if output is None and len(files) > 1 and files[-1].lower().endswith(_PICTURES):
        files, output = files[:-1], files[-1]
    names = [PurePath(file).name or Path(file).resolve().name for file in files]
    output = output or f"{names[0].partition('?')[0].replace('*', '').lstrip('._') or 'stack'}.png"
    check_picture(output)

    from tiledunwrap import plot
    from tiledunwrap.cli.progress import progress
    from tiledunwrap.formats.writing import guard
    from tiledunwrap.storage import locate

    items = [_open(files[0], corr, mask, variable=variable, nodata=nodata, **layout)]
    items += [_open(file, **layout) for file in files[1:]]
    target = locate(output)
    guard.spare_inputs([target], [locate(s) for item in items for s in item.encoding["sources"]])
    guard.spare_existing([target], overwrite)
    with progress():
        figure = plot(*items, title=", ".join(names))
    save(figure, output)
    click.echo(f"Saved {output}")


def _open(file: str, corr: str | None = None, mask: str | None = None, **options: Any) -> Any:
    """The result, the stack, the lone coherence or labels, or else the scene that a file holds."""
    from tiledunwrap.formats import open_raster, read
    from tiledunwrap.formats.stacks.api import holds_stack, read_stack
    from tiledunwrap.scene.names import role_by_name

    if holds_stack(file, options.get("variable")):
        return read_stack(file, corr, mask, skip_bad=True, **options)
    if corr is not None or mask is not None:
        return read(file, corr, mask, **options)
    raster = open_raster(file, **options)
    role = role_by_name(raster.name or PurePath(file).name)
    if raster.dtype.kind == "c":
        return read(file, **options)
    if role in ("corr", "conncomp"):
        return raster.rename(role)
    result = raster.to_dataset(name="unw")
    result.encoding = raster.encoding
    try:
        labels = open_raster(file, "conncomp", **{k: options[k] for k in ("width", "par")})
    except InputError:  # there are none
        return result if role == "unw" else read(file, **options)
    if options.get("variable") is None and labels.shape == raster.shape:
        result["conncomp"] = raster.dims, labels.data
    return result


def check_picture(path: str) -> None:
    """Refuse a name that `save` has no format for."""
    if not path.lower().endswith(_PICTURES):
        raise InputError(f"the picture {path} must end in one of {', '.join(_PICTURES)}")


def save(figure: Any, path: str | Path, **options: Any) -> None:
    """Store a picture whole or not at all."""
    from tiledunwrap.storage import locate

    target, content = locate(path), io.BytesIO()
    figure.savefig(content, format=target.name.rpartition(".")[2].lower(), **options)
    target.parent.make_folder()
    target.write(content.getvalue())
