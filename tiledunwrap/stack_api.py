"""`unwrap_stack`: the pairs of a stack as one network."""

import os
from collections.abc import Mapping
from itertools import groupby
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from tiledunwrap import options as check
from tiledunwrap.api import has_byte_coherence, layers_of, run_graph
from tiledunwrap.kernels.jit import Array
from tiledunwrap.scene.stack import CheckedStack, as_stack
from tiledunwrap.scratch.folder import Scratch
from tiledunwrap.tiling.graph import Graph
from tiledunwrap.tiling.grid import TileGrid
from tiledunwrap.tiling.job import Options
from tiledunwrap.timeseries.taskgraph import StackInput, build_stack
from tiledunwrap.timeseries.weights import implied_coherence

_LONG_NAMES = {
    "misclosure_before": "share of loops that missed by whole cycles before the correction",
    "misclosure": "share of loops that miss by whole cycles",
    "changed": "share of the pair's pixels that the correction moved",
    "corr": "coherence",
}


def unwrap_stack(
    stack: xr.Dataset,
    nlooks: float | None = None,
    *,
    method: str = "flow",
    tile: int | tuple[int, int] | None = None,
    guide: bool = True,
    min_size: int = 1,
    reference: tuple[int, int] | Mapping[str, float] | None = None,
    memory: int | str | None = None,
    scratch: str | os.PathLike[str] | None = None,
) -> xr.Dataset:
    """Unwrap a stack of pairs as one network, or repair one that is unwrapped already.

    The pairs correct each other by whole cycles, so that their loops in time close. Nothing is
    smoothed in time. Pairs that share one date and form no loops, as phase-linked ones do, are
    unwrapped through the short pairs between their other dates. If the stack is backed by dask, so
    is the result, and the call computes no pixel.

    Parameters
    ----------
    stack
        A Dataset on (`pair`, rows, cols), such as `read_stack` returns, with the datetime
        coordinates `reference_date` and `secondary_date` along `pair`. Up to 5,000 pairs may come
        in any order, and with either date first. It holds `igram` (complex, or radians), or else
        `unw` (radians, NaN without data) with perhaps its `conncomp`. It may hold `corr`, `mask`
        and `prior`, with or without `pair`. Pairs that a coordinate `dropped` marks take no part:
        they keep the stack's `unw` or, if there is none, are unwrapped alone.
    nlooks
        The number of looks behind `corr`. By default it is the stack's attribute, or estimated.
    method, guide
        How each wrapped pair is unwrapped before the correction. See `unwrap`.
    tile, min_size, memory
        As for `unwrap`.
    reference
        A pixel at which a constant makes every pair 0: (row, col), or coordinates such as
        `{"y": 37.2, "x": 15.1}`. The correction needs none. Pairs without data there are an error.
    scratch
        As for `unwrap`, but a stack needs about 17 bytes for each pixel of each pair.

    Returns
    -------
    xarray.Dataset
        On the stack's coordinates and in its order. `unw` is the input plus whole cycles, and
        `conncomp` labels it as `unwrap` does. `corr` is the input's, or else what the phase's noise
        implies. For each pixel, `misclosure_before` and `misclosure` are the share of loops that
        miss by whole cycles, or NaN if no loop has data. For each pair, `changed` is the share of
        its pixels that the correction moved.

    Examples
    --------
    >>> import tiledunwrap as tu
    >>> stack = tu.simulate_stack(96, "subsidence", dates=5)
    >>> result = tu.unwrap_stack(stack)
    >>> dict(result["unw"].sizes)
    {'pair': 9, 'y': 96, 'x': 96}
    >>> bool(result["misclosure"].mean() < result["misclosure_before"].mean())
    True
    """
    check.checked_method(method)
    checked = as_stack(stack, nlooks)
    scene, layers = checked.scene, layers_of(checked.scene)
    options = Options(
        method if checked.wrapped else "given",
        scene.attrs.get("nlooks"),
        check.checked_switch(guide, "guide"),
        min_size=check.checked_count(min_size, "min_size"),
        reference=check.checked_reference(reference, scene["igram"]),
        corr_in_bytes=has_byte_coherence(scene),
    )
    given = StackInput(
        layers,
        None if checked.wrapped or checked.conncomp is None else checked.conncomp != 0,
        checked.pairs,
        checked.names,
        np.flatnonzero(~checked.dropped).tolist(),
        np.flatnonzero(checked.dropped).tolist() if checked.unw is None else [],
    )
    arrays = *layers.values(), checked.unw, checked.conncomp
    lazy = any(isinstance(array, da.Array) for array in arrays)

    def build(graph: Graph, folder: Scratch, grid: TileGrid) -> tuple[da.Array, ...]:
        unw, conncomp, *measures = build_stack(graph, folder, given, grid, options)
        if checked.unw is not None and checked.dropped.any():
            unw = _with_dropped(unw, checked.unw, checked)
            conncomp = _with_dropped(conncomp, checked.conncomp, checked)
        if "corr" not in layers:
            measures.append(unw.map_blocks(_implied_coherence, meta=np.empty((0, 0, 0), "f4")))
        elif lazy:
            measures.append(_chunked_like(layers["corr"], unw, len(unw)))
        return unw, conncomp, *measures

    limit = check.checked_memory(memory)
    result, others = run_graph(scene, build, lazy, options, tile, limit, scratch)
    if "corr" in layers and not lazy:
        others += (np.broadcast_to(layers["corr"], result["unw"].shape).copy(),)
    dims, encoding = result["unw"].dims, result["unw"].encoding
    for (name, long_name), data in zip(_LONG_NAMES.items(), others, strict=True):
        own = {1: dims[:1], 2: dims[1:], 3: dims}[data.ndim]
        mapped = dict(encoding) if data.ndim > 1 else {}
        result[name] = xr.Variable(own, data, {"long_name": long_name, "units": "1"}, mapped)
    ordered = result.transpose(
        *stack["igram" if checked.wrapped else "unw"].dims, ..., missing_dims="ignore"
    )
    ordered.encoding = result.encoding
    return ordered


def _with_dropped(solved: da.Array, given: Any, stack: CheckedStack) -> da.Array:
    """The pairs of `solved`, with the dropped ones of `given`, or zeros, put back between them."""
    parts, start, used = [], 0, 0
    for dropped, run in groupby(stack.dropped):
        count = len(list(run))
        if not dropped:
            parts.append(solved[used : used + count])
            used += count
        else:
            shape, chunks = (count, *solved.shape[1:]), (1, *solved.chunks[1:])
            zeros = da.zeros(shape, dtype=solved.dtype, chunks=chunks)
            kept = zeros if given is None else given[start : start + count]
            parts.append(_chunked_like(kept, solved, count))
        start += count
    merged: da.Array = da.concatenate(parts)
    return merged


def _implied_coherence(unw: Array) -> Array:
    return implied_coherence(unw[0])[np.newaxis]


def _chunked_like(layer: Any, like: da.Array, count: int) -> da.Array:
    """`layer`, broadcast to `count` pairs with the chunks of `like`."""
    shape, chunks = (count, *like.shape[1:]), ((1,) * count, *like.chunks[1:])
    layer = layer if isinstance(layer, da.Array) else da.from_array(layer, -1, name=False)
    layer = layer.rechunk((1,) * (layer.ndim - 2) + chunks[1:])
    chunked: da.Array = da.broadcast_to(layer, shape, chunks)
    return chunked
