"""Finding the files that go with a raster. Names are local paths or fsspec URLs."""

import io
import os
import re

from tiledunwrap.storage import is_url, locate


def is_file(path: str) -> bool:
    return locate(path).is_file()


def first_file(*paths: str) -> str | None:
    return next(filter(is_file, paths), None)


def children(folder: str) -> list[str]:
    """The paths in a folder, sorted, without hidden ones such as the `._` files of macOS."""
    names = locate(folder).names()
    return sorted(sibling(f"{folder}/", name) for name in names if not name.startswith("."))


def sibling(path: str, name: str) -> str:
    """`name`, taken relative to the folder that holds `path`."""
    folder = os.path.dirname(path)
    return f"{folder}/{name}" if is_url(path) else os.path.normpath(os.path.join(folder, name))


def stem(path: str) -> str:
    return os.path.splitext(path)[0]


def suffix(path: str) -> str:
    """The extension that says what a file holds: `.unw` for `a.unw` and for `a.unw.geo`."""
    return os.path.splitext(re.sub(r"(\.(geo|full))+$", "", path.lower()))[1]


def on_disk(path: str) -> str | None:
    """The local file that holds a file's bytes: itself, or the copy that had to be made of it."""
    with locate(path).open() as file:
        return str(file.name) if isinstance(file, io.FileIO | io.BufferedReader) else None
