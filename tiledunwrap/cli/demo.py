"""`tiledunwrap demo`: the whole path from a stored scene to a picture, with nothing to download."""

import math
import time
from pathlib import Path

import click

from tiledunwrap.errors import InputError

_SHAPE = (1536, 2048)
_TILE = 512
# Marks the demo's own files, which are the only ones that it replaces unasked.
_SIGNATURE = "tiledunwrap demo"


@click.command(short_help="Simulate a scene, unwrap it, and save a picture.")
@click.argument(
    "folder", type=click.Path(file_okay=False, path_type=Path), default="tiledunwrap-demo"
)
def command(folder: Path) -> None:
    """Simulate a scene with a fault and water, unwrap it in tiles, and draw it.

    FOLDER (./tiledunwrap-demo by default) gets scene.zarr, unwrapped.zarr and demo.png. Those of
    an earlier demo are replaced.
    """
    from tiledunwrap.compiling import ahead

    ahead.start()

    import xarray as xr

    from tiledunwrap import plot, read, simulate, unwrap, write
    from tiledunwrap.cli.plot import save
    from tiledunwrap.cli.progress import progress
    from tiledunwrap.simulation import wrong_cycles

    stored, output, picture = (folder / n for n in ("scene.zarr", "unwrapped.zarr", "demo.png"))
    for path in (stored, output, picture):
        if path.exists() and not _is_ours(path):
            raise InputError(f"{path} is not from an earlier demo; name another folder")
    folder.mkdir(parents=True, exist_ok=True)

    truth = simulate(_SHAPE, "fault", chunks=_TILE).persist()
    write(truth[["igram", "corr"]].assign_attrs(source=_SIGNATURE), stored, overwrite=True)
    click.echo(
        f"Simulated {_SHAPE[0]} x {_SHAPE[1]} pixels with a fault, a river and a sea: {stored}"
    )

    start, scene = time.perf_counter(), read(stored)
    with progress():
        write(unwrap(scene, tile=_TILE), output, overwrite=True)
    tiles = math.prod(math.ceil(side / _TILE) for side in _SHAPE)
    click.echo(f"Unwrapped {tiles} tiles in {time.perf_counter() - start:.1f} s: {output}")

    result = xr.open_zarr(output, consolidated=False)
    share = f"{wrong_cycles(result, truth):.3%}"
    click.echo(f"Wrong cycles: {share} of the pixels with a true coherence of 0.3 or more")
    title = f"A simulated earthquake, unwrapped in {tiles} tiles: {share} wrong cycles"
    save(plot(scene, result, title=title), picture, metadata={"Source": _SIGNATURE})
    click.echo(f"Picture: {picture}")


def _is_ours(path: Path) -> bool:
    import zarr
    from PIL import Image

    try:
        if path.is_dir():
            return zarr.open_group(path, mode="r").attrs.get("source") == _SIGNATURE
        with Image.open(path) as image:
            return bool(image.info.get("Source") == _SIGNATURE)
    except (OSError, ValueError):
        return False
