"""What the headings of a table of reference points mean."""

import logging
import math
import re
import unicodedata
from collections.abc import Iterable
from typing import NamedTuple

from tiledunwrap.errors import InputError

log = logging.getLogger("tiledunwrap")

POSITIONS = [("row", "col"), ("lat", "lon"), ("northing", "easting"), ("y", "x")]
"""The pairs of columns that can place a point, in order of preference."""

# The first spelling of each role is its own name.
_SPELLINGS = {
    "row": "row rows line lines azimuth az zeile ligne fila строка азимут 行",
    "col": "col cols column columns sample samples samp range rg rng pixel spalte colonne "
    "columna столбец дальность 列",
    "lat": "lat latitude latitud breite breitengrad широта 纬度",
    "lon": "lon long lng longitude longitud länge laenge längengrad долгота 经度",
    "northing": "northing north",
    "easting": "easting east",
    "y": "y",
    "x": "x",
    "height": "height heights h hgt ht z elevation elev ele altitude alt dem höhe hoehe hauteur "
    "altura altitud elevación cota высота отметка 高程 高度 海拔",
}
_LENGTHS = {
    "m meter meters metre metres м 米": 1.0,
    "km kilometers kilometres км": 1000.0,
    "cm см": 0.01,
    "mm мм": 0.001,
    "ft feet foot": 0.3048,
    "usft ftus": 1200 / 3937,
}
_ANGLES = {
    "deg degs degree degrees dd dms grad град градусы 度": 1.0,
    "rad radian radians": 180 / math.pi,
}
_PIXELS = {"px pix pixel pixels line lines sample samples": 1.0}
_UNITS = {
    "row": _PIXELS,
    "col": _PIXELS,
    "lat": {**_ANGLES, "n north": 1.0, "s south": -1.0},
    "lon": {**_ANGLES, "e east": 1.0, "w west": -1.0},
    "northing": {"m meters metres": 1.0},
    "easting": {"m meters metres": 1.0},
    "y": {"m meters metres deg degrees": 1.0, **_PIXELS},
    "x": {"m meters metres deg degrees": 1.0, **_PIXELS},
    "height": _LENGTHS,
}
# Words that may stand beside a name without changing what it means. "error" or "std" would.
_FILLERS = (
    "in index idx ind number no nr num coord coordinate ref reference point gps gnss image img "
    "radar decimal dec geodetic wgs egm navd ellipsoid ellipsoidal ellip ell orthometric ortho "
    "geoid above mean sea level msl amsl asl masl mamsl terrain ground surveyed survey utm srtm "
    "us ü über nn nhn"
)
_LONGEST = 200  # characters of a heading
_ERROR_WORDS = {"error", "err", "std", "sd", "sigma", "accuracy", "uncertainty", "rms", "rmse"}


class Column(NamedTuple):
    """A column with a role. `factor` takes its values to metres, degrees or pixels."""

    position: int
    heading: str
    factor: float | None  # None if the heading gives a unit that we do not know
    exact: bool  # whether the heading uses the role's own name


def _words(text: str) -> list[str]:
    """Split into lower-case words without accents. Versions ("WGS 84") and dots go."""
    text = re.sub(r"(?i)(wgs|egm|navd|epsg)[ _:-]?\d+|\b(0|zero)[ -](based|indexed)", " ", text)
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text)
    text = re.sub(r"\b(\w)\.(?=\w\b)", r"\1", text)
    text = unicodedata.normalize("NFKD", text.replace("º", "°").casefold())
    return re.findall(r"[^\W_]+", "".join(c for c in text if not unicodedata.combining(c)))


_NAMES = {role: set(_words(spellings)) for role, spellings in _SPELLINGS.items()}
_FILLER_WORDS = set(_words(_FILLERS))
_FACTORS = {
    role: {word: factor for words, factor in units.items() for word in _words(words)}
    for role, units in _UNITS.items()
}


