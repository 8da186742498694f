"""`read` and `open_raster`: any file as a lazy xarray object."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common import groups, lazy, paths, raw, zeros
from tiledunwrap.formats.common.product import Hints, Product, StoredRaster
from tiledunwrap.formats.reading import bands, choose, conventions, detect
from tiledunwrap.formats.reading.alignment import line_up
from tiledunwrap.scene import as_raster, as_scene
from tiledunwrap.scene.names import role_by_name
from tiledunwrap.storage import absolute, locate
from tiledunwrap.urls import split_subdataset

Path = str | os.PathLike[str]

GAMMA_SLACK = 0.55
"""Pixels. Some tools take GAMMA's corner for a pixel's centre, and others for its outer corner."""

_ORDERS = {"little": "<", "big": ">", "<": "<", ">": ">", "l": "<", "b": ">"}


def read(
    path: Path,
    corr: Any = None,
    mask: Any = None,
    *,
    prior: Any = None,
    nodata: float | None = None,
    variable: str | None = None,
    width: int | None = None,
    dtype: Any = None,
    byteorder: str | None = None,
    par: Path | None = None,
    cycle: float | None = None,
    corr_max: float | None = None,
    invert_mask: bool = False,
) -> xr.Dataset:
    """Open an interferogram in any supported format as a lazy scene for `unwrap`.

    Only headers and a few small samples are read now.

    Parameters
    ----------
    path
        A file, a zarr store or a SNAP export folder, with a complex interferogram or a phase in
        radians. Its header is found beside it. It may be named as fsspec or GDAL would name it.
    corr, mask
        The coherence (0 to 1, or uint8) and the mask (nonzero where valid). Each is a file in any
        format, the name of a variable in `path`, `"file?variable"`, or an array. By default
        they are those that `path` holds, if any; False does without.
    prior
        A model of the unwrapped phase for `unwrap`, given in the same ways. An earlier result will
        do. By default it is the variable `prior`, if `path` has one.
    nodata
        The value that means no data in the phase, besides the one that the file's tag names.
        By default, exact zeros in a real phase are no data if they cover a large area, and a
        notice says so. With NaN they are values, even where the tag is 0.
    variable
        The phase's variable or band number (from 1), where `path` holds several candidates. It
        may lie in a group, as `"data/phase"`, or be a real and an imaginary part, as `"1,2"`.
    width, dtype, byteorder
        For a file without a header: its columns, and, where its values do not tell, its type
        (such as `complex64`, `float32` or `cint16`) and byte order (`little` or `big`).
    par
        The GAMMA parameter file that gives the size, if it is not the one that fits in the folder.
    cycle
        What one cycle is in a real phase that is not in radians: 360 for degrees, or 256 for a
        byte with 256 steps.
    corr_max
        The value that stands for a coherence of 1, such as 100 for percent.
    invert_mask
        The mask is nonzero where pixels are to be left out.

    Returns
    -------
    xarray.Dataset
        `igram` and, where known, `corr`, `mask`, `prior` and the attribute `nlooks`, backed by
        dask, with coordinates and CRS. `encoding["sources"]` lists the files that it came from.

    Raises
    ------
    InputError
        If a file is missing, cut short, at odds with its header, or not on the phase's grid.

    Examples
    --------
    >>> import numpy as np
    >>> import tiledunwrap as tu
    >>> made = tu.simulate((48, 64))
    >>> np.save("igram.npy", made["igram"])
    >>> np.save("coherence.npy", made["corr"])
    >>> scene = tu.read("igram.npy", corr="coherence.npy")
    >>> sorted(scene.data_vars), scene["igram"].shape
    (['corr', 'igram'], (48, 64))
    """
    hints, nodata = make_hints(width, dtype, byteorder, par), checked_nodata(nodata)
    product, variable = bands.find_interferogram(*open_named(path, hints, variable))
    given = {"corr": corr, "mask": mask, "prior": prior}
    inside = {  # a `Choice` among this file's rasters: False for a layer that comes from elsewhere
        role: source if source is None or _names_variable(source, product) else False
        for role, source in given.items()
    }
    names = choose.for_scene(product, variable, **inside)
    chosen = {role: (product, product.rasters[name]) for role, name in names.items()}
    phase = chosen["igram"][1]
    if hints.width not in (None, phase.shape[-1]):
        raise InputError(f"{phase.path} is {phase.shape[-1]} pixels wide, not {hints.width}")
    for role, source in given.items():
        if role not in chosen and isinstance(source, str | os.PathLike):
            chosen[role] = _open_companion(source, role, product, phase)

    for role, full in ("igram", cycle), ("corr", corr_max):
        if full is not None and role in chosen:
            chosen[role] = chosen[role][0], conventions.rescaled(chosen[role][1], role, full)
    invert_mask = invert_mask or ("mask" in chosen and conventions.is_water_body(chosen["mask"][1]))

    chunks = lazy.chunk_shapes([raster for _, raster in chosen.values()])
    arrays = {}
    for (role, (holder, raster)), chunk in zip(chosen.items(), chunks, strict=True):
        array = _top_row_first(
            lazy.as_data_array(decoder(raster, role, nodata), chunk, role), holder
        )
        try:
            arrays[role] = as_raster(array, role)
        except InputError as error:
            raise InputError(f"{raster.path}: {error}") from None
    layers = {role: source for role, source in given.items() if source is not False}
    if corr_max is not None and "corr" not in chosen:
        layers["corr"] = conventions.divided(layers.get("corr"), corr_max)
    if invert_mask:  # before any resampling, so that what lies beyond the mask stays out
        masks = arrays if "mask" in chosen else layers
        masks["mask"] = conventions.inverted(masks.get("mask"))
    for role in given.keys() & chosen.keys():
        holder, raster = chosen[role]
        slack = GAMMA_SLACK if (holder.family == "gamma") != (product.family == "gamma") else 0
        layer = line_up(arrays[role], arrays["igram"], raster.path, phase.path, slack)
        layers[role] = layer.assign_attrs(arrays[role].attrs)

    dataset = arrays["igram"].to_dataset(name="igram").assign_attrs(product.attrs)
    dataset.encoding = _encoding(product, *(holder for holder, _ in chosen.values()))
    try:
        return as_scene(dataset, layers.get("corr"), None, layers.get("mask"), layers.get("prior"))
    except InputError as error:
        raise InputError(f"{product.path}: {error}") from None


def open_raster(
    path: Path,
    variable: str | None = None,
    *,
    nodata: float | None = None,
    width: int | None = None,
    dtype: Any = None,
    byteorder: str | None = None,
    par: Path | None = None,
) -> xr.DataArray:
    """Open one raster in any supported format lazily, with no data as NaN.

    Parameters
    ----------
    path
        A file, a zarr store or an fsspec URL.
    variable
        A name, or a band number from 1. By default it is the file's only raster, a result's
        unwrapped phase, or the second of an amplitude and a value. `"conncomp"` also finds a
        result's labels in the file beside it.
    nodata
        The value that means no data, besides the one that the file's tag names. Untagged zeros
        are values, except in a file whose name says that it is an unwrapped phase.
    width, dtype, byteorder, par
        As for `read`.

    Returns
    -------
    xarray.DataArray
        Backed by dask, with coordinates and CRS. Integers without a no-data tag stay integers.

    Examples
    --------
    >>> import tiledunwrap as tu
    >>> from tiledunwrap.formats import open_raster
    >>> tu.write(tu.unwrap(tu.simulate((48, 64))), "hills.zarr")
    >>> labels = open_raster("hills.zarr", "conncomp")
    >>> labels.shape, labels.dtype.name
    ((48, 64), 'uint32')
    """
    hints = make_hints(width, dtype, byteorder, par)
    product, variable = open_named(path, hints, variable)
    if variable in ("unw", "conncomp") and variable not in product.rasters:
        product, variable = _part_of_result(product, variable)
    name = choose.by_name(product, variable) if variable else choose.for_role(product, "main")
    raster = product.rasters[name]
    role = "igram" if _is_untagged_result(raster) else "values"
    [chunks] = lazy.chunk_shapes([raster])
    array = lazy.as_data_array(decoder(raster, role, checked_nodata(nodata)), chunks, "raster")
    array = _top_row_first(array, product).rename(None if name.isdecimal() else name)
    array.attrs = {**product.attrs, **array.attrs}
    array.encoding = {**array.encoding, **_encoding(product)}
    return array


def make_hints(
    width: Any = None, dtype: Any = None, byteorder: str | None = None, par: Path | None = None
) -> Hints:
    """The options that describe a file without a header, checked."""
    if width is not None and not (isinstance(width, int | np.integer) and width > 0):
        raise InputError(f"width must be a positive whole number, not {width!r}")
    if dtype is not None and not isinstance(dtype, str):
        dtype = np.dtype(dtype).str if np.dtype(dtype).byteorder == ">" else np.dtype(dtype).name
    if dtype is not None:
        raw.parse_type(dtype)
        if dtype[0] in "<>":
            byteorder = byteorder or dtype[0]
    order = byteorder and _ORDERS.get(byteorder.lower().removesuffix("endian").rstrip("-_ "))
    if byteorder is not None and not order:
        raise InputError(f"byteorder must be 'little' or 'big', not {byteorder!r}")
    header = None if par is None else absolute(par)
    if header is not None and not paths.is_file(header):
        raise InputError(f"the parameter file {header} does not exist")
    return Hints(None if width is None else int(width), dtype, order, header)


def open_named(
    path: Path, hints: Hints, variable: str | int | None = None
) -> tuple[Product, str | None]:
    """The product at `path`, and the variable: the one given, or the one in `file?variable`."""
    if not isinstance(path, str | os.PathLike):
        raise InputError(f"expected a path, not {type(path).__name__}; pass arrays to unwrap")
    name = absolute(path)
    before, mark, after = os.fspath(path).rpartition("?")
    if subdataset := split_subdataset(os.fspath(path)):
        name, variable = subdataset[0], subdataset[1] or variable
    elif mark and "=" not in after and _is_variable(name, absolute(before)):
        name, variable = absolute(before), after
    variable = None if variable is None else str(variable)
    product = detect.open_product(name, hints, variable)
    if product.family in ("netcdf", "gmt", "zarr") and variable not in product.rasters:
        variable = groups.within(product.group, variable)
    return product, variable


def _is_variable(name: str, before: str) -> bool:
    """Whether a `?` starts a variable. A web server would answer to either name."""
    is_web = name.startswith(("http://", "https://"))
    return (is_web and paths.is_file(before)) or not (
        paths.is_file(name) or locate(name).is_folder()
    )


def decoder(
    raster: StoredRaster, role: str, nodata: float | None, quiet: bool = False
) -> lazy.Decoded:
    """How to decode a raster as a layer of a scene; with any other role, as plain values."""
    if role == "prior":  # a model's zeros are values, whatever means no data in the phase
        role, nodata = "igram" if _is_untagged_result(raster) else "values", nodata or None
    if role == "mask":
        return lazy.Decoded(raster, np.dtype(bool), lazy.as_values(raster).nodata)
    if role == "corr":
        if raster.dtype == np.uint8 and (raster.scale, raster.offset) == (1, 0):
            return lazy.Decoded(raster, raster.dtype, lazy.as_values(raster).nodata)
        impossible = nodata is not None and not 0 <= nodata <= 1
        return lazy.as_values(raster, nodata if impossible else None)
    if raster.nodata == 0 and (nodata is not None or raster.dtype.kind == "c"):
        raster = replace(raster, nodata=None)
    if role != "igram":
        return lazy.as_values(raster, nodata)
    if raster.dtype.kind in "biu" and raster.dtype.itemsize == 1 and raster.scale == 1:
        return lazy.Decoded(raster, raster.dtype)  # bytes are no phase; `as_scene` says so
    decoded = replace(lazy.as_values(raster, nodata), dtype=np.result_type(raster.dtype, "f4"))
    if nodata is not None or raster.nodata == 0 or raster.dtype.kind == "c" or raster.offset:
        return decoded
    if not zeros.has_large_area(lazy.samples(raster)):
        return replace(decoded, watch_zeros=True)
    if not quiet:
        zeros.announce(raster.path)
    return replace(decoded, nodata=(*decoded.nodata, 0))


def _is_untagged_result(raster: StoredRaster) -> bool:
    """Whether this is an unwrapped phase, in which processors write 0 for no data unannounced."""
    is_result = role_by_name(os.path.basename(raster.path)) == "unw"
    return is_result and raster.nodata is None and raster.dtype.kind == "f"


def checked_nodata(nodata: float | str | None) -> float | None:
    try:
        return None if nodata is None else math.nan if nodata == "none" else float(nodata)
    except (TypeError, ValueError):
        raise InputError(f"nodata must be a number or NaN, not {nodata!r}") from None


def _names_variable(source: object, product: Product) -> bool:
    return isinstance(source, str) and source in product.rasters


def _lies_in_group(source: Path, product: Product) -> bool:
    """Whether `source` is no file, but a variable in some group of the phase's file."""
    if product.family not in ("netcdf", "zarr", "nisar") or locate(absolute(source)).exists():
        return False
    try:
        holder, variable = open_named(product.path, Hints(), os.fspath(source))
        return bool(variable and choose.by_name(holder, variable))
    except InputError:
        return False


