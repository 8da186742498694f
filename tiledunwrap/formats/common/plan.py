"""What a format asks to have written, and the conventions that several formats share."""

from __future__ import annotations

import errno
import logging
import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import DTypeLike, NDArray

from tiledunwrap.formats.common.product import Window

if TYPE_CHECKING:
    import xarray as xr

    from tiledunwrap.formats.common.chunks import ChunkStore


Saver = Callable[[Path, Mapping[str, "ChunkStore"]], None]
"""Makes one file at a local path, from the temporary chunks (the "spool") of each variable."""

NEARLY_ZERO = np.float32(1e-10)
"""Stands for a phase of exactly 0 where 0 means no data. Its square is still a normal float32."""


@dataclass(frozen=True)
class OutputPlan:
    """The files of one output."""

    rasters: Mapping[str, xr.Variable]
    """The variables to write tile by tile."""
    files: Mapping[str, Saver | str]
    """By name, the main one first: how each is made, or a header's text. Empty for zarr."""
    highest_label: int | None = None
    """The highest label that the format holds, if it is narrower than the result."""
    stale: tuple[str, ...] = ()
    """Files that described an earlier output of this name, and would misdescribe this one."""
    is_folder: bool = False
    """The output is one folder, and the names of `files` are paths that start with its name."""
    notices: tuple[str, ...] = ()
    """What the user should know about the output before the work begins."""


@dataclass(frozen=True)
class OutputBand:
    """One variable as a file holds it."""

    variable: str
    dtype: DTypeLike
    zero_is_missing: bool = False
    highest: int | None = None
    """Labels above this become 0. They are numbered by size, so the largest are kept."""

    def values(self, chunks: Mapping[str, ChunkStore], window: Window) -> NDArray[Any]:
        values = chunks[self.variable].get(window)
        if self.zero_is_missing:
            values = values.astype(np.float32, copy=False)
            values[values == 0] = NEARLY_ZERO
            values[np.isnan(values)] = 0
        if values.dtype.kind == "f" and np.dtype(self.dtype).kind == "u":
            values[np.isnan(values)] = 0  # labels that went through `where`
        if self.highest is not None:
            values[values > self.highest] = 0
        return values.astype(self.dtype, copy=False)


def announce_narrow_labels(kind: str, highest: int, limit: int | None) -> None:
    """Tell the user if labels were lost to a narrow type."""
    if limit is not None and highest > limit:
        logging.getLogger("tiledunwrap").warning(
            "%s labels are narrow: of %d components the %d largest are kept, and the rest get 0",
            *(kind, highest, limit),
        )


def beside(name: str) -> str:
    """The name of the labels' file: `x.conncomp.tif` for `x.tif`."""
    stem, suffix = os.path.splitext(name)
    return f"{stem}.conncomp{suffix}"


def require_room(path: Path, size: int) -> None:
    """Raise if `size` bytes will not fit at `path`.

    GDAL and HDF5 report a full disk late, at length or not at all, so we ask first.
    """
    if not hasattr(os, "posix_fallocate"):
        return
    try:
        with path.open("wb") as probe:
            os.posix_fallocate(probe.fileno(), 0, size)
    except OSError as error:
        if error.errno not in (errno.EINVAL, errno.EOPNOTSUPP):
            raise
    finally:
        path.unlink(missing_ok=True)
