"""Which files make up a stack: one phase for each pair, among all else that lies there."""

import logging
import os
import re
from collections import Counter, defaultdict

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.paths import is_file, sibling
from tiledunwrap.formats.stacks import layouts, walking
from tiledunwrap.formats.stacks.companions import add_companions
from tiledunwrap.formats.stacks.dates import Pair, in_order, label, pair_in
from tiledunwrap.formats.stacks.faults import Faults
from tiledunwrap.formats.stacks.layouts import BY_WORDS, PHASES, Layout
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

_PREFERRED = {"filt", "adf", "sm", "filtered"}, {"diff", "flat"}, {"vv", "hh"}
"""Words that pick one of several kinds of phase: filtered, differential and like-polarised."""


class NoPairsError(InputError):
    """Nothing in a folder looks like a pair."""


def find_pairs(request: Request, faults: Faults) -> Listing:
    """The stack in folders, globs and files. Pairs that lack a file go to `faults` instead."""
    paths = Counter(path for source in request.sources for path in walking.expand(source))
    roots = dict.fromkeys(filter(walking.is_plain_folder, paths))
    listed = [path for path in paths if path not in roots]
    walked, folders = walking.walk(list(roots))
    # Dates in the name of the folder that holds everything, or above, are the project's.
    base = shared_start([f"{folder}/" for folder in (*map(os.path.dirname, listed), *roots)])
    layout = _layout_of([*listed, *walked])
    files = describe([*listed, *walked], layout, base)
    candidates = [file for file in files if file.role in PHASES]
    if not (best := _best_kind(candidates, layout, bool(request.unwrapped))):
        raise _nothing_found(candidates, [*listed, *walked], request)
    phases = _of_list(best, candidates) if listed else _of_folder(best, candidates, layout)

    role = "unw" if request.unwrapped else best[0].role
    if role == "igram" and layout is layouts.OTHER:
        role = "unnamed"  # words such as `phase` and `ifg` are given to unwrapped files too
    listing = Listing(layout, role, {}, names={"phase": pattern(phases)})
    faults += [f"{file.path} is given twice" for file in phases if paths[file.path] > 1]
    faults += [f"{p} does not exist" for p in listed if not layout.role(p)[0] and not is_file(p)]
    _add_phases(listing, phases, faults)
    homes = dict.fromkeys(file.home for file in phases if file.pair)
    in_homes = [file for file in files if file.home in homes]
    beside = [path for path in (*folders, *walked) if os.path.dirname(path) in homes]
    _note_missing(listing, in_homes, beside, set(folders), faults)

    if listed:  # their companions were not named, and lie beside them
        near = {*map(os.path.dirname, listed), *homes}
        if layout is layouts.DOLPHIN:
            near |= {sibling(home, "interferograms") for home in homes}
        others = {path for folder in near for path in walking.contents(folder)[0]}
        files += describe(sorted(others - {*listed, *walked}), layout, base)
    add_companions(listing, files, request, faults)
    listing.pairs = {pair: listing.pairs[pair] for pair in sorted(listing.pairs, key=in_order)}
    listing.folders = _folders_around(phases[0], layout, list(roots))
    return listing


def _layout_of(paths: list[str]) -> Layout:
    """The first layout whose names most of the pairs have."""
    pairs = {path: nearest_pair(path) for path in paths if layouts.role_by_words(path) in PHASES}
    for layout in layouts.LAYOUTS:
        sign = re.compile(layout.sign, re.IGNORECASE)
        fitting = list(filter(sign.search, pairs))
        if 2 * len({pairs[path] for path in fitting} - {None}) > len(set(pairs.values()) - {None}):
            size = sibling(os.path.dirname(fitting[0]), layouts.LICSBAS_SIZE)
            if layout is not layouts.LICSBAS or is_file(size):
                return layout
    return layouts.OTHER


def _is_layouts(file: File, layout: Layout) -> bool:
    """Whether a file is one of the layout's own. Processors leave much else beside them."""
    return file.rank < BY_WORDS or layout is layouts.OTHER


