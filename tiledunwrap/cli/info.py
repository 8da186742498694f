"""`tiledunwrap info`: what we understand of a file, before any work is spent on it."""

from typing import Any

import click


@click.command()
@click.argument("file")
@click.option("--variable", metavar="NAME", help="Only this variable, or band number.")
@click.option("--nodata", type=float, metavar="X", help="The no-data value; nan keeps zeros.")
@click.option("--width", type=click.IntRange(1), metavar="N", help="Columns of a headerless file.")
@click.option("--dtype", metavar="TYPE", help="Its type, such as complex64, float32 or cint16.")
@click.option("--byteorder", metavar="little|big", help="Its byte order.")
@click.option("--par", metavar="FILE", help="The GAMMA parameter file that gives the size.")
def command(file: str, **options: Any) -> None:
    """Print a file's format, size, type, byte order, no-data value, value range and CRS."""
    from tiledunwrap.formats.summary import summarise

    for number, lines in enumerate(summarise(file, **options)):
        if number and lines[0][0] != "size":
            click.echo()
        for label, text in lines:
            # Names come from the file, and a terminal would obey their control characters.
            shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
            click.echo(f"{label + ':':<13}{shown}")
