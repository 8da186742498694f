"""`tiledunwrap info`: what we understand of a file, before any work is spent on it."""

from typing import Any

import click

from tiledunwrap.cli.flags import reading_options


@click.command(short_help="Print what is understood of a file or a stack.")
@click.argument("file")
@reading_options
def command(file: str, **options: Any) -> None:
    """Print a file's format, size, type, byte order, no-data value, value range and CRS.

    For a stack (a folder, a glob, MintPy's file or a store with dates), print what
    `tiledunwrap stack` would take from it, and its network.
    """
    from tiledunwrap.formats.reading import info
    from tiledunwrap.formats.stacks import api

    summarise: Any = info.summarise
    if api.holds_stack(file, options["variable"]):
        from tiledunwrap.formats.stacks.info import summarise
    for number, lines in enumerate(summarise(file, **options)):
        if number and lines[0][0] != "size":
            click.echo()
        for label, text in lines:
            # Names come from the file, and a terminal would obey their control characters.
            shown = "".join(c if c.isprintable() else repr(c)[1:-1] for c in text)
            click.echo(f"{label + ':':<13}{shown}")
