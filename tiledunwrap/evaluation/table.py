"""Read a table of reference points as people save it."""

import codecs
import csv
import io
import math
import re
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from tiledunwrap.errors import InputError
from tiledunwrap.evaluation.cells import Reading, check_degrees, read_cell
from tiledunwrap.evaluation.columns import (
    Column,
    choose_columns,
    is_complete,
    match_headings,
    unit_factor,
)
from tiledunwrap.kernels.jit import Array

# Numbers are the same in all of these. A code page is right if the headings make sense in it.
_CODE_PAGES = ["cp1252", "cp1251", "gb18030", "cp850", "cp866", "koi8-r", "mac-roman"]
_DELIMITERS = [";", "\t", ",", "|", " "]
# Titles and notes above the header are never longer than this.
_HEADER_WITHIN = 200
_END = "end of the table"
# The first cell of a comment or of a row of totals. "#12" may be a point's name, or a comment.
_COMMENT_OR_TOTAL = re.compile(r"(?i)#(\s.*)?|(grand |sub)?(total|sum|mean|average)s?:?")


class _Header(NamedTuple):
    line: int  # from 1
    delimiter: str
    headings: list[str]


def is_table(head: bytes) -> bool:
    """Tell whether a file that starts with these bytes is a table of points."""
    return any(is_complete(match_headings(_find_header(t).headings)) for t in _decodings(head))


def parse_table(data: bytes, name: str, geographic: bool = False) -> dict[str, Array]:
    """Return two columns of position and `height`, by role. A missing value is NaN."""
    if data.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        raise InputError(f"{name} is a spreadsheet or an archive, not text; save it as CSV")
    lines, header = _decode(data, name)
    where = f"{name}, line {header.line}"
    if all(read_cell(cell, "x", 1.0) for cell in header.headings):
        raise InputError(
            f"{where}: numbers with no header, so the columns are ambiguous; "
            "add a first line row,col,height or lat,lon,height"
        )
    columns = choose_columns(header.headings, where, geographic)
    rows = list(_read_rows(lines, header, columns, name))
    if not rows:
        raise InputError(f"{where}: no reference points below the header")
    table = _resolve_decimal_marks(rows, columns, header.delimiter, name)
    if "lat" in table:
        check_degrees(table["lat"], table["lon"], lambda k: f"{name}, line {rows[k][0]}")
    return table


def _decodings(data: bytes) -> Iterator[list[str]]:
    """Yield the file's lines in each encoding that it may have."""
    start = data[:2000]
    if data.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        encodings = ["utf-32"]
    elif data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        encodings = ["utf-16"]
    elif start.count(0) > len(start) / 4:
        encodings = ["utf-16-le" if start[1::2].count(0) > start[::2].count(0) else "utf-16-be"]
    else:
        encodings = ["utf-8", *_CODE_PAGES]
    # Strictly first, so that UTF-8 with lost letters does not hide the right code page.
    for errors in ("strict", "replace"):
        for encoding in encodings:
            try:
                text = data.decode(encoding, errors)
            except UnicodeDecodeError:
                continue
            text = text.replace("\N{ZERO WIDTH NO-BREAK SPACE}", "").rstrip("\x1a\0")
            yield re.split(r"\r*\n|\r", text)


def _decode(data: bytes, name: str) -> tuple[list[str], _Header]:
    """Return the first decoding whose header is complete, or else the likeliest one."""
    tried = []
    for lines in _decodings(data):
        header = _find_header(lines)
        if is_complete(match_headings(header.headings)):
            return lines, header
        tried.append((lines, header))
    if not tried[0][1].headings:
        raise InputError(f"{name} is empty, or is not a table with columns")
    return tried[0]


def _split(line: str, delimiter: str) -> list[str]:
    if delimiter == " ":  # a unit in brackets stays with its name
        line = re.sub(r"(?<!\s)\s+(?=[(\[])", "", line.replace("\t", " ").lstrip("# ").rstrip())
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _find_header(lines: list[str]) -> _Header:
    """Return the header, or else the line that comes closest, for the error message."""
    best, best_score = _Header(1, ",", []), (False, False, 0, False)
    for number, line in enumerate(lines[:_HEADER_WITHIN], 1):
        for delimiter in _DELIMITERS:
            cells = _split(line, delimiter)
            if not 1 < len(cells) < 1000 or not any(cell.strip() for cell in cells):
                continue
            found = match_headings(cells)
            complete = is_complete(found)
            if complete and _has_numbers_below(lines[number:], delimiter, found):
                return _Header(number, delimiter, cells)
            numeric = all(read_cell(cell, "x", 1.0) for cell in cells)
            score = (complete, len(found) > 1, len(found) * (delimiter != " "), numeric)
            if score > best_score or not best.headings:
                best, best_score = _Header(number, delimiter, cells), score
    return best


def _has_numbers_below(below: list[str], delimiter: str, found: dict[str, list[Column]]) -> bool:
    """Tell a header from a title that mentions the same words: numbers follow, and no header."""
    height = found["height"][0].position
    for line in below[:_HEADER_WITHIN]:
        if any(is_complete(match_headings(_split(line, other))) for other in _DELIMITERS):
            return False
        cells = _split(line, delimiter)
        if len(cells) > height and re.search(r"\d", cells[height]):
            return True
    return False


def _records(lines: list[str], header: _Header, name: str) -> Iterator[tuple[int, list[str]]]:
    """Yield the first line number and the cells of each record below the header."""
    body = lines[header.line :]
    if header.delimiter == " ":
        body = [line.replace("\t", " ").strip() for line in body]
    text = io.StringIO("\n".join([*body, _END]))
    reader = csv.reader(text, delimiter=header.delimiter, skipinitialspace=True)
    number = header.line + 1
    try:
        for cells in reader:
            if reader.line_num > len(body):
                if cells == _split(_END, header.delimiter):
                    return
                break
            yield number, cells
            number = header.line + reader.line_num + 1
    except csv.Error:
        pass
    raise InputError(f"{name}, line {number}: a quotation mark is never closed")


