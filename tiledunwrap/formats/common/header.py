"""Text headers: reading one however it was saved, and taking checked values from it."""

import codecs
import re
from collections.abc import Iterable, Mapping
from typing import TypeVar
from xml.etree.ElementTree import Element, ParseError, fromstring

from tiledunwrap.errors import InputError
from tiledunwrap.storage import locate

HEADER_LIMIT = 1 << 24
"""Bytes. Real headers stay far below; a raster mistaken for one must not be loaded whole."""

LARGEST = 1e15
"""No size, coordinate or scale in a header is as large."""

_Meaning = TypeVar("_Meaning")


class HeaderKeys(dict[str, str]):
    """A header's keys, with their values as text. Errors name the header's `path`."""

    def __init__(self, path: str, pairs: Iterable[tuple[str, str]]) -> None:
        super().__init__((key, value.strip()) for key, value in pairs)
        self.path = path

    def number(self, key: str, default: float | None = None) -> float:
        """The number that a value starts with; a unit or a remark may follow it."""
        if key not in self:
            if default is None:
                raise InputError(f"{self.path} does not give {key}")
            return default
        try:
            return float(self[key].split()[0])
        except (ValueError, IndexError):
            raise self.refusal(key, "no number") from None

    def finite(self, key: str, default: float | None = None) -> float:
        """A number that cannot be NaN or infinite, as a no-data value can."""
        if not abs(value := self.number(key, default)) < LARGEST:
            raise self.refusal(key, "out of range")
        return value

    def offset(self, key: str, default: int = 0) -> int:
        """A number of bytes."""
        if (value := self.finite(key, default)) < 0 or value % 1:
            raise self.refusal(key, "no number of bytes")
        return int(value)

    def count(self, key: str, default: int | None = None) -> int:
        """A value that counts rows, columns or bands."""
        value = self.number(key, default)
        if not (1 <= value < 2**31 and float(value).is_integer()):
            raise self.refusal(key, "no count")
        return int(value)

    def choice(self, key: str, known: Mapping[str, _Meaning], default: str = "") -> _Meaning:
        """What a value stands for in `known`, whose keys are in lower case."""
        value = self.get(key, default)
        if value.lower() not in known:
            given = f"gives {key} as {value!r}" if value else f"does not give {key}"
            raise InputError(f"{self.path} {given}; it must be one of {', '.join(known)}")
        return known[value.lower()]

    def refusal(self, key: str, fault: str) -> InputError:
        return InputError(f"{self.path} gives {key} as {self[key][:80]!r}, which is {fault}")


def read_text(path: str) -> str:
    """A header as text, whichever encoding and line ends an editor saved it with."""
    data = locate(path).read(HEADER_LIMIT)
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:  # a legacy code page: the keys and numbers are ASCII in all
            text = data.decode("latin-1")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").replace("\xa0", " ").strip("\x1a")


def parse_xml(path: str, text: str | None = None) -> Element:
    """The root of an XML header, or of `text` from it."""
    try:
        return fromstring((read_text(path) if text is None else text).strip())
    except (ParseError, ValueError) as error:
        raise InputError(f"{path} is not valid XML: {error}") from error
