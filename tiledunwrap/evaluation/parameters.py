"""The radar's geometry from a GAMMA image parameter file (`.slc.par`, `.mli.par`)."""

import os
from typing import Any

from tiledunwrap.errors import InputError
from tiledunwrap.evaluation.geometry import Geometry
from tiledunwrap.formats.common import paths
from tiledunwrap.formats.common.header import LARGEST, HeaderKeys
from tiledunwrap.formats.gamma import read_header
from tiledunwrap.storage import absolute

_LIGHT_SPEED = 299_792_458.0
_DAY = 86_400.0
_FIRST_VECTOR = "state_vector_position_1"


def as_geometry(source: object) -> Geometry:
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

    def vectors(kind: str) -> list[list[float]]:
        return [_vector(keys, f"state_vector_{kind}_{k + 1}") for k in range(count)]

    count = keys.count("number_of_state_vectors")
    start, first = keys.finite("start_time"), keys.finite("time_of_first_state_vector")
    first += _DAY * round((start - first) / _DAY)  # midnight may fall between the two
    squint, frequency = keys.finite("azimuth_angle", 0), keys.finite("radar_frequency", 0)
    fields: dict[str, Any] = {
        "positions": vectors("position"),
        "velocities": vectors("velocity"),
        "times": [first + k * keys.finite("state_vector_interval") for k in range(count)],
        "start_time": start,
        "line_time": keys.finite("azimuth_line_time"),
        "near_range": keys.finite("near_range_slc"),
        "range_spacing": keys.finite("range_pixel_spacing"),
        "shape": (keys.count("azimuth_lines"), keys.count("range_samples")),
        "side": None if squint == 0 else "right" if squint % 360 < 180 else "left",
        "wavelength": _LIGHT_SPEED / frequency if frequency else None,
    }
    try:
        return Geometry(**fields)
    except InputError as error:
        raise InputError(f"{name}: {error}") from None


def _keys(name: str) -> HeaderKeys:
    if not paths.is_file(name):
        raise InputError(f"{name}: no such file")
    return read_header(absolute(name))


def _vector(keys: HeaderKeys, key: str) -> list[float]:
    if key not in keys:
        raise InputError(f"{keys.path} does not give {key}")
    try:
        x, y, z = map(float, keys[key].split()[:3])
    except ValueError:
        raise InputError(
            f"{keys.path} gives {key} as {keys[key]!r}, not as three numbers"
        ) from None
    if any(abs(value) > LARGEST for value in (x, y, z)):
        raise keys.refusal(key, "out of range")
    return [x, y, z]
