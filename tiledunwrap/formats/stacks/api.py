"""`read_stack`: a folder, a glob, a list of files or one file of many pairs as a lazy stack."""

import logging
import os
from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.paths import first_file
from tiledunwrap.formats.reading.api import checked_nodata, make_hints
from tiledunwrap.formats.stacks import aria, assembly, finding, mintpy, stores, walking
from tiledunwrap.formats.stacks.faults import Faults
from tiledunwrap.formats.stacks.request import Request
from tiledunwrap.storage import absolute, locate
from tiledunwrap.urls import inside, is_archive

Path = str | os.PathLike[str]
Paths = Path | Iterable[Path]


def read_stack(
    source: Paths,
    corr: Paths | Literal[False] | None = None,
    mask: Paths | Literal[False] | None = None,
    *,
    unwrapped: bool | None = None,
    skip_bad: bool = False,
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
    """Open the pairs of a network as one lazy stack for `unwrap_stack`.

    Only headers and a few small samples are read now, and a notice says what was found. Where
    the pairs' extents differ by whole pixels, the stack is their common part.

    Parameters
    ----------
    source
        A folder of LiCSAR, LiCSBAS, HyP3, ISCE2, dolphin, GMTSAR, GAMMA or ARIA-tools; MintPy's
        `ifgramStack.h5`; a stack in zarr or netCDF; or a folder, glob or list of files in any
        format that `read` opens, with two dates in each name or in its folder's name.
    corr, mask
        The coherence and the mask (nonzero where valid): one file for all pairs, a glob or a
        list with a file for each pair, or False for none. By default each pair's coherence is
        found beside its phase. Land and water masks are used only if they are named.
    unwrapped
        True takes the unwrapped phase, for `unwrap_stack` to repair. False takes the wrapped
        phase, or else wraps the unwrapped one again. By default it is the wrapped phase if there
        is one, and else the unwrapped.
    skip_bad
        Whether to go on without pairs whose files are missing, cut short, mismatched, repeated
        or without dates. A notice names each.
    nodata, variable, width, dtype, byteorder, par
        As for `read`. They apply to every phase file.
    cycle, corr_max, invert_mask
        As for `read`. They apply to every pair.

    Returns
    -------
    xarray.Dataset
        On (`pair`, rows, cols), sorted by date, and backed by dask: `igram` or `unw`, and where
        known `corr`, `mask` and `conncomp`. Along `pair` lie `reference_date`, `secondary_date`
        and, where known, `bperp` (metres) and `dropped`. The attribute `WAVELENGTH` is in metres.

    Raises
    ------
    InputError
        If no pairs are found, or too many. Unless `skip_bad` is set, also for bad pairs, which
        it names.

    Examples
    --------
    >>> import numpy as np, tiledunwrap
    >>> for name in "20200101_20200113", "20200113_20200125", "20200101_20200125":
    ...     np.save(f"{name}.int.npy", np.ones((20, 30), "complex64"))
    >>> stack = tiledunwrap.read_stack("*.int.npy")
    >>> dict(stack.sizes)
    {'pair': 3, 'y': 20, 'x': 30}
    >>> stack["secondary_date"].dt.day.values.tolist()
    [13, 25, 25]
    """
    request = Request(
        _names(source, "source"),
        corr if corr is None or corr is False else _names(corr, "corr"),
        mask if mask is None or mask is False else _names(mask, "mask"),
        unwrapped,
        skip_bad,
        checked_nodata(nodata),
        None if variable is None else str(variable),
        make_hints(width, dtype, byteorder, par),
        cycle,
        corr_max,
        invert_mask,
    )
    try:
        stack = _open(request)
    except OSError as error:
        name = error.filename or request.sources[0]
        raise InputError(f"{name} cannot be read: {error.strerror or error}") from error
    if invert_mask and "mask" not in stack:
        raise InputError("--invert-mask (invert_mask) is given, but there is no mask")
    logging.getLogger("tiledunwrap").warning("found %s", _in_words(stack))
    return _wrapped_again(stack) if unwrapped is False and "igram" not in stack else stack


def holds_stack(name: str, variable: str | None = None) -> bool:
    """Whether a name is for `read_stack`, and not for `read`. A folder may yet prove empty.

    With a `variable`, a store is not: the user asks about that one raster.
    """
    from tiledunwrap.formats import snap

    path = absolute(name)
    with suppress(InputError, OSError):  # `read` will say what is wrong
        if walking.is_glob(path):
            return any(mark in path for mark in "*[") or "?" in os.path.dirname(path)
        if walking.is_plain_folder(path):
            return not (path.endswith(".data") or snap.find_export(path))
        is_aria = os.path.basename(path) == aria.NAMES["phase"]
        return is_aria or mintpy.is_stack(path) or (not variable and stores.is_stack(path))
    return False


def _names(source: Paths, role: str) -> list[str]:
    is_many = isinstance(source, Iterable) and not isinstance(source, str | xr.Dataset)
    items: list[Any] = list(source) if is_many else [source]  # type: ignore[arg-type]
    if not items:
        raise InputError(f"{role} is an empty list")
    if strange := [item for item in items if not isinstance(item, str | os.PathLike)]:
        raise InputError(
            f"{role} must be a path or a list of them, not {type(strange[0]).__name__}"
        )
    return [os.fspath(item) for item in items]


def _open(request: Request) -> xr.Dataset:
    archives = [name for name in request.sources if is_archive(name) and not walking.is_glob(name)]
    names = [str(inside(absolute(name))) if name in archives else name for name in request.sources]
    request, path, faults = replace(request, sources=names), absolute(names[0]), Faults()
    in_folder = None
    if len(request.sources) == 1 and not walking.is_glob(path):
        if not locate(path).exists():
            raise InputError(f"{path} does not exist")
        if vrt := aria.find(path):
            return assembly.from_aria(aria.AriaStack(vrt), request)
        if walking.is_plain_folder(path):
            in_folder = first_file(f"{path}/inputs/{mintpy.NAME}", f"{path}/{mintpy.NAME}")
        elif mintpy.is_stack(path):
            return mintpy.open_stack(path, request)
        elif stores.is_stack(path):
            return stores.open_stack(path, request)
    try:
        listing = finding.find_pairs(request, faults)
    except finding.NoPairsError:
        if in_folder is None:
            raise
        return mintpy.open_stack(in_folder, request)
    if in_folder and len(listing.pairs) < 2:  # a pair that was exported from it
        return mintpy.open_stack(in_folder, request)
    return assembly.from_files(listing, request, faults)


def _wrapped_again(stack: xr.Dataset) -> xr.Dataset:
    """The stack with `igram` for its `unw`. That stays only if dropped pairs need it."""
    unw, cycle = stack["unw"], np.float32(2 * np.pi)
    kept = ["corr", "mask"]
    kept += ["unw", "conncomp"] if "dropped" in stack and stack["dropped"].any() else []
    wrapped = stack.drop_vars([name for name in stack.data_vars if name not in kept])
    wrapped["igram"] = unw.copy(data=unw.data - cycle * np.rint(unw.data / cycle))
    wrapped.encoding = stack.encoding
    return wrapped


def _in_words(stack: xr.Dataset) -> str:
    found = stack.encoding["found"]
    days = {*stack["reference_date"].values, *stack["secondary_date"].values}
    kind = "wrapped" if "igram" in stack else "unwrapped"
    count = stack.sizes["pair"]
    dropped = int(stack["dropped"].sum()) if "dropped" in stack.coords else 0
    parts = [
        f"{count} pair{'s' * (count != 1)} of {len(days)} dates ({found['layout']})"
        + (f", of which {dropped} dropped take no part" if dropped else ""),
        f"{kind} phase in {found['phase']}",
        f"coherence in {found['corr']}" if "corr" in found else "no coherence",
    ]
    parts += [f"mask in {found['mask']}"] if "mask" in found else []
    parts += [f"labels in {found['conncomp']}"] if "conncomp" in found else []
    if unused := found.get("unused mask"):
        parts.append(f"--mask '{unused}' would leave out the water")
    return "; ".join(parts)
