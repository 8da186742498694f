"""The radar's geometry from a GAMMA image parameter file (`.slc.par`, `.mli.par`)."""

import math
import os
from typing import Any

from tiledunwrap.errors import InputError
from tiledunwrap.evaluation.geometry import Geometry
from tiledunwrap.formats import files
from tiledunwrap.formats.common import raw
from tiledunwrap.formats.gamma import read_keys

_LIGHT_SPEED = 299_792_458.0
_DAY = 86_400.0
_FIRST_VECTOR = "state_vector_position_1"


def as_geometry(source: Any) -> Geometry:
    """Return a `Geometry` as it is, or read one from a path."""
    if isinstance(source, Geometry):
        return source
    if not isinstance(source, str | os.PathLike):
        kind = type(source).__name__
        raise InputError(f"geometry must be a Geometry or a parameter file's path, not {kind}")
    return read_geometry(source)


def has_orbit(path: str) -> bool:
    """Tell whether a parameter file holds state vectors; a DEM's does not."""
    return _FIRST_VECTOR in _keys(path)


def read_geometry(path: str | os.PathLike[str]) -> Geometry:
    """Read the orbit and the pixel grid from a GAMMA image parameter file.

    Parameters
    ----------
    path
        The `.slc.par` or `.mli.par` of an image in slant range, focused to zero Doppler.

    Returns
    -------
    Geometry
        With its `shape`, and with `side` and `wavelength` if the file gives them.

    Examples
    --------
    >>> from pathlib import Path
    >>> from tiledunwrap.evaluation import read_geometry
    >>> _ = Path("ref.mli.par").write_text('''
    ... range_samples: 300
    ... azimuth_lines: 400
    ... start_time: 609.0 s
    ... azimuth_line_time: 0.004 s
    ... near_range_slc: 830000.0 m
    ... range_pixel_spacing: 20.0 m
    ... number_of_state_vectors: 4
    ... time_of_first_state_vector: 600.0 s
    ... state_vector_interval: 10.0 s
    ... state_vector_position_1: 7069600 0 -75211
    ... state_vector_velocity_1: 80.0 0 7520.9
    ... state_vector_position_2: 7070000 0 0
    ... state_vector_velocity_2: 0 0 7521.3
    ... state_vector_position_3: 7069600 0 75211
    ... state_vector_velocity_3: -80.0 0 7520.9
    ... state_vector_position_4: 7068400 0 150414
    ... state_vector_velocity_4: -160.0 0 7519.6
    ... ''')
    >>> read_geometry("ref.mli.par").shape
    (400, 300)
    """
    name = os.fspath(path)
    keys = _keys(name)
    if _FIRST_VECTOR not in keys:
        raise InputError(f"{name} has no state vectors; give the image's .slc.par or .mli.par")
    for key, needed in {"image_geometry": "SLANT_RANGE", "azimuth_deskew": "ON"}.items():
        if keys.get(key, needed).upper() != needed:
            raise InputError(
                f"{name} gives {key} as {keys[key]!r}, not {needed}; only images in slant range "
                "and at zero Doppler can be back-geocoded"
            )

    def number(key: str, default: float | None = None) -> float:
        return raw.number(keys, key, name, default)

    def vectors(kind: str) -> list[list[float]]:
        return [_vector(keys, f"state_vector_{kind}_{k + 1}", name) for k in range(count)]

    count = raw.count(keys, "number_of_state_vectors", name)
    start, first = number("start_time"), number("time_of_first_state_vector")
    if math.isfinite(start - first):  # both count from midnight, which may fall between them
        first += _DAY * round((start - first) / _DAY)
    squint, frequency = number("azimuth_angle", 0), number("radar_frequency", 0)
    fields: dict[str, Any] = {
        "positions": vectors("position"),
        "velocities": vectors("velocity"),
        "times": [first + k * number("state_vector_interval") for k in range(count)],
        "start_time": start,
        "line_time": number("azimuth_line_time"),
        "near_range": number("near_range_slc"),
        "range_spacing": number("range_pixel_spacing"),
        "shape": (raw.count(keys, "azimuth_lines", name), raw.count(keys, "range_samples", name)),
        "side": None if squint == 0 else "right" if squint % 360 < 180 else "left",
        "wavelength": _LIGHT_SPEED / frequency if frequency else None,
    }
    try:
        return Geometry(**fields)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _keys(name: str) -> dict[str, str]:
    if not files.is_file(files.locate(name)):
        raise InputError(f"{name}: no such file")
    return read_keys(files.locate(name))


def _vector(keys: dict[str, str], key: str, name: str) -> list[float]:
    if key not in keys:
        raise InputError(f"{name} does not give {key}")
    try:
        x, y, z = map(float, keys[key].split()[:3])
    except ValueError:
        raise InputError(f"{name} gives {key} as {keys[key]!r}, not as three numbers") from None
    return [x, y, z]
