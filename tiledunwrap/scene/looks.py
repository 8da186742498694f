"""What multilooking does to a scene's coordinates and georeferencing."""

import json
import re
from collections.abc import Mapping
from typing import Any

import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.scene.grids import is_longitude


def as_looks(looks: Any) -> tuple[int, int]:
    """Looks as (rows, cols), from one number, two, or the text that a GeoTIFF's tag holds."""
    if isinstance(looks, str) and re.fullmatch(r"[\s\[(]*\d+([\s,x]+\d+)?[\s\])]*", looks):
        looks = [int(word) for word in re.findall(r"\d+", looks)]
    pair = list(looks) if isinstance(looks, tuple | list) else np.ravel(looks).tolist()
    whole = all(isinstance(k, int | np.integer) and k is not True and k > 0 for k in pair)
    if len(pair) not in (1, 2) or not whole:
        raise InputError(f"looks must be two positive whole numbers (rows, cols), not {looks!r}")
    return int(pair[0]), int(pair[-1])


def coarser_coords(image: xr.DataArray, looks: tuple[int, int]) -> xr.Coordinates:
    """The coordinates of the centres of the whole blocks of a (..., rows, cols) image."""
    coords = {}
    for name, coord in image.coords.variables.items():
        windows = {d: n for d, n in zip(image.dims[-2:], looks, strict=True) if d in coord.dims}
        attrs = _coarser_georeferencing(coord.attrs, looks)
        if windows and coord.dtype.kind in "iufmM":
            fine = coord.to_base_variable()
            if is_longitude(image, name):  # or the block on the antimeridian would average to 0
                fine = fine.copy(data=np.unwrap(fine.data, period=360))
            centres = fine.coarsen(windows, "mean", "trim")
            coords[name] = xr.Variable(coord.dims, centres.data, attrs)
        elif not coord.dims:
            coords[name] = xr.Variable((), coord.data, attrs, coord.encoding)
    along_stack = image.coords.to_dataset().drop_dims(image.dims[-2:], errors="ignore")
    return along_stack.assign_coords(coords).coords


def _coarser_georeferencing(attrs: Mapping[Any, Any], looks: tuple[int, int]) -> dict[Any, Any]:
    """GDAL counts pixels from the image's outer corner, which multilooking leaves in place."""
    changed = {key: value for key, value in attrs.items() if key != "actual_range"}
    down, across = looks
    if "GeoTransform" in attrs:
        terms = zip(str(attrs["GeoTransform"]).split(), (1, across, down) * 2, strict=True)
        changed["GeoTransform"] = " ".join(repr(float(term) * factor) for term, factor in terms)
    if "gcps" in attrs:
        points = json.loads(attrs["gcps"])
        for point in points["features"]:
            point["properties"]["row"] /= down
            point["properties"]["col"] /= across
        changed["gcps"] = json.dumps(points)
    return changed
