"""The files of a run: which it reads and writes, and how an output appears whole or not at all."""

import os
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import combinations

from tiledunwrap.compat.program.arguments import Settings
from tiledunwrap.compat.program.keywords import AMPLITUDE_FILES
from tiledunwrap.errors import InputError

_INPUTS = (
    *("INFILE", "CORRFILE", "MAGFILE", "BYTEMASKFILE", "ESTIMATEFILE", "COSTINFILE"),
    *("WEIGHTFILE", "DOTILEMASKFILE", *AMPLITUDE_FILES),
)


def results(settings: Settings) -> dict[str, str]:
    """The paths of the phase and the labels that the settings name, by keyword."""
    keywords = ["CONNCOMPFILE"] if settings["REGROWCONNCOMPS"] else ["OUTFILE", "CONNCOMPFILE"]
    named = {keyword: settings[keyword] for keyword in keywords if settings[keyword]}
    return {} if settings.cost_only else named


def remove_earlier_results(settings: Settings) -> None:
    """Several callers ignore the exit status, and would take an earlier result for this run's."""
    for path in results(settings).values():
        if os.path.isfile(path) and not _is_input(settings, path):
            with suppress(FileNotFoundError):
                os.remove(os.path.realpath(path))  # a link stays, and is written through


def check_outputs(settings: Settings) -> None:
    outputs = results(settings)
    if log := settings["LOGFILE"]:
        if not _is_stream(log) and _is_input(settings, log):
            raise InputError(f"LOGFILE {log} is also an input")
        outputs["LOGFILE"] = log
    for keyword, path in outputs.items():
        if os.path.isdir(path):
            raise InputError(f"{keyword} {path} is a folder")
        if not _is_stream(path) and not os.path.isdir(os.path.dirname(os.path.realpath(path))):
            raise InputError(f"{keyword} {path} is in a folder that does not exist")
    for (one, path), (other, second) in combinations(outputs.items(), 2):
        if _same(path, second) and not _is_stream(path):
            raise InputError(f"{one} and {other} are the same file, {path}")


@contextmanager
def draft_of(path: str) -> Iterator[str]:
    """An empty file, in a private folder beside `path`, that becomes `path` if all goes well."""
    stream, target = _is_stream(path), os.path.realpath(path)
    try:
        parent = None if stream else os.path.dirname(target)
        private = tempfile.TemporaryDirectory(None, ".tiledunwrap-", parent, True)
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}") from None
    with private as folder:
        with open(draft := os.path.join(folder, "draft"), "wb"):
            pass
        yield draft
        if stream:
            with open(draft, "rb") as source, open(path, "wb") as sink:
                shutil.copyfileobj(source, sink)
        else:
            os.replace(draft, target)


def _is_stream(path: str) -> bool:
    """Whether it is a pipe or a device such as /dev/null, which must not be replaced."""
    return os.path.exists(path) and not os.path.isfile(path)


def _is_input(settings: Settings, path: str) -> bool:
    inputs = [*settings.configurations, *(settings[keyword] for keyword in _INPUTS)]
    return any(_same(path, each) for each in inputs if each)


def _same(one: str, other: str) -> bool:
    try:
        return os.path.samefile(one, other)
    except OSError:
        return os.path.realpath(one) == os.path.realpath(other)
