"""Groups in HDF5, netCDF and zarr. A scene comes from one group, and inherits from those above."""

import posixpath
from collections.abc import Callable

import xarray as xr

from tiledunwrap.errors import InputError, listed
from tiledunwrap.scene.names import names_phase


def choose(
    path: str, at_root: list[str], everything: Callable[[], list[str]], variable: str | None
) -> str:
    """The group that `variable` names or lies in; without one, the root or the one with a phase.

    `everything` lists the full names of all the rasters, which may take long.
    """
    wanted = (variable or "").partition(",")[0].strip("/")
    if at_root and (not wanted or wanted.isdecimal() or wanted in at_root):
        return ""
    names = everything()
    if wanted in names:
        return posixpath.dirname(wanted)
    found = [name for name in names if f"/{wanted}/" in f"/{name}/"] if wanted else names
    if len({posixpath.dirname(name) for name in found}) > 1:
        found = [name for name in found if names_phase(posixpath.basename(name))] or found
    homes = {posixpath.dirname(name) for name in found}
    if len(homes) > 1:
        raise InputError(f"{path} holds {listed(found)}: name one, as in '{path}?{found[0]}'")
    if not homes and len(names) > len(at_root):
        raise InputError(f"{path} has no variable {variable!r}; it has {listed(names)}")
    return homes.pop() if homes else ""


def within(group: str, variable: str | None) -> str | None:
    """What `variable` says beyond naming `group`, which `choose` picked for it."""
    if not variable or f"/{variable.strip('/')}/" in f"/{group}/":
        return None
    return ",".join(posixpath.basename(name) for name in variable.split(","))


def with_inherited(group: str, opened: Callable[[str], xr.Dataset]) -> xr.Dataset:
    """A group's Dataset, with the coordinates, CRS and attributes that those above it hold."""
    dataset = opened(group)
    while group:
        parent = opened(group := posixpath.dirname(group))
        for name, variable in parent.variables.items():
            is_axis = variable.dims == (name,) and dataset.sizes.get(name) == variable.size
            is_crs = variable.ndim == 0 and {"crs_wkt", "grid_mapping_name"} & set(variable.attrs)
            if (is_axis or is_crs) and name not in dataset.variables:
                dataset = dataset.assign_coords({name: variable})
        dataset.attrs = {**parent.attrs, **dataset.attrs}
    return dataset
