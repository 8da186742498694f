"""Which files make up a stack: one phase for each pair, and the coherence that goes with it."""

import logging
import os
import re
from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from functools import cached_property

from tiledunwrap.errors import InputError
from tiledunwrap.formats.common.paths import is_file, sibling
from tiledunwrap.formats.stacks import layouts, walking
from tiledunwrap.formats.stacks.dates import Pair, in_order, label, pair_in, without_dates
from tiledunwrap.formats.stacks.faults import Faults
from tiledunwrap.formats.stacks.layouts import BY_WORDS, PHASES, Layout
from tiledunwrap.formats.stacks.request import Request

_FILTERED = {"filt", "adf", "sm", "filtered"}


class NoPairsError(InputError):
    """Nothing in a folder looks like a pair."""


@dataclass
class Listing:
    """The files of a stack."""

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
    unused_mask: str | None = None


@dataclass(frozen=True)
class _File:
    path: str
    role: str | None
    rank: int
    pair: Pair | None
    home: str
    """The folder that holds the file or, if that is named for the pair, holds that folder."""

    @cached_property
    def series(self) -> str:
        """The name without its dates."""
        return without_dates(os.path.basename(self.path))

    @property
    def depth(self) -> int:
        return self.path.count("/")


def find_pairs(request: Request, faults: Faults) -> Listing:
    """The stack in folders, globs and files. Pairs that lack a file go to `faults` instead."""
    paths = [path for source in request.sources for path in walking.expand(source)]
    roots = [path for path in paths if walking.is_plain_folder(path)]
    listed = [path for path in paths if path not in set(roots)] if roots else paths
    walked, folders = walking.walk(roots, _is_phase_of_pair)
    base = _base(listed, roots)
    layout = _layout_of([*listed, *walked])
    files = _describe([*listed, *walked], layout, base)
    role, phases = _phases(files, layout, bool(request.unwrapped), bool(listed), request.sources)

    listing = Listing(layout, role, {}, names={"phase": _pattern(phases)})
    for path in dict.fromkeys(listed):
        if layout.role(path)[0] is None and not is_file(path):
            faults.append(f"{path} does not exist")
    _add_phases(listing, phases, faults)
    homes = list(dict.fromkeys(file.home for file in phases if file.pair))
    if listed:  # their companions were not named, and lie beside them
        near = dict.fromkeys(os.path.dirname(path) for path in listed)
        near |= dict.fromkeys(homes)
        if layout is layouts.DOLPHIN:
            near[sibling(homes[0], "interferograms")] = None
        beside = {path for folder in near for path in walking.contents(folder)[0]}
        others = _describe(sorted(beside - {*listed, *walked}), layout, base)
    else:
        others = []

    # A pair is expected if it has any file or a folder; of a list, only if the list has it.
    expected = [
        (file.pair, file.path)
        for file in files
        if file.pair and file.home in homes and _is_layouts(file, layout)
        if file.role in (*PHASES, "corr")
    ]
    expected += [
        (pair, folder)
        for folder in folders
        if os.path.dirname(folder) in homes and (pair := pair_in(os.path.basename(folder)))
    ]
    _note_missing(listing, expected, faults)
    for role, given in ("corr", request.corr), ("mask", request.mask), ("conncomp", None):
        if given:
            add_given(listing, role, given, faults)
        elif given is None and (role != "conncomp" or listing.role == "unw"):
            _add_found(listing, role, [*files, *others], faults)

    masks = (f for f in (*files, *others) if re.search(r"(land|water)_?mask.*tif$", f.series, re.I))
    if request.mask is None and (found := next(masks, None)):
        listing.unused_mask = found.path if not found.pair else _glob_like(found)
    listing.pairs = {pair: listing.pairs[pair] for pair in sorted(listing.pairs, key=in_order)}
    listing.folders = _folders_around(phases, layout, roots)
    return listing


