"""Boxes of pixels, and the grids that divide a scene into them."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple, Protocol, TypeVar

_Side = TypeVar("_Side", covariant=True)


@dataclass(frozen=True)
class Box:
    """Rows `top` up to `bottom` and columns `left` up to `right` of the scene."""

    top: int
    bottom: int
    left: int
    right: int

    def __str__(self) -> str:
        return f"rows {self.top}:{self.bottom}, columns {self.left}:{self.right}"

    @property
    def shape(self) -> tuple[int, int]:
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        return slice(self.top, self.bottom), slice(self.left, self.right)

    @property
    def ranges(self) -> tuple[range, range]:
        return range(self.top, self.bottom), range(self.left, self.right)

    def within(self, outer: "Box") -> tuple[slice, slice]:
        """Where this box lies in an array that covers `outer`."""
        rows = slice(self.top - outer.top, self.bottom - outer.top)
        return rows, slice(self.left - outer.left, self.right - outer.left)

    def __and__(self, other: "Box") -> "Box":
        top, bottom = max(self.top, other.top), min(self.bottom, other.bottom)
        return Box(top, bottom, max(self.left, other.left), min(self.right, other.right))

    def grown(self, halo: int, shape: tuple[int, int], align: int = 1) -> "Box":
        """This box with a halo, within the scene's `shape`. It starts at multiples of `align`."""
        top, left = ((start - halo) // align * align for start in (self.top, self.left))
        return Box(top, self.bottom + halo, left, self.right + halo) & Box(0, shape[0], 0, shape[1])


class Sided(Protocol[_Side]):
    """A summary of a tile that says something about each of its four sides."""

    @property
    def top(self) -> _Side: ...
    @property
    def bottom(self) -> _Side: ...
    @property
    def left(self) -> _Side: ...
    @property
    def right(self) -> _Side: ...


class Seam(NamedTuple):
    """Where two tiles meet. Tile `after` lies below tile `before` (`axis` 0), or to its right."""

    before: int
    after: int
    axis: int

    def sides(self, tiles: Sequence[Sided[_Side]]) -> tuple[_Side, _Side]:
        """From the summaries of all tiles, the two sides that face each other here."""
        before, after = tiles[self.before], tiles[self.after]
        return (before.bottom, after.top) if self.axis == 0 else (before.right, after.left)


@dataclass(frozen=True)
class TileGrid:
    """Boxes between the given row and column edges, in row-major order."""

    rows: tuple[int, ...]
    cols: tuple[int, ...]

    @classmethod
    def regular(cls, shape: tuple[int, int], tile: tuple[int, int]) -> "TileGrid":
        return cls(*((*range(0, size, step), size) for size, step in zip(shape, tile, strict=True)))

    @property
    def shape(self) -> tuple[int, int]:
        """Of the scene, in pixels."""
        return self.rows[-1], self.cols[-1]

    @property
    def counts(self) -> tuple[int, int]:
        """Boxes down and across."""
        return len(self.rows) - 1, len(self.cols) - 1

    @property
    def chunks(self) -> tuple[tuple[int, ...], ...]:
        return tuple(tuple(b - a for a, b in pairwise(edges)) for edges in (self.rows, self.cols))

    def __len__(self) -> int:
        return self.counts[0] * self.counts[1]

    def __iter__(self) -> Iterator[Box]:
        return (Box(*rows, *cols) for rows in pairwise(self.rows) for cols in pairwise(self.cols))

    def index(self, box: Box) -> int:
        """The number of the box that holds the first pixel of `box`."""
        row, col = bisect_right(self.rows, box.top) - 1, bisect_right(self.cols, box.left) - 1
        return row * self.counts[1] + col

    def touching(self, window: Box) -> Iterator[Box]:
        """The boxes that share pixels with `window`."""
        top, left = bisect_right(self.rows, window.top), bisect_right(self.cols, window.left)
        bottom, right = bisect_left(self.rows, window.bottom), bisect_left(self.cols, window.right)
        return iter(TileGrid(self.rows[top - 1 : bottom + 1], self.cols[left - 1 : right + 1]))

    def seams(self) -> Iterator[Seam]:
        """Each pair of neighbouring boxes, once."""
        across = self.counts[1]
        for box in range(len(self)):
            if (box + 1) % across:
                yield Seam(box, box + 1, 1)
            if box + across < len(self):
                yield Seam(box, box + across, 0)
