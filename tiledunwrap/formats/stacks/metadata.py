"""The wavelength, looks and baselines of a stack, from the headers that lie around its pairs.

Attributes get MintPy's names. A header that cannot be understood gives nothing, because the
unwrapping needs none of this.
"""

import math
import os
import re
from collections.abc import Hashable, Iterator, Mapping
from contextlib import suppress
from datetime import date
from typing import Any

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.header import read_text
from tiledunwrap.formats.common.paths import is_file
from tiledunwrap.formats.common.product import Product
from tiledunwrap.formats.roipac import NOT_PASSED_ON
from tiledunwrap.formats.stacks import walking
from tiledunwrap.formats.stacks.dates import Pair, date_in, from_year_and_day, pair_in
from tiledunwrap.formats.stacks.listing import Listing

LIGHT = 299_792_458.0
"""Metres a second."""

SENTINEL_1 = LIGHT / 5.405e9
"""Metres. HyP3's headers leave the wavelength to the mission's name."""

LONGEST_WAVE = 2.0
"""Metres. P band is under 1, so a larger number is in centimetres or millimetres."""

HEADERS_TRIED = 4
"""Of each kind in a folder. One that holds a header for every date gives the same in all."""

_NUMBER = r"[-+]?(?:\d+\.?\d*|\.\d+)(?:[eE][-+]?\d+)?"
_WAVELENGTH_KEYS = ("wavelength", "wavelength_metres", "radar_wavelength")

# For each kind of header: its name, and the attribute that each of its keys gives.
_HEADERS: list[tuple[str, dict[str, str]]] = [
    (  # GAMMA and LiCSBAS. The looks of an SLC are not those of the pairs.
        r".*mli\.par",
        {"radar_frequency": "frequency", "range_looks": "RLOOKS", "azimuth_looks": "ALOOKS"},
    ),
    (
        r".*(mli|slc)\.par",
        {"radar_frequency": "frequency", "heading": "HEADING", "center_time": "CENTER_LINE_UTC"},
    ),
    (r"(?!.*(base|dem|diff)).*\.par", {"radar_frequency": "frequency"}),
    (r"metadata\.txt", {"radar_freq": "frequency", "heading": "HEADING"}),  # LiCSAR
    (r".*\.prm", {"radar_wavelength": "WAVELENGTH"}),  # GMTSAR
    (r"iw\d\.xml|.*\.track\.xml", {"radarwavelength": "WAVELENGTH"}),  # ISCE2
    (r"dolphin_config.*\.ya?ml", {"wavelength": "WAVELENGTH"}),
    (  # HyP3
        r"s1\w*int\d+[\w-]*\.txt",
        {
            "Range looks": "RLOOKS",
            "Azimuth looks": "ALOOKS",
            "Heading": "HEADING",
            "UTC time": "CENTER_LINE_UTC",
            "Spacecraft height": "HEIGHT",
            "Earth radius at nadir": "EARTH_RADIUS",
            "Slant range near": "STARTING_RANGE",
        },
    ),
]


def wavelength_in(attrs: Mapping[Any, Any]) -> float | None:
    """The wavelength in metres that attributes give, under any of its usual names."""
    for key, value in attrs.items():
        with suppress(TypeError, ValueError):
            if str(key).lower() in _WAVELENGTH_KEYS and 0 < float(value) < LONGEST_WAVE:
                return float(value)
    return None


def stack_attrs(listing: Listing, phases: list[Product]) -> dict[Hashable, Any]:
    """What all the phase files say alike, and what the headers around them add."""
    attrs = {
        key: value
        for key, value in phases[0].attrs.items()
        if (key == "nlooks" or str(key).isupper()) and not NOT_PASSED_ON.fullmatch(str(key))
        if not re.match("TIFFTAG|STATISTICS|DATA_UNITS|DATE", str(key))
        if all(np.array_equal(other.attrs.get(key), value) for other in phases[1:])  # type: ignore[arg-type]
    }
    found: dict[str, float] = {}
    for path, keys in _headers(listing.folders):
        text = _text(path)
        for key, name in keys.items():
            if name not in found and (value := _number(text, key)) is not None:
                found[name] = value
    frequency = found.pop("frequency", 0)
    candidates = [
        wavelength_in(phases[0].attrs),
        found.pop("WAVELENGTH", None),
        frequency and LIGHT / frequency,
        listing.layout.name == "HyP3"
        and os.path.basename(phases[0].path)[:2] == "S1"
        and SENTINEL_1,
    ]
    for name, value in found.items():
        attrs.setdefault(name, int(value) if name.endswith("LOOKS") else value)
    if wavelength := next((c for c in candidates if c and 0 < c < LONGEST_WAVE), None):
        attrs["WAVELENGTH"] = wavelength
    return attrs