def _shared_start(texts: list[str]) -> str:
    return os.path.commonprefix(texts)  # noqa: RUF071 (characters are meant, not folders)


def _is_phase_of_pair(path: str) -> bool:
    return layouts.role_by_words(path) in PHASES and any(map(pair_in, path.split("/")[-3:]))


def _base(listed: list[str], roots: list[str]) -> str:
    """The folder that holds everything. Dates in its name and above are the project's."""
    folders = [*(os.path.dirname(path) for path in listed), *roots]
    base = _shared_start([f"{folder}/" for folder in folders])
    return base[: base.rfind("/") + 1]


def _layout_of(paths: list[str]) -> Layout:
    lower = [path.lower() for path in paths]
    for layout in layouts.LAYOUTS:
        sign = re.compile(layout.sign)
        path = next((p for p, low in zip(paths, lower, strict=True) if sign.search(low)), None)
        if path and layout is layouts.LICSBAS:
            path = path if is_file(sibling(os.path.dirname(path), layouts.LICSBAS_SIZE)) else None
        if path:
            return layout
    return layouts.OTHER


def _describe(paths: Iterable[str], layout: Layout, base: str) -> list[_File]:
    """The rasters among `paths`. Their dates are in their names, or else in a folder's."""
    paths = list(paths)
    present, files = set(paths), []
    for path in paths:
        role, rank = layout.role(path)
        if role is None or (path.endswith(".vrt") and path.removesuffix(".vrt") in present):
            continue
        *above, name = path.split("/")
        pair, home = pair_in(name), len(above)
        for level in range(len(above) - 1, max(base.count("/"), len(above) - 3) - 1, -1):
            if (own := pair_in(above[level])) and (pair or own) == own:
                pair, home = own, level
                break
        files.append(_File(path, role, rank, pair, "/".join(above[:home])))
    if base and not any(file.pair for file in files):  # a lone pair's folder, perhaps
        return _describe(paths, layout, "")
    return files


def _is_layouts(file: _File, layout: Layout) -> bool:
    """Whether a file is one of the layout's own. Processors leave much else beside them."""
    return file.rank < BY_WORDS or layout is layouts.OTHER


def _covered(files: Iterable[_File]) -> set[Pair]:
    return {in_order(file.pair) for file in files if file.pair}


