"""Arrays, DataArrays and Datasets as one kind of scene, and results back in the caller's layout."""

import math
from collections.abc import Hashable, Mapping
from typing import Any, TypeVar

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.scene.alignment import align
from tiledunwrap.scene.grids import grid_mapping
from tiledunwrap.scene.names import find_variables, ordered_dims, parts_of_phase
from tiledunwrap.scene.nodata import is_tag, stored_attrs
from tiledunwrap.scene.values import PACKING_ATTRS, as_array, convert, holds_bytes

_Labelled = TypeVar("_Labelled", xr.Dataset, xr.DataArray)

# Attributes that stop being true once the values are converted.
_ENCODING_ATTRS = {*PACKING_ATTRS, "grid_mapping", "coordinates"}
# Attributes that describe one variable's values and not the scene.
_VARIABLE_ATTRS = {"units", "long_name", "standard_name", "valid_range", "valid_min", "valid_max"}
_VARIABLE_ATTRS |= {"actual_range"}


def as_scene(
    igram: Any, corr: Any = None, nlooks: Any = None, mask: Any = None, prior: Any = None
) -> xr.Dataset:
    """Bring any accepted input to one form. Nothing lazy is computed, and no input is modified.

    `igram` is an array, a DataArray or a Dataset. With a Dataset, the other layers may be
    names of its variables, and whatever is passed overrides what it holds.

    The scene has dimensions (..., rows, cols) and the input's coordinates, CRS, attributes and
    encoding. It holds `igram` (complex64, or float32 radians) and, if known, `corr` (float32,
    0 to 1), `mask` (bool, true where valid), `prior` (float32 radians) and the attribute `nlooks`.
    Masked and fill values become NaN, or false in `mask`. All but `igram` may lack leading
    dimensions.
    """
    layers = {"corr": corr, "mask": mask, "prior": prior}
    if isinstance(igram, xr.Dataset):
        dataset = _with_complex(igram)
        asked = {k: v if v is None or isinstance(v, str) else False for k, v in layers.items()}
        names = find_variables(dataset, **asked)
        if (mapping := grid_mapping(dataset[names["igram"]], dataset)) is not None:
            dataset = dataset.set_coords([mapping])
        layers |= {role: dataset[name] for role, name in names.items()}
        igram = layers.pop("igram")
        attrs, encoding = dict(dataset.attrs), dict(dataset.encoding)
    else:
        given = igram.attrs if isinstance(igram, xr.DataArray) else {}
        attrs = {k: v for k, v in _lasting(given).items() if k not in _VARIABLE_ATTRS}
        encoding = {}

    # `write` never replaces a file that the scene came from.
    for holder in (igram, *layers.values()):
        if isinstance(holder, xr.DataArray):
            files = [*holder.encoding.get("sources", []), holder.encoding.get("source")]
            if new := [f for f in files if f and f not in encoding.get("sources", [])]:
                encoding["sources"] = [*encoding.get("sources", []), *new]

    phase = as_raster(igram, "igram").drop_vars(["igram", *layers], errors="ignore")
    scene = phase.to_dataset(name="igram")
    for role, layer in layers.items():
        if layer is not None:
            scene[role] = align(as_raster(layer, role, like=igram), phase, role)
    mapping = grid_mapping(phase, phase)
    for variable in scene.data_vars.values():
        variable.encoding = {} if mapping is None else {"grid_mapping": mapping}

    stated = [nlooks, attrs.pop("nlooks", None)]
    stated += [scene[role].attrs.pop("nlooks", None) for role in ("corr", "igram") if role in scene]
    if (nlooks := next((each for each in stated if each is not None), None)) is not None:
        attrs["nlooks"] = checked_looks(nlooks)
    scene.attrs, scene.encoding = attrs, encoding
    return scene


