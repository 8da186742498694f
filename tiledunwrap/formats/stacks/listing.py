"""The files of a stack: each as its name describes it, and all of them by pair and role."""

import logging
import os
import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass, field
from functools import cached_property
from itertools import groupby

from tiledunwrap.formats.stacks.dates import Pair, in_order, label, pair_in, without_dates
from tiledunwrap.formats.stacks.layouts import Layout

LEVELS = 3
"""A pair's dates may be in the name of a folder this far above its file."""


@dataclass
class Listing:
    """The files that were chosen."""

    layout: Layout
    role: str
    """That of the phase: `igram`, `unw`, or `unnamed` if its values have to tell."""
    pairs: dict[Pair, dict[str, str]]
    """Each pair's files, by role. The phase is under `phase`."""
    shared: dict[str, str] = field(default_factory=dict)
    """The files that serve all pairs, by role."""
    names: dict[str, str] = field(default_factory=dict)
    """For each role, its files' name as a pattern, for people."""
    folders: list[str] = field(default_factory=list)
    """Where headers and baselines may lie, nearest first."""

    def share(self, role: str, path: str) -> None:
        self.shared[role], self.names[role] = path, os.path.basename(path)

    def missing(self, role: str, pair: Pair, witness: str) -> str:
        """The fault of a pair that lacks a file. The `witness` shows that the pair is meant."""
        name = self.names[role]
        # The file's own name, if the pairs differ in nothing but their dates.
        if name.count("*") == 1 and self.pairs and self.layout.name != "HyP3":
            other, files = next(iter(self.pairs.items()))
            if label(other) in os.path.basename(files["phase"]):
                name = name.replace("*", label(pair))
        what = "coherence" if role == "corr" else role
        return f"the {what} of the pair {label(pair)}, {name}, is missing, but there is {witness}"


@dataclass(frozen=True)
class File:
    """A raster that may belong to the stack."""

    path: str
    role: str
    rank: int
    """Among the layout's names for the role. The lowest is the best."""
    pair: Pair | None
    home: str
    """The folder that holds the file or, if that is named for the pair, holds that folder."""

    @cached_property
    def series(self) -> str:
        """The name without its dates."""
        return without_dates(os.path.basename(self.path))

    @property
    def depth(self) -> int:
        """A folder inside one of its own name, as unzipping may leave it, does not count."""
        return len(list(groupby(self.path.split("/"))))


def describe(paths: Iterable[str], layout: Layout, base: str) -> list[File]:
    """The rasters among `paths`. Their dates are in their names, or in a folder's below `base`."""
    present, files = dict.fromkeys(paths), []
    for path in present:
        role, rank = layout.role(path)
        if role is None or (path.endswith(".vrt") and path.removesuffix(".vrt") in present):
            continue
        *above, name = path.split("/")
        pair, home = pair_in(name), len(above)
        for level in reversed(range(max(base.count("/"), len(above) - LEVELS), len(above))):
            if (own := pair_in(above[level])) and (pair or own) == own:
                pair, home = own, level - (above[level - 1] == above[level])
                break
        files.append(File(path, role, rank, pair, "/".join(above[:home])))
    if base and not any(file.pair for file in files):  # a lone pair's folder, perhaps
        return describe(present, layout, "")
    return files


def nearest_pair(path: str) -> Pair | None:
    """The dates in a file's name, or else in that of the nearest folder above it."""
    return next(filter(None, map(pair_in, reversed(path.split("/")[-LEVELS - 1 :]))), None)


def count_pairs(files: Iterable[File]) -> int:
    return len({in_order(file.pair) for file in files if file.pair})


def shared_start(texts: list[str]) -> str:
    return os.path.commonprefix(texts)  # noqa: RUF071 (characters are meant, not folders)


def pattern(files: list[File]) -> str:
    """The files' names in one, such as `*.geo.cc.tif`."""
    [(name, count)] = Counter(file.series for file in files).most_common(1)
    if 2 * count > len(files):
        return name
    ending = shared_start([file.series[::-1] for file in files])[::-1]
    return "*" + re.sub(r"^[^_.-]*", "", ending)


def announce_too_few(files: list[File], pairs: int) -> None:
    logging.getLogger("tiledunwrap").warning(
        "only %d of %d pairs have %s, so it is not used", count_pairs(files), pairs, pattern(files)
    )
