"""Which of a file's bands or variables is the phase, the coherence or the mask."""

import re
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import lazy
from tiledunwrap.formats.common.product import Product, StoredRaster
from tiledunwrap.scene import find_variables
from tiledunwrap.scene.names import Choice, names_phase, role_by_name


def is_number(name: str) -> bool:
    """Whether a band's name, such as `2` or `Band 2`, tells nothing but its place."""
    return bool(re.fullmatch(r"(?i)(band[ _]?)?\d+", name))


def by_name(product: Product, variable: str) -> str:
    """The raster with this name, or this band number."""
    names = list(product.rasters)
    if variable in names:
        return variable
    if product.family == "nisar":  # its reader has already gone to the group that was asked for
        return product.roles["main"]
    if variable.isdecimal() and 1 <= int(variable) <= len(names):
        return names[int(variable) - 1]
    raise InputError(f"{product.path} has no variable {variable!r}; it has {_listed(product)}")


def for_scene(product: Product, phase: str | None, **others: Choice) -> dict[str, str]:
    """The rasters for `igram`, and for the other layers unless `others` has them as False."""
    wanted = [role for role in ("corr", "mask", "prior") if others.get(role) is not False]
    names = {role: product.roles[role] for role in wanted if role in product.roles}
    names |= {role: str(others[role]) for role in wanted if others.get(role)}
    phase = by_name(product, phase) if phase else product.roles.get("igram")
    has_names = not any(map(is_number, product.rasters))
    is_store = product.family in ("zarr", "netcdf")
    if has_names and not product.roles and (is_store or len(product.rasters) > 1):
        try:
            found = find_variables(outline(product), phase or _only_phase(product), **others)
        except InputError as error:
            flag = {"corr ": "--corr", "mask ": "--mask"}.get(str(error)[:5], "--variable")
            raise InputError(f"{product.path}: {error} ({flag} NAME)") from None
        return {role: str(name) for role, name in found.items()}
    return {"igram": phase or for_role(product, "igram"), **names}


def _only_phase(product: Product) -> str | None:
    """SNAP keeps the topographic phase that it took off, which is then no second candidate."""
    names = [name for name in product.rasters if names_phase(name)]
    return names[0] if product.family == "dimap" and len(names) == 1 else None


def for_role(product: Product, role: str) -> str:
    """The raster that stands for a layer of a scene; for `main`, a result's phase."""
    names = list(product.rasters)
    if chosen := product.roles.get(role, product.roles.get("main")):
        return chosen
    if len(names) == 1:
        return names[0]
    if not names:
        raise InputError(f"{product.path} holds no raster")
    if role in names:
        return role
    role = "main" if role == "prior" else role  # an earlier result may serve as a prior
    if role == "main":
        results = [name for name in names if role_by_name(name) == "unw"]
        if "unw" in names or (len(results) == 1 and "igram" not in names):
            return "unw" if "unw" in names else results[0]
    if len(names) == 2 and all(map(is_number, names)):
        if _starts_with_amplitude(product, role):
            return names[1]
    else:
        sought = "igram" if role == "main" else role
        # `find_variables` insists on a phase, so it gets a dummy when another role is sought.
        dummy = {} if sought == "igram" else {"igram": (("y", "x"), np.zeros((1, 1)))}
        others: dict[str, Choice] = {other: False for other in ("corr", "mask") if other != sought}
        try:
            found = find_variables(outline(product).assign(dummy), **others)
        except InputError:
            found = {}
        if sought in found and str(found[sought]) in names:
            return str(found[sought])
    parts = f", or I and Q, as in '{product.path}?1,2'" * (role == "igram")
    raise InputError(
        f"{product.path} holds {_listed(product)}: name one, as in '{product.path}?NAME' with its "
        f"name or number{parts}"
    )


def _listed(product: Product) -> str:
    names = list(product.rasters)
    if names and all(name.isdecimal() for name in names):
        return "one band" if len(names) == 1 else f"bands 1 to {len(names)}"
    return ", ".join(map(repr, names)) or "no raster"


def outline(product: Product) -> xr.Dataset:
    """The rasters' names, types and attributes, which is all that the search looks at."""
    return xr.Dataset(
        {
            name: (("y", "x"), np.zeros((1, 1), _decoded_type(raster)), raster.attrs)
            for name, raster in product.rasters.items()
        }
    )


def _decoded_type(raster: StoredRaster) -> np.dtype[Any]:
    return raster.dtype if raster.scale == 1 else np.result_type(raster.dtype, "f4")


def _starts_with_amplitude(product: Product, role: str) -> bool:
    """Whether two nameless bands are an amplitude and then values, as in a converted ISCE file."""
    if any(raster.dtype.kind != "f" for raster in product.rasters.values()):
        return False
    first, second = (lazy.sampled_values(raster) for raster in product.rasters.values())
    if not first.size or not second.size:
        return False
    looks_like_coherence = second.min() >= 0 and second.max() <= 1.01
    if role == "corr":
        return bool(looks_like_coherence)
    return bool(first.min() >= 0 and not looks_like_coherence)
