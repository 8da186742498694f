"""Check the options of `unwrap` against a scene, and choose those that were left out.

The checked values travel on as a `tiling.job.Options`.
"""

import math
from collections.abc import Hashable, Mapping
from typing import Any

import dask
import numpy as np
import psutil
import xarray as xr
from dask.system import CPU_COUNT
from dask.utils import parse_bytes

from tiledunwrap import host
from tiledunwrap.errors import InputError
from tiledunwrap.methods import METHODS, Method
from tiledunwrap.scene.grids import is_longitude, near_longitude
from tiledunwrap.stages.staging import reading_bytes
from tiledunwrap.tiling.budget import TILES, Needs, plan

MOST_TILES = 200_000
"""In one call, over all scenes. Each is about six tasks, and dask slows past a million."""

LARGEST_TILE = 1 << 28
"""Pixels. The kernels count a tile's edges in 32 bits."""

_OF_LIMIT = 0.8  # of a hard limit on memory; the rest is for the caller's own data
_HALO = 112  # the widest that any method asks for


def checked_method(name: object) -> Method:
    if not isinstance(name, str) or name not in METHODS:
        raise InputError(f"unknown method {name!r}; choose from {', '.join(METHODS)}")
    return METHODS[name]


def _is_whole(value: object) -> bool:
    return isinstance(value, int | np.integer) and not isinstance(value, bool)


def checked_count(value: Any, name: str) -> int:
    if not _is_whole(value) or value < 0:
        raise InputError(f"{name} must be a whole number of pixels, not {value!r}")
    return int(value)


def checked_switch(value: object, name: str) -> bool:
    if not isinstance(value, bool | np.bool_):
        raise InputError(f"{name} must be True or False, not {value!r}")
    return bool(value)


def _pair(value: Any) -> tuple[int, int] | None:
    items = list(value) if isinstance(value, tuple | list) or np.ndim(value) == 1 else []
    whole = len(items) == 2 and all(map(_is_whole, items))
    return (int(items[0]), int(items[1])) if whole else None


def checked_reference(reference: object, igram: xr.DataArray) -> tuple[int, int] | None:
    """The reference pixel as (row, col), from that or from a coordinate on each dimension."""
    if reference is None:
        return None
    dims = igram.dims[-2:]
    if isinstance(reference, Mapping):
        if set(reference) != set(dims):
            named = tuple(reference)
            raise InputError(f"reference must give a coordinate for each of {dims}, not {named}")
        row, col = (_nearest(igram, dim, reference[dim]) for dim in dims)
        return row, col
    if (pixel := _pair(reference)) is None:
        raise InputError(f"reference must be (row, col) or coordinates by name, not {reference!r}")
    rows, cols = igram.shape[-2:]
    if not (0 <= pixel[0] < rows and 0 <= pixel[1] < cols):
        raise InputError(f"the reference pixel {pixel} is outside the scene of {rows} x {cols}")
    return pixel


def _nearest(igram: xr.DataArray, dim: Hashable, value: object) -> int:
    if dim not in igram.coords:
        raise InputError(f"the scene has no coordinates along {dim!r}; give reference=(row, col)")
    centres = igram[dim].values
    try:
        wanted = np.asarray(value).reshape(())
        if is_longitude(igram, dim):
            centres = np.unwrap(centres, period=360)
            wanted = near_longitude(wanted, centres.mean())
        distance = abs(centres - wanted)
    except (TypeError, ValueError):
        raise InputError(f"the reference's {dim} must be one number, not {value!r}") from None
    if centres.size > 1 and not distance.min() <= abs(np.diff(centres)).max() * 0.501:
        scene = f"the scene, which runs from {centres.min()} to {centres.max()}"
        raise InputError(f"the reference pixel at {dim}={value} is outside {scene}")
    return int(distance.argmin())


def checked_memory(memory: Any) -> int | None:
    try:
        count = parse_bytes(memory) if isinstance(memory, str) else memory
        if memory is None or (not isinstance(count, bool) and 0 < count < math.inf):
            return None if memory is None else int(count)
    except (TypeError, ValueError):
        pass
    raise InputError(f"memory must be a size such as '2GB', not {memory!r}")


def choose_tile(
    scene: xr.Dataset,
    method: Method,
    tile: object,
    memory: int | None,
    workers: int | None = None,
    earlier: tuple[int, int] | None = None,
) -> tuple[tuple[int, int], int]:
    """The tile, and how many to work on at once, within `memory` or else what the machine has.

    With `workers` None, it is one for each core, or fewer if that is what fits. An `earlier` run's
    tile is kept if it fits, so that its work is too.
    """
    *leading, rows, cols = scene["igram"].shape
    if tile is None:
        edges = [edge for edge in TILES if edge <= max(1024, math.sqrt(rows * cols) / 2)]
        tiles = [*([earlier] if earlier else []), *((edge, edge) for edge in edges)]
    elif (pair := _pair((tile, tile) if _is_whole(tile) else tile)) and min(pair) > 0:
        tiles = [pair]
    else:
        raise InputError(f"tile must be a positive whole number, or two (rows, cols), not {tile!r}")
    tiles = [(min(down, rows), min(across, cols)) for down, across in tiles]

    read = max(reading_bytes(layer.data) for layer in scene.data_vars.values())
    needs = Needs((rows, cols), read, method.per_pixel, _HALO)
    most = min(workers or host.cpu_count(), math.prod(leading) * _count(needs.shape, tiles[-1]))
    try:
        chosen, most = plan(needs, memory or _default_memory(), most, tiles, fewer=workers is None)
    except InputError:
        if memory is not None:
            raise
        # Nobody stated a budget, so there is none to refuse. The leanest run has the best chance.
        chosen, most = min(tiles, key=lambda each: needs.bytes(each, most)), workers or 1

    size = f"{chosen[0]} x {chosen[1]}"
    if math.prod(chosen) > LARGEST_TILE:
        raise InputError(f"a tile of {size} is past the limit of {LARGEST_TILE} pixels")
    if (count := math.prod(leading) * _count(needs.shape, chosen)) > MOST_TILES:
        raise InputError(
            f"{count} tiles of {size} are past the limit of {MOST_TILES} "
            "in one call; use a larger tile, or fewer scenes at a time"
        )
    return chosen, most


def _default_memory() -> int:
    """Half of the machine, which others share, or most of a container's or a batch job's limit."""
    return int(
        min(psutil.virtual_memory().total / 2, _OF_LIMIT * (host.memory_limit() or math.inf))
    )


def _count(shape: tuple[int, int], tile: tuple[int, int]) -> int:
    return math.ceil(shape[0] / tile[0]) * math.ceil(shape[1] / tile[1])


def current_workers() -> int:
    """How many tasks dask's threads run at once."""
    return int(dask.config.get("num_workers", None) or CPU_COUNT)
