"""`unwrap`: the one call behind every method."""

import os
from collections.abc import Callable, Mapping
from contextlib import ExitStack, suppress
from functools import partial
from typing import Any

import dask.array as da
import xarray as xr
from dask.base import compute

from tiledunwrap import options as check
from tiledunwrap.engine import solve
from tiledunwrap.errors import InputError
from tiledunwrap.methods import method_named
from tiledunwrap.scene import as_scene, lined_up, restore_dims
from tiledunwrap.scratch import cluster
from tiledunwrap.scratch.folder import Scratch, storing
from tiledunwrap.taskgraph import build_result
from tiledunwrap.tiling.graph import Graph
from tiledunwrap.tiling.grid import TileGrid
from tiledunwrap.tiling.job import Options
from tiledunwrap.version import FORMAT_VERSION, __version__

_CRAMPED = 512
"""The tile's edge if no tile fits the workers' memory budget. A smaller one would save little."""

_LABELS = "0 is not trusted; 1 is the largest"
_ATTRS = {
    "unw": {"long_name": "unwrapped phase", "units": "radians"},
    "conncomp": {"long_name": "connected component", "comment": _LABELS},
}


def unwrap(
    igram: Any,
    corr: Any = None,
    nlooks: float | None = None,
    *,
    mask: Any = None,
    prior: Any = None,
    method: str = "flow",
    tile: int | tuple[int, int] | None = None,
    guide: bool = True,
    congruent: bool = True,
    min_size: int = 1,
    reference: tuple[int, int] | Mapping[str, float] | None = None,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Unwrap an interferogram, or a stack of them, and label its connected components.

    If any input is backed by dask, so is the result, and the call computes no pixel. It then runs
    on whatever scheduler is current. Every tile's cycles depend on all the others, so the first
    part that is computed reads the whole input. Arrays in memory are unwrapped in this process.

    Parameters
    ----------
    igram
        Complex, or phase in radians: a NumPy, masked, dask or xarray array of (..., rows, cols),
        or a Dataset such as `read` returns. NaN, infinity and 0+0j mean no data.
    corr
        Coherence, 0 to 1 or uint8; 0 and NaN mean no data. If it is missing or the same
        everywhere, quality comes from the phase.
    nlooks
        The number of looks behind `corr`. By default it is the scene's attribute `nlooks`. If it is
        missing or under 2, it is estimated.
    mask
        True where valid.
    prior
        A model of the unwrapped phase, in radians on the same grid; NaN where there is none. Only
        the difference from it need be smooth, so it may be steeper than pi a pixel or hold a fault.
        The result is still the input plus whole cycles, and takes the prior's level.
    method
        `"flow"` suits any scene; `"vortex"` is the inverse vortex phase field (Sosnovsky 2021).
        For study there are `"least-squares"`, `"iterated-least-squares"`, `"green"`,
        `"weighted-least-squares"`, `"branch-cut"`, `"region-growing"` and
        `"equivalent-residues"`.
    tile
        A tile's edge, or (rows, cols). By default it follows from the scene's size and `memory`.
    guide
        Solve on a filtered copy of the phase. False solves on the phase as it is.
    congruent
        True gives the input plus whole cycles; False the method's own smooth surface.
    min_size
        Components of fewer pixels get label 0.
    reference
        A pixel whose phase becomes 0: (row, col), or coordinates such as `{"y": 37.2, "x": 15.1}`.
    memory
        The most that this process may use, such as `"2GB"`, with dask's present number of threads.
        By default it is half the machine's memory. On a cluster it is for each worker, and by
        default follows from their memory limits.
    scratch
        A folder or URL for the tiles' state, about 6 bytes a pixel. It lets a stopped run resume,
        and `write` clears it. By default a temporary folder lives as long as the result does.
        On a cluster, all workers must see it.

    Returns
    -------
    xarray.Dataset
        On the input's coordinates. `unw` is float32 radians, NaN without data. `conncomp` is
        uint32: pixels with one label share one cycle offset, 1 is the largest, and 0 is not
        trusted. The attributes are the scene's, and the options that were used.

    Raises
    ------
    InputError
        If an array or option cannot be used. Bad values in a lazy input show when it is computed.

    Examples
    --------
    A ramp of nearly four cycles comes back whole:

    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> ramp = np.tile(0.4 * np.arange(61), (40, 1))
    >>> result = tu.unwrap(np.exp(1j * ramp), reference=(0, 0))
    >>> round(float(result["unw"][0, -1]), 2)
    24.0
    >>> np.unique(result["conncomp"]).tolist()
    [1]
    """
    check.checked_method(method)
    scene = as_scene(igram, corr, nlooks, mask, prior)
    options = Options(
        method,
        scene.attrs.get("nlooks"),
        check.checked_switch(guide, "guide"),
        check.checked_switch(congruent, "congruent"),
        check.checked_count(min_size, "min_size"),
        check.checked_reference(reference, scene["igram"]),
        corr_in_bytes=has_byte_coherence(scene),
    )
    return restore_dims(_run(scene, options, tile, check.checked_memory(memory), scratch), igram)


def label(
    unw: Any, corr: Any = None, nlooks: float | None = None, *, mask: Any = None, min_size: int = 1
) -> xr.DataArray:
    """The connected components of a phase that is already unwrapped."""
    scene = as_scene(unw, corr, nlooks, mask)
    min_size = check.checked_count(min_size, "min_size")
    options = Options("given", scene.attrs.get("nlooks"), min_size=min_size, advise=False)
    return restore_dims(_run(scene, options, None, None, None), unw)["conncomp"]


def _run(
    scene: xr.Dataset, options: Options, tile: object, memory: int | None, folder: object
) -> xr.Dataset:
    """Unwrap a scene: with the engine if it is in memory and fits one tile, else on dask."""
    arrays, shape = layers_of(scene), (scene["igram"].shape[-2], scene["igram"].shape[-1])
    lazy = any(isinstance(array, da.Array) for array in arrays.values())
    if not lazy and scene["igram"].ndim == 2 and folder is None:
        method, workers = method_named(options.method), check.current_workers()
        if check.choose_tile(scene, method, tile, memory, workers)[0] == shape:
            return _result(scene, *solve(arrays, options).arrays(), options, shape)

    def build(graph: Graph, scratch: Scratch, grid: TileGrid) -> tuple[da.Array, ...]:
        return build_result(graph, scratch, arrays, grid, options)

    return run_graph(scene, build, lazy, options, tile, memory, folder)[0]


def run_graph(
    scene: xr.Dataset,
    build: Callable[[Graph, Scratch, TileGrid], tuple[da.Array, ...]],
    lazy: bool,
    options: Options,
    tile: object,
    memory: int | None,
    folder: object,
) -> tuple[xr.Dataset, tuple[Any, ...]]:
    """Choose scratch and the tile, `build` the graph, and compute it unless it is to stay `lazy`.

    `build` gives `unw` and `conncomp`, which go into the result, and perhaps further arrays.
    """
    graph, client = Graph(), cluster.current_client()
    shape = scene["igram"].shape[-2], scene["igram"].shape[-1]
    scratch = Scratch(graph.token, folder, _source(scene), client if lazy else None)
    with ExitStack() as closing:
        closing.callback(scratch.close)
        method, earlier = method_named(options.method), scratch.recall_tile(shape)
        choose = partial(check.choose_tile, scene, method, earlier=earlier)
        tile = _tile(choose, tile, memory, client if lazy else None)
        scratch.record_tile(shape, tile)
        arrays = build(graph, scratch, TileGrid.regular(shape, tile))
        scratch.serves(*arrays)
        if lazy:
            closing.pop_all()
        else:  # the pixels are here and the result is wanted here, so they stay off a cluster
            with storing(arrays[0]):
                arrays = compute(*arrays, scheduler=cluster.scheduler(client and "threads"))
    result = _result(scene, arrays[0], arrays[1], options, tile)
    if lazy and scratch.durable:  # so that `write` finds it even after `compute`
        result.encoding["scratch"] = graph.token
    return result, arrays[2:]


def has_byte_coherence(scene: xr.Dataset) -> bool:
    return "corr" in scene and scene["corr"].attrs.get("stored_as") == "uint8"


def layers_of(scene: xr.Dataset) -> dict[str, Any]:
    """The scene's NumPy or dask arrays, by role."""
    return {str(role): lined_up(layer, scene["igram"]) for role, layer in scene.data_vars.items()}


def _result(
    scene: xr.Dataset, unw: object, conncomp: object, options: Options, tile: tuple[int, int]
) -> xr.Dataset:
    igram, result = scene["igram"], scene.drop_vars(list(scene.data_vars))
    for name, data in ("unw", unw), ("conncomp", conncomp):
        result[name] = xr.Variable(igram.dims, data, _ATTRS[name], dict(igram.encoding))
    result.attrs = scene.attrs | _recorded(options, tile)
    result.encoding = {key: value for key, value in scene.encoding.items() if key != "scratch"}
    return result


def _source(scene: xr.Dataset) -> str:
    """What a rerun has in common with a stopped run, even with other options or rewritten pixels.

    It only says which runs share a folder. Checksums decide what they reuse there.
    """
    files = [*scene.encoding.get("sources", ()), scene.encoding.get("source")]
    return str(files[0] or scene["igram"].encoding.get("source") or scene["igram"].shape)


def _tile(
    choose: Callable[..., tuple[tuple[int, int], int]],
    tile: object,
    memory: int | None,
    client: Any,
) -> tuple[int, int]:
    """The tile that fits this process or, on a cluster, the worker with the least room."""
    limit, threads = cluster.tightest_worker(client) if client else (None, check.current_workers())
    if limit and not memory and tile is None:
        with suppress(InputError):
            return choose(None, limit, threads)[0]
        tile = _CRAMPED
    return choose(tile, memory, threads)[0]


def _recorded(options: Options, tile: tuple[int, int]) -> dict[str, object]:
    """The options as attributes that every format can hold."""
    attrs: dict[str, object] = {"method": options.method, "tile": list(tile)}
    attrs |= {name: int(getattr(options, name)) for name in ("guide", "congruent", "min_size")}
    attrs |= {"tiledunwrap_version": __version__, "format_version": FORMAT_VERSION}
    return attrs if options.reference is None else attrs | {"reference": list(options.reference)}
