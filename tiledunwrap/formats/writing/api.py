"""`write`: make every check, build the output in a hidden folder, and move it into place."""

import logging
import os
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import dask.array as da
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.formats import snap
from tiledunwrap.formats.common.chunks import ChunkStore, chunked
from tiledunwrap.formats.common.image import main_variable
from tiledunwrap.formats.common.plan import OutputPlan, announce_narrow_labels
from tiledunwrap.formats.writing import catalog, graph, guard
from tiledunwrap.formats.writing.partial import PartialOutput
from tiledunwrap.scratch.folder import storing
from tiledunwrap.storage import LocalPlace, Place, locate


def write(
    result: xr.Dataset | xr.DataArray,
    path: str | os.PathLike[str],
    overwrite: bool = False,
    format: str | None = None,
) -> None:
    """Compute a result and store it, on the current dask scheduler, a few tiles at a time.

    The output appears whole or not at all. Everything that can be checked is checked before any
    tile is computed. A named scratch folder of the result is cleared once the output is in place.

    Parameters
    ----------
    result
        What `unwrap` or `unwrap_stack` returned, lazy or not. zarr and netCDF also take other
        variables, and stacks without dates.
        A variable `amplitude` becomes the first band of an ISCE2 or ROI_PAC file.
    path
        A path or an fsspec URL. Its ending picks the format: `.zarr`, `.tif`, `.nc`, `.grd`,
        `.snaphu.img`, or `.unw` in the family of the input (ISCE2 if that has none). For a stack
        of pairs it is `.zarr`, `.nc` or `.h5` (MintPy's `ifgramStack.h5`).
    overwrite
        Whether to replace an earlier output. Other folders and inputs never are.
    format
        "zarr", "geotiff", "dolphin", "netcdf", "gmt", "isce2", "roipac", "gamma", "snap" or
        "mintpy", whatever the ending. With a format for single scenes, or "licsar", "licsbas" or
        "hyp3", a stack of pairs becomes a folder with files for each pair.

    Returns
    -------
    None
        The output is in place when the call returns.

    Examples
    --------
    >>> from pathlib import Path
    >>> import tiledunwrap as tu
    >>> tu.write(tu.unwrap(tu.simulate(64, chunks=32)), "out/unw.tif")
    >>> sorted(path.name for path in Path("out").iterdir())
    ['unw.conncomp.tif', 'unw.tif']
    """
    write_with_figures(_as_dataset(result), path, overwrite, format, {})


def write_with_figures(
    dataset: xr.Dataset,
    path: str | os.PathLike[str],
    overwrite: bool,
    format: str | None,
    figures: Mapping[str, xr.Variable],
) -> dict[str, NDArray[Any]]:
    """`write`, which also computes `figures`, short vectors, in the same pass and returns them."""
    lazy = [variable.data for variable in dataset.variables.values() if variable.chunks]
    with (
        _claim(dataset, path, overwrite, format) as output,
        storing(*lazy, dataset.encoding.get("scratch"), output=str(output.targets[0])),
    ):
        for notice in output.plan.notices:
            logging.getLogger("tiledunwrap").warning("%s", notice)
        highest, computed = _build(dataset, output.plan, output.partial, figures)
        # Again: the work may have taken hours.
        guard.spare_existing(output.targets, overwrite, output.plan.is_folder)
        output.partial.publish([target.name for target in output.targets], output.stale)
    announce_narrow_labels(output.format, highest, output.plan.highest_label)
    return computed


def check_output(
    scene: xr.Dataset, path: str, overwrite: bool, format: str | None, scratch: str
) -> str:
    """Raise what `write` would raise at once for a result of `scene`; else name the format.

    Also refuse a scratch folder that lies within the output or an input.
    """
    igram = scene["igram" if "igram" in scene else "unw"]
    blank = igram.copy(data=da.empty(igram.shape, dtype="f4", chunks=-1), deep=False)
    stand_in = scene.drop_vars(list(scene.data_vars)).assign(unw=blank, conncomp=blank)
    stand_in.encoding = scene.encoding
    with _claim(stand_in, path, overwrite, format) as output:
        work = locate(scratch)
        for role, place in [
            ("output", output.targets[0]),
            *(("input", each) for each in _sources(scene)),
        ]:
            if (relation := guard.overlap(work, place)) in ("is", "lies inside"):
                raise InputError(f"the scratch folder {work} {relation} the {role} {place}")
        return output.format


