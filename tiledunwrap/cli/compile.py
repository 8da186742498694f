"""`tiledunwrap compile`: fill the cache of kernels by unwrapping small simulated scenes."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

import click

from tiledunwrap.errors import InputError
from tiledunwrap.methods import METHODS

_SCENES = "fault", "gaps", "points"
"""These have all that calls for a kernel of its own: cuts, water, masks and specks."""

_SHAPE, _TILE = (160, 192), 96


@click.command()
@click.option(
    "--method",
    "methods",
    type=click.Choice(list(METHODS)),
    multiple=True,
    metavar="NAME",
    help="Only this method, and nothing for stacks. May be repeated.",
)
@click.option("--usual", is_flag=True, hidden=True, help="Print compiling/usual.txt instead.")
def command(methods: tuple[str, ...], usual: bool) -> None:
    """Compile the kernels now, and not on the first run.

    Use it when building an image, or installing where the users cannot write. The kernels go
    beside the package, or into NUMBA_CACHE_DIR if that is set. They serve machines with the same
    kind of processor, and the folder may then be read-only.
    """
    from tiledunwrap.compiling import ahead, cache, loading

    if (folder := cache.writable_folder()) is None:
        tried = " or ".join(map(str, cache.folders()))
        raise InputError(f"cannot write to {tried}; name another folder in NUMBA_CACHE_DIR")
    start = time.perf_counter()
    ahead.start()
    with _without_notices():
        for method in ["flow"] if usual else methods or METHODS:
            _unwrap_scenes(method)
        if not methods and not usual:
            _unwrap_stack()
    names = {each: cache.entry_name(*each) for each in loading.Kernel.used}
    sizes = {each: len(cache.read(name) or b"") for each, name in names.items()}
    if missing := sum(not size for size in sizes.values()):
        raise InputError(
            f"{missing} of {len(sizes)} kernels could not be kept in {folder}; "
            "is the disk full, or numba newer than this tiledunwrap?"
        )
    if usual:
        for kernel, signature in sorted(sizes, key=lambda each: -sizes[each]):
            click.echo(f"{kernel.name} {signature[1:]}")
    else:
        click.echo(
            f"{len(sizes)} kernels are ready in {folder}, {time.perf_counter() - start:.1f} s"
        )


def _unwrap_scenes(method: str) -> None:
    from tiledunwrap import simulate, unwrap

    for kind in _SCENES:
        scene = simulate(_SHAPE, kind)
        unwrap(scene, method=method, tile=_TILE)
    unwrap(scene["igram"], method=method, guide=False, congruent=False)


def _unwrap_stack() -> None:
    from tiledunwrap import simulate_stack, unwrap_stack

    unwrap_stack(simulate_stack(_SHAPE, "snow", dates=5), tile=_TILE)


@contextmanager
def _without_notices() -> Iterator[None]:
    """Those about the simulated scenes would mean nothing to the user."""
    logging.disable(logging.WARNING)
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)
