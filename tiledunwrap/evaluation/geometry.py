"""The radar's geometry, and range-Doppler back-geocoding."""

import logging
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from pyproj import Transformer
from scipy.interpolate import BPoly, CubicSpline

from tiledunwrap.errors import InputError
from tiledunwrap.kernels.jit import Array
from tiledunwrap.scene.looks import as_looks

log = logging.getLogger("tiledunwrap")

_POLAR_RADIUS = 6_356_752.0
# The orbit is extrapolated this many seconds past its state vectors, which errs by millimetres.
_OVERHANG = 10.0
# The Doppler equation is nearly linear in time, so Newton's method needs three steps at most.
_NEWTON_STEPS = 5
# Velocities in an inertial frame differ from Earth-fixed ones by up to 7%; a chord between
# state vectors two minutes apart differs from their mean velocity by 0.2%.
_VELOCITY_MISMATCH = 0.02


@dataclass(frozen=True, eq=False, kw_only=True)
class Geometry:
    """The orbit and the pixel grid of an image in slant range, focused to zero Doppler.

    Rows are azimuth lines and columns are range samples, from 0, at pixel centres.

    Parameters
    ----------
    times
        The times of the state vectors, in seconds from any epoch.
    positions
        Shape (n, 3), Earth-fixed (WGS 84), in metres.
    velocities
        Shape (n, 3), Earth-fixed, in metres a second.
    start_time
        The time of row 0, in seconds from the same epoch.
    line_time
        Seconds from one row to the next.
    near_range
        The slant range of column 0 (m).
    range_spacing
        Metres of slant range from one column to the next.
    shape
        The image's rows and columns. With it, a multilooked result's looks are checked.
    side
        Where the radar looks. With it, points on the other side of the track are dropped.
    wavelength
        In metres; only `to_height` needs it.

    Examples
    --------
    A satellite flies north over longitude 0, and crosses the equator one second after row 0:

    >>> import numpy as np
    >>> from tiledunwrap.evaluation import Geometry
    >>> times = np.arange(-20.0, 30.0, 10.0)
    >>> cos, sin = np.cos(times / 940), np.sin(times / 940)
    >>> geometry = Geometry(
    ...     times=times,
    ...     positions=7.07e6 * np.column_stack([cos, 0 * times, sin]),
    ...     velocities=7.07e6 / 940 * np.column_stack([-sin, 0 * times, cos]),
    ...     start_time=-1.0, line_time=0.004, near_range=830e3, range_spacing=20.0,
    ... )
    >>> row, col = geometry.back_geocode(lat=0.0, lon=4.0, height=0.0)
    >>> round(float(row))
    250
    >>> geometry.multilooked((8, 2)).range_spacing
    40.0
    """

    times: ArrayLike
    positions: ArrayLike
    velocities: ArrayLike
    start_time: float
    line_time: float
    near_range: float
    range_spacing: float
    shape: tuple[int, int] | None = None
    side: Literal["right", "left"] | None = None
    wavelength: float | None = None

    def __post_init__(self) -> None:
        for name in ("start_time", "line_time", "near_range", "range_spacing"):
            value = getattr(self, name)
            if np.ndim(value) or np.asarray(value).dtype.kind not in "fiu":
                raise InputError(f"{name} must be a number of seconds or metres, not {value!r}")
            if not np.isfinite(value) or (value <= 0 and name != "start_time"):
                raise InputError(f"{name} must be positive and finite, not {value}")
        if self.side not in ("right", "left", None):
            raise InputError(f"side must be 'right' or 'left', not {self.side!r}")
        if np.asarray(self.times).dtype.kind in "mM":
            raise InputError("times must be seconds from the epoch of start_time, not dates")
        times, positions, velocities = self._vectors
        _check_orbit(times, positions, velocities)
        end = self.start_time + self.line_time * (self.shape[0] - 1 if self.shape else 0)
        if self.start_time < times[0] - _OVERHANG or end > times[-1] + _OVERHANG:
            raise InputError(
                f"the state vectors cover {times[0]:.1f} to {times[-1]:.1f} s, "
                f"but the image runs from {self.start_time:.1f} to {end:.1f} s"
            )

    def back_geocode(
        self, lat: ArrayLike, lon: ArrayLike, height: ArrayLike
    ) -> tuple[Array, Array]:
        """Return the fractional row and column at which each point is imaged.

        Parameters
        ----------
        lat, lon
            WGS 84 degrees.
        height
            Metres above that ellipsoid.

        Returns
        -------
        rows, cols : numpy.ndarray
            NaN for a point that the state vectors do not reach, or on the side not looked at.
        """
        lon, lat, height = np.broadcast_arrays(lon, lat, height)
        ground = np.stack(_to_cartesian().transform(lon, lat, height), axis=-1)
        ground[~np.isfinite(ground)] = np.nan
        times = self._vectors[0]
        first, last = times[0] - _OVERHANG, times[-1] + _OVERHANG
        time = np.full(lat.shape, float(self.start_time))
        for _ in range(_NEWTON_STEPS):  # the look is at right angles to the velocity
            look, velocity = ground - self._orbit(time), self._orbit(time, 1)
            rate = np.vecdot(velocity, velocity) - np.vecdot(look, self._orbit(time, 2))
            step = np.vecdot(look, velocity) / rate
            time = np.clip(time + step, first, last)
        seen = np.abs(step) < 1e-3 * self.line_time
        if self.side:
            seen &= (np.vecdot(look, np.cross(velocity, ground)) > 0) == (self.side == "right")
        rows = (time - self.start_time) / self.line_time
        cols = (np.linalg.norm(look, axis=-1) - self.near_range) / self.range_spacing
        return np.where(seen, rows, np.nan), np.where(seen, cols, np.nan)

    def multilooked(self, looks: int | Sequence[int]) -> "Geometry":
        """Return the geometry after averaging blocks of pixels.

        Parameters
        ----------
        looks
            A block's (rows, cols), or one number for both.

        Returns
        -------
        Geometry
            The same orbit, with the blocks' centres for pixels.
        """
        down, across = as_looks(looks)
        return replace(
            self,
            start_time=self.start_time + self.line_time * (down - 1) / 2,
            line_time=self.line_time * down,
            near_range=self.near_range + self.range_spacing * (across - 1) / 2,
            range_spacing=self.range_spacing * across,
            shape=self.shape and (self.shape[0] // down, self.shape[1] // across),
        )

    @cached_property
    def _vectors(self) -> tuple[Array, Array, Array]:
        times, positions, velocities = (
            np.asarray(values, dtype=np.float64)
            for values in (self.times, self.positions, self.velocities)
        )
        return times, positions, velocities

    @cached_property
    def _orbit(self) -> Callable[..., Array]:
        """Position by time. Quintic pieces keep centimetres with vectors a minute apart."""
        times, positions, velocities = self._vectors
        accelerations = CubicSpline(times, velocities)(times, 1)
        states = np.stack([positions, velocities, accelerations], axis=1)
        orbit: Callable[..., Array] = BPoly.from_derivatives(times, states)
        return orbit


def geocode(
    geometry: Geometry, rows: ArrayLike, cols: ArrayLike, height: float, side: str
) -> tuple[Array, Array, Array]:
    """Return latitude, longitude and incidence angle (degrees) of pixels on level ground."""
    rows, cols = np.broadcast_arrays(rows, cols)
    time = geometry.start_time + geometry.line_time * rows
    slant_range = (geometry.near_range + geometry.range_spacing * cols)[..., None]
    sensor, velocity = geometry._orbit(time), geometry._orbit(time, 1)
    across = _unit(np.cross(velocity, sensor))
    down = _unit(np.cross(velocity, across))
    across *= 1 if side == "right" else -1
    altitude = -np.vecdot(sensor, down)[..., None]
    radius = np.full_like(slant_range, _POLAR_RADIUS)
    for _ in range(_NEWTON_STEPS):  # the law of cosines, then a better radius of the Earth
        squares = np.vecdot(sensor, sensor)[..., None] + slant_range**2 - radius**2
        cosine = np.clip(squares / (2 * altitude * slant_range), -1, 1)
        look = cosine * down + np.sqrt(1 - cosine**2) * across
        ground = sensor + slant_range * look
        x, y, z = np.moveaxis(ground, -1, 0)
        lon, lat, found = _to_cartesian().transform(x, y, z, direction="INVERSE")
        radius = np.linalg.norm(ground, axis=-1, keepdims=True) + np.expand_dims(height - found, -1)
    north, east = np.radians(lat), np.radians(lon)
    up = np.stack([np.cos(north) * np.cos(east), np.cos(north) * np.sin(east), np.sin(north)], -1)
    return lat, lon, np.degrees(np.arccos(np.clip(-np.vecdot(look, up), -1, 1)))


def on_grid(
    geometry: Geometry, shape: tuple[int, int], looks: int | Sequence[int] | None, recorded: Any
) -> Geometry:
    """Return the geometry of a raster of this shape, which may be multilooked.

    `looks` is what the user stated, and `recorded` what the raster's attributes say. The latter
    may already be part of `geometry`, so the two sizes decide where they can.
    """
    full = geometry.shape
    known = None if recorded is None else as_looks(recorded)
    if full is None:
        return geometry.multilooked((known or 1) if looks is None else looks)
    sizes = (
        f"the geometry is for {full[0]} x {full[1]} pixels, the raster is {shape[0]} x {shape[1]}"
    )
    if looks is not None:
        looks = as_looks(looks)
        if any(n > math.ceil(m / k) for n, m, k in zip(shape, full, looks, strict=True)):
            raise InputError(f"{sizes}, which is too large for {looks[0]} x {looks[1]} looks")
        return geometry.multilooked(looks)
    downs, acrosses = (
        [k for k in range(1, 2 * m // n + 1) if n in (m // k, math.ceil(m / k))]
        for n, m in zip(shape, full, strict=True)
    )
    if tuple(shape) == tuple(full):
        return geometry
    if known and known[0] in downs and known[1] in acrosses:
        return geometry.multilooked(known)
    if len(downs) != 1 or len(acrosses) != 1:
        raise InputError(f"{sizes}; give the looks (rows, columns) between the two")
    log.warning("%s: taken as %d x %d looks", sizes, downs[0], acrosses[0])
    return geometry.multilooked((downs[0], acrosses[0]))


def _check_orbit(times: Array, positions: Array, velocities: Array) -> None:
    if times.ndim != 1 or not positions.shape == velocities.shape == (times.size, 3):
        raise InputError(
            "times, positions and velocities must have shapes (n,), (n, 3) and (n, 3), "
            f"not {times.shape}, {positions.shape} and {velocities.shape}"
        )
    if not all(np.isfinite(values).all() for values in (times, positions, velocities)):
        raise InputError("the state vectors hold NaN or infinity")
    if times.size < 2 or (np.diff(times) <= 0).any():
        raise InputError("the orbit needs two or more state vectors, in order of time")
    lowest = np.linalg.norm(positions, axis=1).min()
    if lowest < _POLAR_RADIUS:
        raise InputError(
            f"a state vector lies {lowest:.0f} m from the Earth's centre, inside the Earth; "
            "positions must be Earth-fixed and in metres"
        )
    chords = np.diff(positions, axis=0) / np.diff(times)[:, None]
    errors = np.linalg.norm(chords - (velocities[1:] + velocities[:-1]) / 2, axis=1)
    if (errors >= _VELOCITY_MISMATCH * np.linalg.norm(chords, axis=1)).any():
        raise InputError(
            f"the state vectors' velocities differ from their change of position by up to "
            f"{errors.max():.0f} m/s; both must be Earth-fixed, in metres and seconds"
        )


def _to_cartesian() -> Transformer:
    return Transformer.from_crs("EPSG:4979", "EPSG:4978", always_xy=True)


def _unit(vectors: Array) -> Array:
    unit: Array = vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)
    return unit