@dataclass(frozen=True)
class _Output:
    format: str
    plan: OutputPlan
    partial: PartialOutput
    targets: list[Place]
    stale: list[str]


@contextmanager
def _claim(
    dataset: xr.Dataset, path: str | os.PathLike[str], overwrite: bool, format: str | None
) -> Iterator[_Output]:
    """Make every check, and keep other runs away from the output."""
    main = locate(path)
    folder = main.parent
    placed = dataset.copy()
    placed.encoding["output_folder"] = folder.path if isinstance(folder, LocalPlace) else ""
    format, plan = catalog.plan_output(placed, main.name, format)
    sources = _sources(dataset)
    awaited = dataset.encoding.get("output")  # the file that a SNAP export expects back
    if format == "snap" and awaited and guard.overlap(main, locate(awaited)) == "is":
        there = [name for name in list(plan.files)[1:] if (folder / name).exists()]
        for header in there:
            snap.require_size(str(folder / header), plan.rasters["unw"].shape)
        files = {name: file for name, file in plan.files.items() if name not in there}
        plan = replace(plan, files=files)  # SNAP's export has written the header

    names = list(plan.files) if plan.files and not plan.is_folder else [main.name]
    targets = [folder / name for name in names]
    partial = PartialOutput(main)
    guard.spare_inputs([*targets, partial.folder], sources)
    with partial.claimed():
        guard.spare_existing(targets, overwrite, plan.is_folder)
        stale = [
            name
            for name in (plan.stale if main.exists() else ())
            if name not in names
            and (folder / name).is_file()
            and not any(guard.overlap(folder / name, source) for source in sources)
        ]
        yield _Output(format, plan, partial, targets, stale)


def _build(
    dataset: xr.Dataset,
    plan: OutputPlan,
    partial: PartialOutput,
    figures: Mapping[str, xr.Variable],
) -> tuple[int, dict[str, NDArray[Any]]]:
    """Make the output in `partial.new`. Returns the highest label, and the values of `figures`."""
    home = partial.spool if plan.files else partial.new / partial.output.name
    partial.new.make_folder()
    arrays, chunks = {}, {}
    extras = {f"figure-{name}": figure for name, figure in figures.items()}
    for name, raster in {**plan.rasters, **extras}.items():
        arrays[name], chunk = chunked(raster.data if raster.chunks else raster)
        folder = (partial.spool if name in extras else home) / name
        chunks[name] = ChunkStore(folder, raster.shape, chunk, raster.dtype.newbyteorder("<"))
        folder.make_folder()

    if plan.files:
        texts = {partial.new / k: v.encode() for k, v in plan.files.items() if isinstance(v, str)}
    else:
        from tiledunwrap.formats import zarr_store

        texts = {
            home / key: text for key, text in zarr_store.metadata_files(dataset, chunks).items()
        }
    savers = {partial.new / k: v for k, v in plan.files.items() if not isinstance(v, str)}
    for folder in {place.parent for place in savers}:
        folder.make_folder()
    highest = graph.store(arrays, chunks, savers)
    for place, text in texts.items():
        place.parent.make_folder()
        place.write(text)
    return highest, {k: chunks[f"figure-{k}"].get((slice(0, v.size),)) for k, v in figures.items()}


def _as_dataset(result: xr.Dataset | xr.DataArray) -> xr.Dataset:
    if isinstance(result, xr.DataArray):
        encoding = result.encoding
        result = result.to_dataset(name="unw" if result.name is None else result.name)
        result.encoding = encoding
    if not isinstance(result, xr.Dataset):
        raise InputError(
            f"write takes the Dataset that unwrap returns, not {type(result).__name__}"
        )
    image = result[main_variable(result)]
    if not image.size:
        raise InputError(f"there is nothing to write: {image.name!r} has shape {image.shape}")
    return result


def _sources(dataset: xr.Dataset) -> list[Place]:
    """The files that `read`, or xarray's own readers, say that the data came from."""
    found = []
    for encoding in (dataset.encoding, *(v.encoding for v in dataset.variables.values())):
        found += [*encoding.get("sources", ()), encoding.get("source")]
    return [locate(path) for path in dict.fromkeys(found) if isinstance(path, str | os.PathLike)]
