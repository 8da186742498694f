"""The arguments of `read_stack`, checked."""

from dataclasses import dataclass
from typing import Literal

from tiledunwrap.formats.common.product import Hints

Given = list[str] | Literal[False] | None
"""The user's files or globs for a role; False for none at all, and None to look for them."""


@dataclass(frozen=True)
class Request:
    sources: list[str]
    corr: Given
    mask: Given
    unwrapped: bool | None
    skip_bad: bool
    nodata: float | None
    variable: str | None
    hints: Hints
