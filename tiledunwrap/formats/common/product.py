"""What every format's reader returns: a description of the pixels, and a way to fetch them.

A *product* is one file, store or folder, and holds rasters. A raster's *role* is what it stands for
in a scene, such as `igram`, `corr` or `mask`.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

if TYPE_CHECKING:
    import xarray as xr

Window = tuple[slice, ...]
"""A window: one slice per dimension, each with its start and stop given, and no step."""

Coords = dict[Hashable, "xr.Variable"]
"""A raster's coordinates, and the variable that holds its CRS."""

Fetch = Callable[[Window], NDArray[Any]]
"""Reads a window into a new array in native byte order. Picklable, and safe on many threads."""

Access = tuple[Fetch, tuple[int, ...], np.dtype[Any]]
"""How a variable is read: its `Fetch`, its block, and its type and byte order as stored."""


@dataclass(frozen=True)
class Hints:
    """What is known of a file from outside it: from the user, or from the scene's phase."""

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
    """The unit in which the file is read: a row, a TIFF tile or a compressed chunk."""
    dims: tuple[Hashable, ...] = ("y", "x")
    coords: Coords = field(default_factory=dict)
    attrs: dict[Hashable, Any] = field(default_factory=dict)
    nodata: float | None = None
    """The stored value that the file's tag says is no data."""
    other_nodata: tuple[float, ...] = ()
    """Further such values, where the file names several."""
    valid_range: tuple[float, float] | None = None
    """Stored values outside this are no data too."""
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
    """The format's name as `tiledunwrap info` shows it."""
    family: str
    """The format's short name, from which `write` picks the format of a `.unw`."""
    rasters: dict[str, StoredRaster]
    sources: list[str]
    """Every file that was read, headers included. `write` never replaces one of them."""
    roles: dict[str, str] = field(default_factory=dict)
    """Which raster is `igram`, `corr` or `mask`, or the `main` one, where the format says so."""
    attrs: dict[Hashable, Any] = field(default_factory=dict)
    encoding: dict[str, Any] = field(default_factory=dict)
    group: str = ""
    """The group within the file that holds the rasters."""
    bottom_up: bool = False
    """The format stores the bottom row first, and every other tool shows it last."""

    def with_rasters(self, **changes: Any) -> "Product":
        """A copy in which all the rasters have these fields changed."""
        return replace(self, rasters={k: replace(v, **changes) for k, v in self.rasters.items()})


def bands(rasters: list[StoredRaster]) -> dict[str, StoredRaster]:
    """Rasters under their band numbers, which count from 1."""
    return {str(number): raster for number, raster in enumerate(rasters, 1)}


def default_dims(ndim: int) -> tuple[str, ...]:
    """Names for the dimensions of an array that has none."""
    return (*(f"dim_{k}" for k in range(ndim - 2)), "y", "x")
