"""Numbers as people and spreadsheets write them."""

import math
import re
import unicodedata
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.evaluation.columns import unit_factor
from tiledunwrap.kernels.jit import Array

FILLS = [-9999, -32767, -32768, -99999, -999999]
"""What GIS programs write where they have no value."""

_LONGEST = 100  # characters of a number with its unit; the patterns below are slow on far more
_MISSING = {"", "-", "--", "?", "nan", "-nan", "na", "n/a", "#n/a", "<na>", "null", "none", "\\n"}
_DASHES = dict.fromkeys(map(ord, "\N{MINUS SIGN}\N{EN DASH}\N{EM DASH}\N{HYPHEN}"), "-")
_MARKS = {
    **dict.fromkeys(map(ord, "\N{PRIME}\N{RIGHT SINGLE QUOTATION MARK}"), "'"),
    **dict.fromkeys(map(ord, "\N{DOUBLE PRIME}\N{RIGHT DOUBLE QUOTATION MARK}"), '"'),
    **dict.fromkeys(map(ord, "\N{ZERO WIDTH SPACE}\N{ZERO WIDTH NO-BREAK SPACE}"), ""),
    ord("\N{MASCULINE ORDINAL INDICATOR}"): "°",
}
_QUANTITY = re.compile(r"([+-]?)([.,]?\d(?:[\d.,' ]*\d)?[.,]?)(?:[eE]([+-]?\d{1,3}))? *(\D*)")
_PART = r"(\d+(?:[.,]\d+)?)"
_SEXAGESIMAL = re.compile(
    rf"([+-]?)(\d+) *[°:d ] *{_PART} *(?:[':m ] *(?:{_PART} *(?:\"|'')?)?)? *([NSEW]?)"
)
# Nothing on Earth is higher (m), and no angle is larger. So "123,456" is not in thousands there.
_LIMITS = {"height": 9000.0, "lat": 90.0, "lon": 360.0}


class Reading(NamedTuple):
    """What a cell is worth if the decimal mark is a point, and if it is a comma.

    One of the two is None where the cell rules that mark out.
    """

    point: float | None
    comma: float | None


def read_cell(text: str, role: str, factor: float) -> Reading | None:
    """Read a cell in metres, degrees or pixels. An empty one is NaN; None means not a number.

    `factor` is the column's unit. A unit in the cell itself goes before it.
    """
    text = unicodedata.normalize("NFKC", text.translate(_MARKS)).translate(_DASHES).strip()
    text = text.removeprefix("'").removeprefix("=").strip()  # spreadsheets' marks for text
    if len(text) > 1 and text[0] == text[-1] == '"':
        text = text[1:-1]
    if len(text) > _LONGEST:
        return None
    if text.casefold() in _MISSING:
        return Reading(math.nan, math.nan)
    if role in ("lat", "lon"):
        text = re.sub(r"^([NSEW]) *(.*)", r"\2\1", text)
        if angle := _SEXAGESIMAL.fullmatch(text):
            return _read_angle(angle, role, factor)
    match = _QUANTITY.fullmatch(text)
    if not match:
        return None
    sign, digits, exponent, unit = match.groups()
    if unit := unit.strip("° "):
        own = unit_factor(role, unit) if unit[0].isalpha() else None
        if own is None or (sign == "-" and own < 0):
            return None
        factor = own
    point, comma = (
        None if plain is None else float(f"{sign}{plain}e{exponent or 0}") * factor
        for plain in (_plain(digits, ".", ","), _plain(digits, ",", "."))
    )
    if point is None and comma is None:
        return None
    if point is not None and comma is not None and point != comma:
        fill = role == "height" and sign == "-"  # perhaps "-9,999"
        limit = math.inf if fill else _LIMITS.get(role, math.inf)
        if abs(point) <= limit < abs(comma):
            comma = None
        elif abs(comma) <= limit < abs(point):
            point = None
    return Reading(point, comma)


def off_earth(lat: Array, lon: Array) -> Array:
    """Mark the pairs that cannot be degrees of latitude and longitude."""
    beyond: Array = (np.abs(lat) > _LIMITS["lat"]) | (np.abs(lon) > _LIMITS["lon"])
    return beyond & ~np.isin(lat, FILLS)


def check_degrees(lat: Array, lon: Array, where: Callable[[int], str]) -> None:
    """Refuse the first impossible position. `where` names a point by its index."""
    if (beyond := np.flatnonzero(off_earth(lat, lon))).size:
        raise InputError(
            f"{where(beyond[0])}: latitude {lat[beyond[0]]:g}, longitude {lon[beyond[0]]:g} is no "
            "place on Earth; are the columns swapped, or not in degrees?"
        )


def _plain(digits: str, decimal: str, group: str) -> str | None:
    """Rewrite digits for `float`, or return None if these two marks cannot have produced them."""
    whole, _, fraction = digits.partition(decimal)
    grouped = rf"[1-9]\d{{0,2}}(?:[{group}' ]\d{{3}})+"
    if not re.fullmatch(rf"\d*|{grouped}", whole) or not re.fullmatch(r"\d*", fraction):
        return None
    return re.sub(r"\D", "", whole) + "." + fraction


def _read_angle(match: re.Match[str], role: str, factor: float) -> Reading | None:
    sign, degrees, minutes, seconds, hemisphere = match.groups()
    parts = [float((part or "0").replace(",", ".")) for part in (minutes, seconds)]
    direction = unit_factor(role, hemisphere) if hemisphere else math.copysign(1, factor)
    if direction is None or max(parts) > 60 or (sign == "-" and hemisphere):
        return None
    value = (int(degrees) + parts[0] / 60 + parts[1] / 3600) * direction
    value = -value if sign == "-" else value
    return Reading(value, value)
