"""From folders, globs and names to a list of files."""

import glob
import os
import re

from tiledunwrap.errors import InputError
from tiledunwrap.formats.stacks import layouts
from tiledunwrap.formats.stacks.dates import Pair
from tiledunwrap.formats.stacks.listing import nearest_pair
from tiledunwrap.storage import STACK_INDEX, RemotePlace, absolute, locate

DEPTH = 4
"""Levels of folders that are searched. ISCE2's pairs lie three below its working folder."""

FEWEST_PAIRS = 3
"""Fewer phases than this may be strays, such as exported pictures, so the search goes on below."""

MOST_FILES = 500_000
"""A search that meets more has been given a home folder or a disk, and not a stack."""

# Folders of single dates hold SLCs, and a scratch folder is a stopped run's.
_NO_PAIRS = re.compile(r"\d{8}|.*\.(safe|scratch|data)", re.IGNORECASE)


def is_glob(name: str) -> bool:
    """Whether a name is a pattern. `file?variable` and a file with `[` in its name are none."""
    return glob.has_magic(name) and not locate(name.rpartition("?")[0] or name).exists()


def expand(name: str) -> list[str]:
    """The paths that a glob matches, or else the one that the name gives."""
    name = absolute(name)
    if not is_glob(name):
        return [name]
    if isinstance(place := locate(name), RemotePlace):
        found = [str(place.fs.unstrip_protocol(path)) for path in place.fs.glob(place.path)]
    else:
        found = glob.glob(name, recursive=True)
    if not found:
        raise InputError(f"no file matches {name}")
    return sorted(path.rstrip("/") for path in found)


def is_plain_folder(path: str) -> bool:
    """Whether this is a folder of files, and not a zarr store."""
    place = locate(path)
    return place.is_folder() and (not place.is_whole() or (place / STACK_INDEX).is_file())


def contents(folder: str) -> tuple[list[str], list[str]]:
    """The files and the folders in a folder, without hidden ones. A `.zarr` counts as a file."""
    if isinstance(place := locate(folder), RemotePlace):
        entries = place.fs.ls(place.path, detail=True) if place.is_folder() else []
        kinds = {os.path.basename(e["name"].rstrip("/")): e["type"] == "directory" for e in entries}
    else:
        try:
            with os.scandir(folder) as scan:
                kinds = {entry.name: entry.is_dir() for entry in scan}
        except OSError:  # a pair's folder that may not be read then shows as a missing file
            kinds = {}
    files: list[str] = []
    folders: list[str] = []
    for name in sorted(kinds):
        if not name.startswith("."):
            is_folder = kinds[name] and not name.lower().endswith(".zarr")
            (folders if is_folder else files).append(f"{folder.rstrip('/')}/{name}")
    return files, folders


def walk(roots: list[str]) -> tuple[list[str], list[str]]:
    """The files and folders under `roots`, down to one level below the first that has a stack.

    Folders that `write` made are passed over, unless they are among `roots`. A folder that links
    lead to more than once is taken once.
    """
    files: list[str] = []
    pairs: set[Pair | None] = set()
    folders, level, last, seen = list(roots), roots, DEPTH, set()
    for depth in range(DEPTH + 1):
        below: list[str] = []
        for folder in level:
            if (real := os.path.realpath(folder)) in seen:
                continue
            seen.add(real)
            own, inner = contents(folder)
            if depth and f"{folder}/{STACK_INDEX}" in own:
                continue
            files += own
            below += [path for path in inner if not _NO_PAIRS.fullmatch(os.path.basename(path))]
            if last > depth + 1:
                pairs |= {
                    nearest_pair(p) for p in own if layouts.role_by_words(p) in layouts.PHASES
                }
                last = depth + 1 if len(pairs - {None}) >= FEWEST_PAIRS else last
            if len(files) + len(below) > MOST_FILES:
                raise InputError(f"{roots[0]} holds over {MOST_FILES} files; name a folder in it")
        if depth == last:
            break
        folders, level = folders + below, below
    return files, folders
