"""The coherence, mask and labels that go with each pair's phase."""

import os
import re
from collections import defaultdict
from collections.abc import Sequence

from tiledunwrap.errors import InputError
from tiledunwrap.formats.stacks import layouts, walking
from tiledunwrap.formats.stacks.dates import Pair, in_order
from tiledunwrap.formats.stacks.faults import Faults
from tiledunwrap.formats.stacks.listing import (
    File,
    Listing,
    announce_too_few,
    count_pairs,
    describe,
    nearest_pair,
    pattern,
    shared_start,
)
from tiledunwrap.formats.stacks.request import Request

_WATER_MASK = re.compile(r"(land|water)_?mask.*tif$", re.IGNORECASE)


def add_companions(listing: Listing, files: list[File], request: Request, faults: Faults) -> None:
    """Add those that the user gave, and find the others among `files`."""
    for role, given in request.companions.items():
        if given:
            add_given(listing, role, given, faults)
        elif given is None and (role != "conncomp" or listing.role == "unw"):
            _add_found(listing, role, files, faults)
    for file in files if request.mask is None else []:
        if ending := _WATER_MASK.search(file.series):
            levels = file.path.count("/") - file.home.count("/")
            in_every_pair = file.home + "/*" * levels + ending[0]
            listing.names["unused mask"] = in_every_pair if file.pair else file.path
            break


def add_given(listing: Listing, role: str, given: Sequence[str], faults: Faults) -> None:
    """The user's own files: one for all pairs, or one for each."""
    paths = [path for name in given for path in walking.expand(name)]
    if len(paths) == 1 and walking.is_plain_folder(paths[0]):
        found = describe(walking.walk(paths)[0], listing.layout, f"{paths[0]}/")
        fitting = (role, "unnamed", *(["other mask"] if role == "mask" else []))
        files = [file for file in found if file.role in fitting and file.pair]
        if not files:
            raise InputError(f"found no {role} for any pair in {given[0]}")
    else:
        files = [File(path, role, 0, nearest_pair(path), "") for path in paths]
        if len(files) == 1 and not (files[0].pair and walking.is_glob(given[0])):
            listing.share(role, paths[0])
            return
    _add_each(listing, role, files, faults)


def _add_found(listing: Listing, role: str, files: list[File], faults: Faults) -> None:
    """The best kind of file that all pairs have. For the coherence, half of them will do."""
    pairs = set(map(in_order, listing.pairs))
    is_geocoded = listing.names["phase"].endswith("_ll.grd")  # GMTSAR keeps both geometries
    kinds: dict[int, list[File]] = defaultdict(list)
    for file in files:
        is_wanted = file.role == role and file.path.endswith("_ll.grd") == is_geocoded
        if is_wanted and file.pair and in_order(file.pair) in pairs:
            kinds[file.rank].append(file)
    for rank in sorted(kinds):
        if count_pairs(kinds[rank]) * (2 if role == "corr" else 1) >= len(pairs):
            _add_each(listing, role, kinds[rank], faults)
            return
    temporal = [file for file in files if file.role == "temporal coherence"]
    undated = [file for file in files if file.role == "corr" and not file.pair]
    if role == "corr" and (temporal or (len(undated) == 1 and not kinds)):
        best = min(temporal or undated, key=lambda file: (file.depth, "average" not in file.series))
        listing.share(role, best.path)
    elif kinds:
        announce_too_few(kinds[min(kinds)], len(pairs))


def _add_each(listing: Listing, role: str, files: list[File], faults: Faults) -> None:
    """Give each pair the file whose path is most like that of its phase."""
    by_pair: dict[Pair, list[File]] = defaultdict(list)
    for file in files:
        if file.pair:
            by_pair[in_order(file.pair)].append(file)
    taken = []
    for pair, own in listing.pairs.items():
        if options := by_pair[in_order(pair)]:
            taken.append(max(options, key=lambda file: _likeness(own["phase"], file.path)))
            own[role] = taken[-1].path
    listing.names[role] = pattern(taken or files)
    lacking = {pair: own["phase"] for pair, own in listing.pairs.items() if role not in own}
    faults += [listing.missing(role, pair, phase) for pair, phase in lacking.items()]
    for pair in lacking:
        del listing.pairs[pair]


def _likeness(phase: str, other: str) -> tuple[int, ...]:
    """The folders, the words and the first letters that two paths share; then the shorter."""
    start = shared_start([phase, other])
    words = layouts.words(os.path.basename(phase)) & layouts.words(os.path.basename(other))
    return start.count("/"), len(words), len(start), -len(other)