_Row = tuple[int, list[str], list[Reading]]


def _read_rows(
    lines: list[str], header: _Header, columns: dict[str, Column], name: str
) -> Iterator[_Row]:
    """Yield the line number, the text and the readings of the three cells of each point."""
    factors = {role: column.factor or 1.0 for role, column in columns.items()}
    started = False
    for number, cells in _records(lines, header, name):
        where = f"{name}, line {number}"
        first = next((cell.strip() for cell in cells if cell.strip()), "")
        padded = cells + [""] * len(header.headings)
        texts = [padded[column.position].strip() for column in columns.values()]
        readings = [read_cell(t, r, factors[r]) for t, r in zip(texts, columns, strict=True)]
        if not first or _COMMENT_OR_TOTAL.fullmatch(first):
            continue
        if first in texts and re.match(r"#-?\d", first):
            continue
        if not any(map(_is_number, readings)) and not _is_stray_point(cells):
            found = match_headings(cells)
            if is_complete(found):
                _check_repeated_header(found, columns, where)
                continue
            if not started and (units := _read_units(texts, columns, where)):
                factors = {role: math.prod({factors[role], units[role]}) for role in columns}
                continue
            if started and all(texts):  # words where all three numbers belong: count it as lost
                readings = [Reading(math.nan, math.nan)] * 3
            elif not all(readings) or sum(bool(cell.strip()) for cell in cells) == 1:
                continue  # a note
        _check_width(cells, texts, header, columns, where)
        for text, reading, column in zip(texts, readings, columns.values(), strict=True):
            if reading is None:
                raise InputError(f"{where}: {text[:40]!r} under {column.heading!r} is not a number")
        started = True
        yield number, texts, [reading for reading in readings if reading]


def _is_number(reading: Reading | None) -> bool:
    return reading is not None and any(v is not None and not np.isnan(v) for v in reading)


def _is_stray_point(cells: list[str]) -> bool:
    """Tell a line of numbers that we cannot split or read from a note."""
    text = "".join(cells)
    return sum(map(str.isdigit, text)) > 2 * sum(map(str.isalpha, text))


def _check_repeated_header(
    found: dict[str, list[Column]], columns: dict[str, Column], where: str
) -> None:
    for role, column in columns.items():
        others = [(other.position, other.factor) for other in found.get(role, [])]
        if (column.position, column.factor) not in others:
            raise InputError(f"{where}: a second header differs from the first; split the file")


def _read_units(texts: list[str], columns: dict[str, Column], where: str) -> dict[str, float]:
    """Read a row of units under the header. Any other row gives nothing."""
    units = {role: unit_factor(role, text) for role, text in zip(columns, texts, strict=True)}
    known = {role: unit for role, unit in units.items() if unit is not None}
    if texts[0] and texts[1] and known.keys() == units.keys() - {"height"}:
        raise InputError(f"{where}: unknown unit {texts[2][:40]!r} for the height; use m or ft")
    if texts[2] and "height" in known:
        return dict.fromkeys(columns, 1.0) | known
    return {}


def _check_width(
    cells: list[str], texts: list[str], header: _Header, columns: dict[str, Column], where: str
) -> None:
    """Refuse a row whose cells may have slipped into the wrong columns."""
    width = len(header.headings)
    named = max(index for index, heading in enumerate(header.headings) if heading.strip()) + 1
    last = max(column.position for column in columns.values())
    slipped = any(cell.strip() for cell in cells[width:])
    if header.delimiter == " ":
        slipped = len(cells) < width or (slipped and last == width - 1)
    elif header.delimiter == "," and not any("." in text for text in texts):
        # The digits after an unquoted decimal comma can hide in an empty or unnamed column.
        spare = len(cells) > width or named == last + 1
        slipped |= spare and "".join(cells[last + 1 : last + 2]).strip().isdigit()
    if slipped:
        hint = {
            ",": "quote numbers that have a decimal comma, or separate with semicolons",
            " ": "separate with commas",
        }.get(header.delimiter, "quote text that holds the separator")
        raise InputError(
            f"{where}: {len(cells)} fields, but the header on line {header.line} names {named}; "
            + hint
        )


def _resolve_decimal_marks(
    rows: list[_Row], columns: dict[str, Column], delimiter: str, name: str
) -> dict[str, Array]:
    """Decide what "1,234" and "1.234" mean from the cells that can be read only one way."""
    shown = [
        {"point" if r.comma is None else "comma" for r in readings if None in r}
        for readings in zip(*(row[2] for row in rows), strict=True)
    ]
    table = {}
    for index, role in enumerate(columns):
        marks = shown[index] or set.union(*shown)
        values = []
        for number, texts, readings in rows:
            point, comma = readings[index]
            # Where commas or spaces part the cells, nobody groups thousands with points.
            usual = not marks and delimiter in ", " and "," not in texts[index]
            if point is None or (comma is not None and marks == {"comma"}):
                values.append(comma)
            elif comma in (None, point) or np.isnan(point) or marks == {"point"} or usual:
                values.append(point)
            else:
                raise InputError(
                    f"{name}, line {number}: {texts[index]!r} is ambiguous: it could be "
                    f"{point:g} or {comma:g}; "
                    "save the numbers without a thousands separator, or with more decimals"
                )
        table[role] = np.array(values, dtype=np.float64)
    return table