def unit_factor(role: str, text: str) -> float | None:
    """Return what multiplies a value in the unit that `text` names, or None if it names none."""
    words = set(_words(text)) - _FILLER_WORDS
    if not words <= _FACTORS[role].keys():
        return None
    if {"n", "s"} <= {word[0] for word in words} or {"e", "w"} <= {word[0] for word in words}:
        return 1.0  # "N/S" leaves the hemisphere to each value
    factors = {_FACTORS[role][word] for word in words}
    return None if role == "height" and len(factors) > 1 else math.prod(factors)


def _match(role: str, position: int, heading: str) -> Column | None:
    name, *brackets = re.split(r"[(\[{]", heading, maxsplit=1)
    words, remark = _words(name), _words("".join(brackets))
    if words in (["x"], ["y"]) and _NAMES[role] & set(remark):  # "Y (lat)"
        words = [word for word in remark if word in _NAMES[role]]
    names = [word for word in words if word in _NAMES[role]]
    factor = unit_factor(role, " ".join(word for word in words if word not in names))
    if not names or factor is None or _ERROR_WORDS & set(remark):
        return None
    remark = [word for word in remark if word not in _NAMES[role]]
    if role == "height":  # beside a unit, any other word names the datum
        remark = [word for word in remark if word in _FACTORS[role]] or remark
    in_remark = unit_factor(role, " ".join(remark))
    total = None if in_remark is None else math.prod({factor, in_remark})
    return Column(position, heading.strip(), total, role in names)


def match_headings(headings: Iterable[str]) -> dict[str, list[Column]]:
    """Return the columns that could fill each role."""
    found: dict[str, list[Column]] = {}
    for position, heading in enumerate(headings):
        if len(heading := heading.strip()) > _LONGEST:
            continue
        for role in _NAMES:
            if column := _match(role, position, heading):
                found.setdefault(role, []).append(column)
                break
    return found


def is_complete(found: dict[str, list[Column]]) -> bool:
    """Tell whether these columns give both a position and a height."""
    return "height" in found and any(a in found and b in found for a, b in POSITIONS)


def choose_columns(headings: list[str], where: str, geographic: bool) -> dict[str, Column]:
    """Pick two columns of position and one of height.

    With `geographic`, latitude and longitude go before row and column.
    """
    found = match_headings(headings)
    pairs = [pair for pair in POSITIONS if all(role in found for role in pair)]
    if not is_complete(found):
        raise InputError(
            f"{where}: no {'height column' if pairs else 'row and col, or lat and lon,'} among "
            f"{', '.join(repr(heading.strip()[:30]) for heading in headings[:12])}; "
            "name the columns row,col,height or lat,lon,height"
        )
    if ("lat", "lon") in pairs and (geographic or _is_loose(found, pairs[0])):
        pairs = [("lat", "lon")]
    return {role: _choose(role, found[role], where) for role in (*pairs[0], "height")}


def _is_loose(found: dict[str, list[Column]], pair: tuple[str, str]) -> bool:
    """Beside lat and lon, "line", "sample", "azimuth" and "range" may well mean other things."""
    return not any(column.exact for role in pair for column in found[role])


def _choose(role: str, columns: list[Column], where: str) -> Column:
    best = [column for column in columns if column.factor is not None] or columns[:1]
    best = [column for column in best if column.exact] or best
    names = " and ".join(repr(column.heading) for column in columns)
    if len(best) > 1:
        raise InputError(
            f"{where}: {names} could each be the {role}; rename or remove all but one of them"
        )
    if best[0].factor is None and role in ("row", "col"):
        raise InputError(f"{where}: {best[0].heading!r} must be in pixels, counted from 0")
    if best[0].factor is None:
        units = ", ".join(words.split()[0] for words in _UNITS[role])
        raise InputError(f"{where}: unknown unit in {best[0].heading!r}; use one of {units}")
    if len(columns) > 1:
        log.warning("%s: of %s, %r is taken as the %s", where, names, best[0].heading, role)
    return best[0]
