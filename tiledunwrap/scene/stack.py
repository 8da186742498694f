"""A Dataset of pairs as one kind of stack, checked without computing a pixel."""

from typing import Any, NamedTuple

import numpy as np
import xarray as xr
from numpy.typing import NDArray

from tiledunwrap.errors import InputError
from tiledunwrap.scene.alignment import align
from tiledunwrap.scene.assembly import as_scene
from tiledunwrap.scene.grids import grid_mapping
from tiledunwrap.scene.names import ordered_dims
from tiledunwrap.scene.values import as_array

MOST_PAIRS = 5000
"""In one stack. The fit of the dates reads every pair for each few rows, so it slows past this."""

_DATES = "reference_date", "secondary_date"


class CheckedStack(NamedTuple):
    scene: xr.Dataset
    """As `as_scene` gives it, on (pair, rows, cols). Its `igram` may be unwrapped."""
    wrapped: bool
    pairs: NDArray[Any]
    """(pairs, 2): the reference and secondary dates, numbered in order of time."""
    names: list[str]
    dropped: NDArray[np.bool_]
    unw: Any
    """The NumPy or dask array of the stack's unwrapped phase, laid out as the scene is; or None."""
    conncomp: Any
    """Likewise, of the labels that came with `unw`."""


def as_stack(stack: Any, nlooks: Any = None) -> CheckedStack:
    """Check a stack and bring it to one form. See `unwrap_stack` for what a stack holds."""
    if not isinstance(stack, xr.Dataset):
        raise InputError(
            f"a stack must be a Dataset with dates along 'pair', not {type(stack).__name__}; "
            "open files with tiledunwrap.read_stack"
        )
    phase = next((name for name in ("igram", "unw") if name in stack.data_vars), None)
    if phase is None:
        raise InputError(f"a stack must hold igram or unw, but this has {list(stack.data_vars)}")
    if "pair" not in stack[phase].dims:
        raise InputError(f"{phase} must have the dimension 'pair', but has {stack[phase].dims}")
    if not 0 < (count := stack.sizes["pair"]) <= MOST_PAIRS:
        raise InputError(f"a stack can have from 1 to {MOST_PAIRS} pairs, but this has {count}")
    if phase == "unw" and stack["unw"].dtype.kind == "c":
        raise InputError("unw must be real; a complex interferogram is called igram")
    dropped, names = _dropped(stack), pair_names(stack)
    pairs = np.unique(_dates(stack), return_inverse=True)[1].reshape(-1, 2)
    _check_pairs(pairs, names, dropped)

    # Whatever describes the pairs or the map, such as baselines, goes on to the result.
    mapping = grid_mapping(stack[phase], stack)
    kept = [key for key, each in stack.items() if each.dims == ("pair",) or key == mapping]
    stack = stack.set_coords(kept).drop_vars("changed", errors="ignore")  # an earlier run's

    def scene_of(name: str, *others: str) -> xr.Dataset:
        layers = stack.drop_vars([key for key in stack.data_vars if key not in (name, *others)])
        scene = as_scene(layers.rename({name: "igram"}), nlooks=nlooks)
        if scene["igram"].dims[:-2] != ("pair",):
            raise InputError(f"{name} must be on (pair, rows, cols), not {stack[name].dims}")
        return scene

    scene, unw, conncomp = scene_of(phase, "corr", "mask", "prior"), None, None
    if "unw" in stack.data_vars:
        unw = (scene if phase == "unw" else scene_of("unw"))["igram"].data
        if "conncomp" in stack.data_vars:
            labels = stack["conncomp"].copy(deep=False, data=as_array(stack["conncomp"], "labels"))
            labels = labels.where(labels > 0, 0).astype(np.uint32).transpose(*ordered_dims(labels))
            conncomp = align(labels, scene["igram"], "conncomp").data
            conncomp = np.broadcast_to(conncomp, scene["igram"].shape)
    return CheckedStack(scene, phase == "igram", pairs, names, dropped, unw, conncomp)


def pair_names(stack: xr.Dataset) -> list[str]:
    """Each pair's two dates, as in `20230105_20230117`."""
    days = np.datetime_as_string(_dates(stack), "D")
    return ["_".join(pair).replace("-", "") for pair in days.tolist()]


def _dates(stack: xr.Dataset) -> NDArray[np.datetime64]:
    """(pairs, 2) days. The time of day is left out: processors differ in it by seconds."""
    for name in _DATES:
        if name not in stack.variables or stack[name].dims != ("pair",):
            raise InputError(f"a stack needs the coordinate {name} along 'pair'")
        if stack[name].dtype.kind != "M":
            raise InputError(f"{name} must be of the type datetime64, not {stack[name].dtype}")
        if (missing := np.flatnonzero(np.isnat(stack[name].values))).size:
            raise InputError(f"pair {missing[0]} of the stack has no {name}")
    return np.stack([stack[name].values.astype("M8[D]") for name in _DATES], axis=1)


def _dropped(stack: xr.Dataset) -> NDArray[np.bool_]:
    if "dropped" not in stack.variables:
        return np.zeros(stack.sizes["pair"], bool)
    if stack["dropped"].dims != ("pair",) or stack["dropped"].dtype.kind not in "biu":
        raise InputError("dropped must be True or False for each pair, along 'pair'")
    if stack["dropped"].values.all():
        raise InputError("every pair of the stack is marked as dropped")
    return stack["dropped"].values.astype(bool)


def _check_pairs(pairs: NDArray[Any], names: list[str], dropped: NDArray[np.bool_]) -> None:
    seen: dict[frozenset[int], int] = {}
    for number in np.flatnonzero(~dropped).tolist():
        dates = frozenset(pairs[number].tolist())
        if len(dates) == 1:
            raise InputError(f"the pair {names[number]} has the same date twice")
        if (first := seen.setdefault(dates, number)) != number:
            turned = f" as {names[number]}" if names[number] != names[first] else ""
            raise InputError(
                f"the pair {names[first]} is repeated{turned}, at {first} and {number} along 'pair'"
            )
