"""A pair's two dates, as the processors spell them in names."""

import re
from collections.abc import Iterable, Sequence
from datetime import date, datetime, timedelta
from itertools import groupby

import numpy as np
from numpy.typing import NDArray

Pair = tuple[date, date]
"""The reference date and the secondary date. Either may be the earlier."""

_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")

_DATE = re.compile(
    r"(?<!\d)(?:"
    r"(?P<year>(?:19|20)\d\d)(?P<dash>-?)(?P<month>\d\d)(?P=dash)(?P<day>\d\d)(?:T\d{4,6})?"
    rf"|(?P<snap_day>\d\d)(?P<snap_month>{'|'.join(_MONTHS)})(?P<snap_year>\d{{4}})"
    r")(?!\d)",
    re.IGNORECASE,
)
# Shorter numbers could be anything, so they count as dates only side by side.
_YEAR_AND_DAY = re.compile(r"(?<!\d)((?:19|20)\d{5})_((?:19|20)\d{5})(?!\d)")
_SHORT = re.compile(r"(?<!\d)(\d{6})[-_](\d{6})(?!\d)")


def pair_in(name: str) -> Pair | None:
    """The two dates in a name, in the order in which it gives them.

    >>> label(pair_in("S1AA_20190610T135156_20190622T135157_VVP012_INT80_G_ueF_F8BF"))
    '20190610_20190622'
    >>> label(pair_in("2015000_2015024"))  # GMTSAR counts days from 0
    '20150101_20150125'
    """
    found = [(match, day) for match in _DATE.finditer(name) if (day := _as_date(match))]
    # NISAR gives each date twice, for the start and the end of the acquisition.
    days = [day for day, _ in groupby(day for _, day in found)]
    if len(days) > 2:  # another date, such as the stack's reference, stands apart from the pair
        for (first, one), (second, other) in zip(found, found[1:], strict=False):  # noqa: RUF007
            if second.start() - first.end() == 1 and one != other:
                return one, other
    if len(days) >= 2:
        return days[0], days[1]
    for pattern, parse in (_YEAR_AND_DAY, from_year_and_day), (_SHORT, from_short):
        for match in pattern.finditer(name):
            start, end = parse(match[1]), parse(match[2])
            if start and end and start != end:
                return start, end
    return None


def without_dates(name: str) -> str:
    """The name with `*` for its dates: what the files of one kind have in common."""
    for pattern in _DATE, _YEAR_AND_DAY, _SHORT:
        name = pattern.sub("*", name)
    return re.sub(r"\*([-_]\*)+", "*", name)


def _as_date(match: re.Match[str]) -> date | None:
    try:
        if match["year"]:
            return date(int(match["year"]), int(match["month"]), int(match["day"]))
        month = _MONTHS.index(match["snap_month"].lower()) + 1
        return date(int(match["snap_year"]), month, int(match["snap_day"]))
    except ValueError:
        return None


def date_in(text: str) -> date | None:
    """The first date in a text."""
    return next(filter(None, map(_as_date, _DATE.finditer(text))), None) or from_short(text)


def from_year_and_day(text: str) -> date | None:
    """GMTSAR's YYYYDDD, in which 1 January is day 0."""
    year, day = int(text[:4]), int(text[4:7])
    return date(year, 1, 1) + timedelta(day) if day <= 365 else None


def from_short(text: str) -> date | None:
    """YYMMDD, from 1969 to 2068."""
    try:
        return datetime.strptime(text, "%y%m%d").date()
    except ValueError:
        return None


def label(pair: Pair) -> str:
    return f"{pair[0]:%Y%m%d}_{pair[1]:%Y%m%d}"


def in_order(pair: Pair) -> Pair:
    """The earlier date first: the key by which pairs are sorted, and repeats are found."""
    return min(pair), max(pair)


def as_coords(pairs: Sequence[Pair]) -> dict[str, tuple[str, NDArray[np.datetime64]]]:
    days = np.array(pairs, "M8[ns]").reshape(-1, 2)
    return {"reference_date": ("pair", days[:, 0]), "secondary_date": ("pair", days[:, 1])}


def from_coords(
    reference: Iterable[np.datetime64], secondary: Iterable[np.datetime64]
) -> list[Pair]:
    """The pairs of a stack's two coordinates. A missing date is None."""
    both = (np.asarray(days).astype("M8[D]").tolist() for days in (reference, secondary))
    return list(zip(*both, strict=True))