def _headers(folders: list[str]) -> Iterator[tuple[str, dict[str, str]]]:
    for folder in folders:
        files, inner = walking.contents(folder)
        for below in inner:
            if os.path.basename(below).lower() in ("reference", "master", "metadata"):
                files += walking.contents(below)[0]
        for pattern, keys in _HEADERS:
            rule = re.compile(pattern, re.IGNORECASE)
            fitting = [path for path in files if rule.fullmatch(os.path.basename(path))]
            yield from ((path, keys) for path in fitting[:HEADERS_TRIED])


def _text(path: str) -> str:
    with suppress(OSError, InputError):
        return read_text(path)
    return ""


def _number(text: str, key: str) -> float | None:
    """The number after a key, in `key: value` or `key = value` lines, or in ISCE2's XML."""
    words = r"[ \t]*".join(map(re.escape, key.split()))
    pattern = (
        rf"(?:^[ \t]*{words}[ \t]*[:=][ \t'\"]*|\"{words}\">\s*<value>\s*)({_NUMBER})(?![\d:.,])"
    )
    match = re.search(pattern, text, re.IGNORECASE | re.MULTILINE)
    return float(match[1]) if match and math.isfinite(float(match[1])) else None


def baselines(listing: Listing, phases: Mapping[Pair, Product]) -> list[float] | None:
    """Each pair's perpendicular baseline in metres, NaN where unknown; None if all are."""
    by_date = next(filter(None, map(_baselines_by_date, listing.folders)), {})
    values = []
    for pair, product in phases.items():
        value = _own_baseline(product)
        if value is None:
            value = by_date.get(pair[1], math.nan) - by_date.get(pair[0], math.nan)
        values.append(value)
    return None if np.isnan(values).all() else values


def _own_baseline(product: Product) -> float | None:
    """From the pair's own header: ROI_PAC's, or HyP3's."""
    with suppress(KeyError, ValueError):
        return sum(float(product.attrs[f"P_BASELINE_{k}_HDR"]) for k in ("TOP", "BOTTOM")) / 2
    name, count = re.subn(r"_(unw|wrapped)_phase\w*\.tif$", ".txt", product.path)
    return _number(_text(name), "Baseline") if count else None


def _baselines_by_date(folder: str) -> dict[date, float]:
    """Each date's baseline against one of them, from any processor's table in a folder."""
    found: dict[date, float] = {}

    def add(first: date | None, second: date | None, value: str | float) -> None:
        with suppress(ValueError):
            if first and second:
                found[second] = float(value)
                found.setdefault(first, 0.0)

    def rows(name: str) -> list[list[str]]:
        path = f"{folder}/{name}"
        return [line.split() for line in _text(path).splitlines()] if is_file(path) else []

    for row in rows("baselines") or rows("metadata/baselines"):  # LiCSAR's two forms
        if len(row) == 4:
            add(date_in(row[0]), date_in(row[1]), row[2])
        elif len(row) == 9:
            add(date_in(row[1]), date_in(row[1]), row[7])
            add(date_in(row[2]), date_in(row[2]), row[8])
    for row in rows("baseline_table.dat"):  # GMTSAR
        if len(row) >= 5 and re.match(r"(19|20)\d{5}", row[1]):
            add(from_year_and_day(row[1]), from_year_and_day(row[1]), row[4])
    for row in rows("baseline/baseline_center.txt"):  # alosStack
        if len(row) >= 4:
            add(date_in(row[0]), date_in(row[1]), row[3])

    files, inner = walking.contents(f"{folder}/baselines")  # topsStack and stripmapStack
    files += [f"{path}/{os.path.basename(path)}.txt" for path in inner]
    named = [(pair, p) for p in files if p.endswith(".txt") and (pair := pair_in(p.split("/")[-1]))]
    firsts = [pair[0] for pair, _ in named]
    usual = max(set(firsts), key=firsts.count, default=None)  # a rerun may have had another
    for pair, path in named:
        pattern = rf"(?:Bperp \(average\):|PERP_BASELINE_\w+)\s*({_NUMBER})"
        if pair[0] == usual and (values := re.findall(pattern, _text(path))):
            add(*pair, sum(map(float, values)) / len(values))
    return found