def as_raster(source: Any, role: str, like: Any = None) -> xr.DataArray:
    """One raster or stack as a DataArray of (..., rows, cols), with missing data as NaN.

    The roles of a scene's layers are checked and converted as `as_scene` describes; any
    other role becomes float32 or complex64. If either `source` or `like` is a plain array,
    the two are taken to be laid out alike.
    """
    data = as_array(source, role)
    if any(math.isnan(size) for size in data.shape):
        raise InputError(f"{role} has chunks of unknown size; call compute_chunk_sizes() first")
    if data.ndim < 2 or 0 in data.shape:
        raise InputError(f"{role} must have rows and columns, but its shape is {data.shape}")
    is_labelled = isinstance(source, xr.DataArray)
    described = source if is_labelled else xr.DataArray(attrs=stored_attrs(source))
    was_bytes = role == "corr" and holds_bytes(described, data.dtype)
    data = convert(described, data, role)
    if isinstance(source, xr.DataArray) and isinstance(like, xr.DataArray | None):
        array = source.copy(deep=False, data=data)
        array.attrs = _lasting(source.attrs)
        mapping = grid_mapping(source, source)
        array.encoding = {} if mapping is None else {"grid_mapping": mapping}
        order = ordered_dims(array)
    else:
        dims, order = _plain_dims(data.ndim, like)
        array = xr.DataArray(data, dims=dims).rename(None)
    array = array.transpose(*order).assign_attrs({"stored_as": "uint8"} if was_bytes else {})
    return array.squeeze("band") if "band" in order[:-2] and array.sizes["band"] == 1 else array


def _lasting(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    """The attributes that are still true once the values are converted."""
    return {k: v for k, v in attrs.items() if k not in _ENCODING_ATTRS and not is_tag(k)}


def _with_complex(dataset: xr.Dataset) -> xr.Dataset:
    """The Dataset with each real and imaginary part joined in one variable."""
    for name, parts in parts_of_phase(dataset.data_vars).items():
        real, imaginary = (dataset[part] for part in parts)
        i, q = (convert(part, as_array(part, "igram"), "part") for part in (real, imaginary))
        joined = real.copy(deep=False, data=i + np.complex64(1j) * q)
        joined.attrs = {k: v for k, v in real.attrs.items() if k in ("grid_mapping", "nlooks")}
        encoding = dataset.encoding
        dataset = dataset.drop_vars(parts).assign({name: joined})
        dataset.encoding = encoding
    return dataset


def _plain_dims(ndim: int, like: Any) -> tuple[tuple[Hashable, ...], tuple[Hashable, ...]]:
    """Names for a plain array's axes, as they stand and as (..., rows, cols)."""
    if isinstance(like, xr.DataArray) and ndim <= like.ndim:
        order = ordered_dims(like)[-ndim:]
        return tuple(dim for dim in like.dims if dim in order), order
    order = (*(f"dim_{axis}" for axis in range(ndim - 2)), "y", "x")
    if getattr(like, "ndim", 0) > ndim:
        order = _plain_dims(like.ndim, None)[0][-ndim:]
    return order, order


def lined_up(layer: xr.DataArray, igram: xr.DataArray) -> Any:
    """The layer's array, such that broadcasting by position pairs the dimensions by name."""
    if layer.dims == igram.dims[-layer.ndim :]:
        return layer.data
    ordered = layer.variable.transpose(*igram.dims, missing_dims="ignore")
    return ordered.data[tuple(slice(None) if dim in layer.dims else None for dim in igram.dims)]


def checked_looks(nlooks: Any) -> float:
    """`nlooks` as a number, if it is one that a scene can have."""
    try:
        value = np.asarray(nlooks).item()
        number = math.nan if isinstance(value, bool) else float(value)
    except (TypeError, ValueError):
        number = math.nan
    if not 1 <= number < math.inf:
        shown = " ".join(str(nlooks).split())
        raise InputError(f"nlooks must be one number, at least 1, not {shown}")
    return number


def restore_dims(result: _Labelled, igram: Any) -> _Labelled:
    """Give a result the dimensions of `igram`, the input that went into `as_scene`.

    That undoes the transposition, and puts back a `band` dimension of length 1.
    """
    if isinstance(igram, xr.Dataset):
        igram = _with_complex(igram)
        igram = igram[find_variables(igram, corr=False, mask=False)["igram"]]
    if not isinstance(igram, xr.DataArray):
        return result
    restored = result
    if "band" in igram.dims and "band" not in result.dims:
        restored = result.expand_dims("band")
    restored = restored.transpose(*igram.dims, ...)
    restored.encoding = dict(result.encoding)
    return restored
