"""What every format's reader returns: a description of the pixels, and a way to fetch them."""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

Window = tuple[slice, ...]
"""A window: one slice per dimension, each with its start and stop given, and no step."""

Fetch = Callable[[Window], NDArray[Any]]
"""Reads a window into a new array in native byte order. Picklable, and safe on many threads."""


@dataclass(frozen=True)
class Hints:
    """What the user, or the phase file, says about a file that cannot speak for itself."""

    width: int | None = None
    dtype: str | None = None
    byteorder: str | None = None
    """`<` or `>`."""
    par: str | None = None
    shape: tuple[int, int] | None = None
    """The phase's rows and columns, when the file is its coherence or mask."""
    likely_order: str | None = None
    """The phase's byte order, for a coherence or mask whose values fit either."""


@dataclass(frozen=True)
class StoredRaster:
    """One band or variable of a file, as stored."""

    path: str
    fetch: Fetch
    shape: tuple[int, ...]
    dtype: np.dtype[Any]
    """The type that `fetch` returns."""
    block: tuple[int, ...]
    """The smallest window that can be read without waste."""
    dims: tuple[Hashable, ...] = ("y", "x")
    coords: dict[Hashable, Any] = field(default_factory=dict)
    attrs: dict[Hashable, Any] = field(default_factory=dict)
    nodata: float | None = None
    scale: float = 1.0
    offset: float = 0.0
    stored_type: str | None = None
    """The type on disk, where it is not `dtype`."""
    byteorder: str | None = None


@dataclass(frozen=True)
class Product:
    """A file, store or folder, and the rasters in it."""

    path: str
    format: str
    """The format's name, for people."""
    family: str
    """The format's name, for the writers."""
    rasters: dict[str, StoredRaster]
    sources: list[str]
    roles: dict[str, str] = field(default_factory=dict)
    """Which raster is `igram`, `corr` or `mask`, or the `main` one, where the format says so."""
    attrs: dict[Hashable, Any] = field(default_factory=dict)
    encoding: dict[str, Any] = field(default_factory=dict)
    bottom_up: bool = False
    """The format stores the bottom row first, and every other tool shows it last."""


def bands(rasters: list[StoredRaster]) -> dict[str, StoredRaster]:
    """Rasters under their band numbers, which count from 1."""
    return {str(number): raster for number, raster in enumerate(rasters, 1)}


def default_dims(ndim: int) -> tuple[str, ...]:
    """Names for the dimensions of an array that has none."""
    return (*(f"dim_{k}" for k in range(ndim - 2)), "y", "x")