def _phases(
    files: list[_File], layout: Layout, unwrapped: bool, listed: bool, sources: Sequence[str]
) -> tuple[str, list[_File]]:
    """The role and the files of the best kind of phase that most pairs have.

    Files without dates that seem to be of that kind are among them, so that they get named.
    """
    phases = [file for file in files if file.role in PHASES]
    order = ["unw", "unnamed"] if unwrapped else list(PHASES)
    if unwrapped and layout is layouts.OTHER:
        order.append("igram")  # `phase` may be either
    kinds: dict[tuple[int, int], list[_File]] = defaultdict(list)
    for file in phases:
        if file.pair and file.role in order and _is_layouts(file, layout):
            kinds[order.index(file.role), file.rank].append(file)
    if not kinds:
        raise _nothing_found(phases, unwrapped, sources)
    count = len(_covered(file for kind in kinds.values() for file in kind))
    best = min(kinds, key=lambda k: (-min(len(_covered(kinds[k])), count // 2 + 1), k))
    chosen = kinds[best]
    if best[0] != min(kinds)[0]:
        logging.getLogger("tiledunwrap").warning(
            "only %d of %d pairs have %s, so it is not used",
            *(len(_covered(kinds[min(kinds)])), count, _pattern(kinds[min(kinds)])),
        )
    role, ending = order[best[0]], os.path.splitext(chosen[0].path)[1]
    if listed:
        # Whole series of other files came with a wide glob; a stray one is meant.
        series = Counter(file.series for file in phases if file.pair)
        taken = {file.path for file in chosen}
        chosen += [
            file
            for file in phases
            if file.path not in taken and (not file.pair or file.rank == BY_WORDS)
            if not file.pair
            or (file.role in (role, "unnamed") and 2 * series[file.series] <= count)
        ]
    else:
        chosen = _one_series(_one_home(chosen))
        chosen += [
            file
            for file in phases
            if not file.pair and (file.role, file.depth) == (role, chosen[0].depth)
            if file.path.endswith(ending)
            and (role != "unnamed" or re.search(r"\d{4}", file.series))
            if file.rank == best[1] or layout is layouts.OTHER
        ]
    if unwrapped:
        return "unw", chosen
    return "unnamed" if layout is layouts.OTHER and role == "igram" else role, chosen


def _nothing_found(phases: list[_File], unwrapped: bool, sources: Sequence[str]) -> InputError:
    where = sources[0] + (" or the others" if len(sources) > 1 else "")
    if unwrapped and any(file.pair for file in phases):
        return InputError(f"there is no unwrapped phase in {where}; leave out --unwrapped")
    example = f": the name of {phases[0].path} does not hold two dates" if phases else ""
    return NoPairsError(f"found no pairs in {where}{example}")


def _one_home(files: list[_File]) -> list[_File]:
    """Those at the usual depth: pairs that were moved to `GEOC/bad/` are out of the stack."""
    depths = Counter(file.depth for file in files)
    depth = max(depths, key=lambda each: (depths[each], -each))
    homes: dict[str, list[_File]] = defaultdict(list)
    for file in files:
        if file.depth == depth:
            homes[file.home].append(file)
    count = len(_covered(files))
    whole = [home for home, own in homes.items() if 2 * len(_covered(own)) > count]
    if len(whole) > 1:
        raise InputError(f"there are several stacks, in {', '.join(whole[:4])}; name one of them")
    return [file for own in homes.values() for file in own]


def _one_series(files: list[_File]) -> list[_File]:
    """Of several names that most pairs have, such as `.diff` and `.adf.diff`, the filtered one."""
    count, series = len(_covered(files)), Counter(file.series for file in files)
    whole = [name for name in series if 2 * series[name] > count]
    whole.sort(key=lambda name: (not layouts.words(name) & _FILTERED, -series[name], len(name)))
    return [file for file in files if file.series not in whole[1:]]


def _pattern(files: list[_File]) -> str:
    """The files' names in one, such as `*.geo.cc.tif`."""
    [(name, count)] = Counter(file.series for file in files).most_common(1)
    if 2 * count > len(files):
        return name
    ending = _shared_start([file.series[::-1] for file in files])[::-1]
    return "*" + ending.lstrip("*")


def _glob_like(file: _File) -> str:
    """A glob for this file in every pair."""
    ending = re.search(r"(land|water)_?mask.*", file.series, re.IGNORECASE)
    levels = file.depth - file.home.count("/")
    return file.home + "/*" * levels + (ending[0] if ending else "")


def _add_phases(listing: Listing, phases: list[_File], faults: Faults) -> None:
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


def _note_missing(listing: Listing, expected: list[tuple[Pair, str]], faults: Faults) -> None:
    known = set(map(in_order, listing.pairs))
    for pair, path in expected:
        if in_order(pair) not in known:
            known.add(in_order(pair))
            faults.append(_missing(listing, "phase", pair, f"there is {path}"))


def _missing(listing: Listing, role: str, pair: Pair, witness: str) -> str:
    what = {"phase": "phase", "corr": "coherence", "mask": "mask"}[role]
    name = listing.names[role]
    if name.count("*") == 1 and listing.layout.name != "HyP3":  # its own name, if we can tell it
        other = next((own for own in listing.pairs.items() if own[0] != pair), None)
        if other and label(other[0]) in os.path.basename(other[1]["phase"]):
            name = name.replace("*", label(pair))
    return f"the {what} of the pair {label(pair)}, {name}, is missing, although {witness}"


def add_given(listing: Listing, role: str, given: Sequence[str], faults: Faults) -> None:
    """The user's own files: one for all pairs, or one for each."""
    paths = [path for name in given for path in walking.expand(name)]
    if len(paths) == 1 and walking.is_plain_folder(paths[0]):
        found = _describe(walking.walk(paths, _is_phase_of_pair)[0], listing.layout, paths[0] + "/")
        fitting = (role, "unnamed", *(["other mask"] if role == "mask" else []))
        paths = [file.path for file in found if file.role in fitting and file.pair]
        if not paths:
            raise InputError(f"found no {role} for any pair in {given[0]}")
    elif len(paths) == 1 and not walking.is_glob(given[0]):
        listing.shared[role], listing.names[role] = paths[0], os.path.basename(paths[0])
        return
    files = []
    for path in paths:
        pair = next(filter(None, map(pair_in, path.split("/")[:-4:-1])), None)
        files.append(_File(path, role, 0, pair, ""))
    if len(files) == 1 and len(listing.pairs) > 1:
        listing.shared[role], listing.names[role] = paths[0], os.path.basename(paths[0])
    else:
        _add_each(listing, role, files, faults)


def _add_found(listing: Listing, role: str, files: list[_File], faults: Faults) -> None:
    """The best kind of file for a role that at least half of the pairs have."""
    pairs = set(map(in_order, listing.pairs))
    is_geocoded = listing.names["phase"].endswith("_ll.grd")  # GMTSAR keeps both geometries
    kinds: dict[int, list[_File]] = defaultdict(list)
    for file in files:
        is_wanted = file.role == role and file.path.endswith("_ll.grd") == is_geocoded
        if is_wanted and file.pair and in_order(file.pair) in pairs:
            kinds[file.rank].append(file)
    for rank in sorted(kinds):
        count = len(_covered(kinds[rank]))
        if count == len(pairs) or (role == "corr" and 2 * count >= len(pairs)):
            _add_each(listing, role, kinds[rank], faults)
            return
    if role != "corr":
        return
    temporal = [file for file in files if file.role == "temporal coherence"]
    whole = [file for file in files if file.role == "corr" and not file.pair]
    if temporal or (len(whole) == 1 and not kinds):
        file = min(temporal or whole, key=lambda each: (each.depth, "average" not in each.series))
        listing.shared[role], listing.names[role] = file.path, os.path.basename(file.path)
    elif kinds:
        few = kinds[min(kinds)]
        logging.getLogger("tiledunwrap").warning(
            "only %d of %d pairs have %s, so it is not used",
            *(len(_covered(few)), len(pairs), _pattern(few)),
        )


def _add_each(listing: Listing, role: str, files: list[_File], faults: Faults) -> None:
    """Give each pair the file whose path is most like that of its phase."""
    by_pair: dict[Pair, list[_File]] = defaultdict(list)
    for file in files:
        if file.pair:
            by_pair[in_order(file.pair)].append(file)
    taken, lacking = [], []
    for pair, own in listing.pairs.items():
        options = by_pair.get(in_order(pair))
        if not options:
            lacking.append(pair)
            continue
        likeness = [len(_shared_start([own["phase"], file.path])) for file in options]
        best = max(range(len(options)), key=lambda k: (likeness[k], -len(options[k].path)))
        own[role] = options[best].path
        taken.append(options[best])
    listing.names[role] = _pattern(taken or files)
    for pair in lacking:
        faults.append(_missing(listing, role, pair, f"there is {listing.pairs[pair]['phase']}"))
    for pair in lacking:
        del listing.pairs[pair]


def _folders_around(phases: list[_File], layout: Layout, roots: list[str]) -> list[str]:
    first = next(file for file in phases if file.pair)
    folders, above = [os.path.dirname(first.path)], layout.above
    while (parent := os.path.dirname(folders[-1])) != folders[-1]:
        if len(folders[-1]) <= len(first.home):
            if above <= 0 and not any(f"{parent}/".startswith(f"{root}/") for root in roots):
                break
            above -= 1
        folders.append(parent)
    return folders
