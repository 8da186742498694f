"""What an output may not replace."""

import json
import os
from collections.abc import Iterable
from pathlib import PurePosixPath

from tiledunwrap.errors import InputError
from tiledunwrap.storage import STACK_INDEX, Place, RemotePlace


class OutputExistsError(InputError, FileExistsError):
    """The output is there already, and may not be replaced."""


def spare_inputs(targets: Iterable[Place], sources: list[Place]) -> None:
    """Refuse a target that is an input, lies inside one or holds one, by whatever name."""
    for target in targets:
        for source in sources:
            if relation := overlap(target, source):
                raise InputError(f"the output {target} {relation} the input {source}")


def spare_existing(targets: Iterable[Place], overwrite: bool, is_folder: bool = False) -> None:
    """Refuse to replace anything unasked, or at all a folder that is not wholly an output.

    `is_folder` says that the new output is a folder of pairs, which may fill an empty one.
    """
    for target in targets:
        if not target.exists() or (is_folder and target.is_folder() and not target.names()):
            continue
        if is_folder and target.is_file():
            raise OutputExistsError(f"{target} is a file, but this output is a folder")
        if (target / STACK_INDEX).is_file() and (stranger := _stranger_in(target)):
            raise OutputExistsError(
                f"{target} holds {stranger}, which is not of the earlier output, so it is not "
                "replaced"
            )
        if not target.is_whole():
            raise OutputExistsError(
                f"{target} exists and is neither a file nor a zarr store, so it is never replaced"
            )
        if not overwrite:
            raise OutputExistsError(
                f"{target} exists; use --overwrite (overwrite=True in Python) to replace it"
            )


def _stranger_in(folder: Place) -> str | None:
    """A file in a folder of pairs that its index does not list, other than a viewer's."""
    try:
        listed = {STACK_INDEX, *json.loads((folder / STACK_INDEX).read())["files"]}
    except (ValueError, KeyError, TypeError):
        return STACK_INDEX
    inner = {os.path.dirname(name) for name in listed} - {""}
    found = [name for name in folder.names() if name not in inner]
    found += [f"{below}/{name}" for below in inner for name in (folder / below).names()]
    strangers = (name for name in found if name.removesuffix(".aux.xml") not in listed)
    return min((name for name in strangers if not name.endswith(".DS_Store")), default=None)


def overlap(target: Place, source: Place) -> str | None:
    """Whether `target` "is", "lies inside" or "holds" `source`; None if they are apart."""
    ours, theirs = _lineages(target), _lineages(source)
    for a in ours:
        for b in theirs:
            if a[0] == b[0]:
                return "is"
            if b[0] in a:
                return "lies inside"
            if a[0] in b:
                return "holds"
    return None


def _lineages(place: Place) -> list[list[object]]:
    """The identities of a place and of its ancestors: as named, and with links followed."""
    if isinstance(place, RemotePlace):
        path = PurePosixPath(place.path)
        return [[(type(place.fs), step) for step in (path, *path.parents)]]
    paths = map(PurePosixPath, (place.path, os.path.realpath(place.path)))
    return [[_identity(step) for step in (path, *path.parents)] for path in paths]


def _identity(path: PurePosixPath) -> object:
    """The inode, which sees through hard links, bind mounts and letter case; else the name."""
    try:
        status = os.stat(path)
    except OSError:
        return path
    return (status.st_dev, status.st_ino) if status.st_ino else path