def _open_companion(
    source: Path, role: str, product: Product, phase: StoredRaster
) -> tuple[Product, StoredRaster]:
    """A layer in a file of its own. Without a header, it has the phase's size."""
    size = (phase.shape[-2], phase.shape[-1])
    try:
        if _lies_in_group(source, product):
            source = f"{product.path}?{source}"
        holder, variable = open_named(source, Hints(shape=size, likely_order=phase.byteorder))
    except InputError as error:
        named = not all(name.isdecimal() for name in product.rasters)
        if named and str(error).endswith("does not exist") and os.sep not in os.fspath(source):
            known = ", ".join(map(repr, product.rasters))
            raise InputError(f"{error}, nor is it a variable of {product.path}: {known}") from None
        raise
    name = choose.by_name(holder, variable) if variable else choose.for_role(holder, role)
    return holder, holder.rasters[name]


def _part_of_result(product: Product, variable: str) -> tuple[Product, str | None]:
    """A result's phase or labels, in a format that keeps them in two files."""
    if variable == "unw":
        return product, None
    stem, ending = os.path.splitext(product.path)
    if labels := paths.first_file(f"{stem}.conncomp{ending}", f"{product.path}.conncomp"):
        shape = next(iter(product.rasters.values())).shape
        return detect.open_product(labels, Hints(shape=(shape[-2], shape[-1]))), None
    return product, variable


def _top_row_first(array: xr.DataArray, product: Product) -> xr.DataArray:
    return array.isel({array.dims[-2]: slice(None, None, -1)}) if product.bottom_up else array


def _encoding(product: Product, *others: Product) -> dict[str, Any]:
    sources = dict.fromkeys(name for each in (product, *others) for name in each.sources)
    return {**product.encoding, "family": product.family, "sources": list(sources)}