def _best_kind(candidates: list[File], layout: Layout, unwrapped: bool) -> list[File]:
    """The files of the best role and rank that most pairs have, or else of the commonest."""
    order = ["unw", "unnamed"] if unwrapped else list(PHASES)
    if unwrapped and layout is layouts.OTHER:
        order.append("igram")  # `phase` may be either
    kinds: dict[tuple[int, int], list[File]] = defaultdict(list)
    for file in candidates:
        if file.pair and file.role in order and _is_layouts(file, layout):
            kinds[order.index(file.role), file.rank].append(file)
    if not kinds:
        return []
    count = count_pairs(file for kind in kinds.values() for file in kind)
    best = max(sorted(kinds), key=lambda key: min(count_pairs(kinds[key]), count // 2 + 1))
    if best[0] != min(kinds)[0]:
        announce_too_few(kinds[min(kinds)], count)
    return kinds[best]


def _of_list(best: list[File], candidates: list[File]) -> list[File]:
    """Add the stray files of a list, which are meant. Whole series came with a wide glob."""
    series = Counter(file.series for file in candidates if file.pair)
    taken, count = set(best), count_pairs(best)

    def is_stray(file: File) -> bool:
        is_alike = file.rank == BY_WORDS and file.role in (best[0].role, "unnamed")
        return not file.pair or (is_alike and 2 * series[file.series] <= count)

    strays = [file for file in candidates if file not in taken and is_stray(file)]
    return _one_series(best) + strays


def _of_folder(best: list[File], candidates: list[File], layout: Layout) -> list[File]:
    """One series in one place. Files that are like them but for dates follow, to be named."""
    chosen = _one_series(_one_home(best))
    first = chosen[0]

    def is_alike(file: File) -> bool:
        return (
            (file.role, file.depth) == (first.role, first.depth)
            and file.path.endswith(os.path.splitext(first.path)[1])
            and (file.role != "unnamed" or bool(re.search(r"\d{4}|\*", file.series)))
            and (file.rank == first.rank or layout is layouts.OTHER)
        )

    return chosen + [file for file in candidates if not file.pair and is_alike(file)]


def _one_home(files: list[File]) -> list[File]:
    """The topmost that make up most of the pairs.

    Pairs that were moved to `GEOC/bad/` are out of the stack, as are the bursts of a mosaic.
    """
    count, depths = count_pairs(files), Counter(file.depth for file in files)
    depth = max(sorted(depths), key=lambda each: min(depths[each], count // 2 + 1))
    homes: dict[str, list[File]] = defaultdict(list)
    for file in files:
        if file.depth == depth:
            homes[file.home].append(file)
    whole = [home for home, own in homes.items() if 2 * count_pairs(own) > count]
    if len(whole) > 1:
        raise InputError(f"there are several stacks, in {', '.join(whole[:4])}; name one of them")
    return [file for own in homes.values() for file in own]


def _one_series(files: list[File]) -> list[File]:
    """Of several names that most pairs have, such as `.diff` and `.adf.diff`, the best one."""
    count, series = count_pairs(files), Counter(file.series for file in files)
    whole = [name for name in series if 2 * series[name] > count]
    whole.sort(key=lambda name: (-series[name], len(name)))
    whole.sort(key=lambda name: [not layouts.words(name) & words for words in _PREFERRED])
    if others := ", ".join(whole[1:]):
        logging.getLogger("tiledunwrap").warning(
            "%s is taken, and not %s; a glob can choose otherwise", whole[0], others
        )
    return [file for file in files if file.series not in whole[1:]]


def _nothing_found(candidates: list[File], paths: list[str], request: Request) -> InputError:
    where = request.sources[0] + (" or the others" if len(request.sources) > 1 else "")
    if request.unwrapped and any(file.pair for file in candidates):
        return InputError(f"there is no unwrapped phase in {where}; leave out --unwrapped")
    hint = f": the name of {candidates[0].path} does not hold two dates" if candidates else ""
    for path in filter(layouts.ARCHIVE.search, paths):
        if pair_in(os.path.basename(path)):
            hint = f"; unpack {path} and its like first"
    return NoPairsError(f"found no pairs in {where}{hint}")


def _add_phases(listing: Listing, phases: list[File], faults: Faults) -> None:
    first: dict[Pair, str] = {}
    usual = listing.names["phase"]
    for file in sorted(phases, key=lambda each: (each.series != usual, len(each.path))):
        if file.pair is None:
            faults.append(f"the name of {file.path} does not hold two dates")
        elif earlier := first.get(in_order(file.pair)):
            faults.append(f"{file.path} repeats the pair {label(file.pair)} of {earlier}")
        else:
            first[in_order(file.pair)] = file.path
            listing.pairs[file.pair] = {"phase": file.path}


def _note_missing(
    listing: Listing, files: list[File], beside: list[str], folders: set[str], faults: Faults
) -> None:
    """Name the pairs without a phase that have another file, a folder, an archive or a link."""
    witnesses: list[tuple[Pair | None, str]] = []
    for file in sorted(files, key=lambda each: each.role != "unw"):
        if file.role in (*PHASES, "corr") and _is_layouts(file, listing.layout):
            is_instead = file.role == "unw" != listing.role
            witnesses.append((file.pair, file.path + " (--unwrapped takes those)" * is_instead))
    for path in beside:
        pair = pair_in(os.path.basename(path))
        if layouts.ARCHIVE.search(path):
            witnesses.append((pair, f"{path} (unpack it)"))
        elif os.path.islink(path) and not os.path.exists(path):
            witnesses.append((pair, f"{path} (a link that leads nowhere)"))
        elif path in folders:
            witnesses.append((pair, path))
    known = set(map(in_order, listing.pairs))
    for pair, witness in witnesses:
        if pair and in_order(pair) not in known:
            known.add(in_order(pair))
            faults.append(listing.missing("phase", pair, witness))


def _folders_around(phase: File, layout: Layout, roots: list[str]) -> list[str]:
    """From a phase's folder up to the one that was named, or as far as the layout says."""
    folders, above = [os.path.dirname(phase.path)], layout.above
    while (parent := os.path.dirname(folders[-1])) != folders[-1]:
        if len(folders[-1]) <= len(phase.home):
            if above <= 0 and not any(f"{parent}/".startswith(f"{root}/") for root in roots):
                break
            above -= 1
        folders.append(parent)
    return folders
