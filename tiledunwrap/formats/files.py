"""Local paths and fsspec URLs behind the same few calls."""

import codecs
import os
import re
from typing import IO, Any

import fsspec

from tiledunwrap.errors import InputError

HEADER_LIMIT = 1 << 24
"""Bytes. Real headers stay far below; a raster mistaken for one must not be loaded whole."""


def is_url(path: str) -> bool:
    return "://" in path


def locate(path: str | os.PathLike[str]) -> str:
    """The name under which a worker with another working folder finds the same file."""
    name = os.fspath(path).removeprefix("file://")
    return name.rstrip("/") if is_url(name) else os.path.abspath(os.path.expanduser(name))


def filesystem(path: str) -> tuple[Any, str]:
    """The fsspec file system that holds `path`, and the path within it."""
    if not is_url(path):
        return fsspec.filesystem("file"), path
    try:
        system, inner = fsspec.core.url_to_fs(path)
    except (ImportError, ValueError) as error:
        advice = "pip install 'tiledunwrap[s3]'" if path.startswith("s3") else error
        raise InputError(f"{path}: this kind of URL cannot be opened here: {advice}") from error
    return system, inner


def is_file(path: str) -> bool:
    system, inner = filesystem(path)
    return bool(system.isfile(inner)) if is_url(path) else os.path.isfile(path)


def is_folder(path: str) -> bool:
    system, inner = filesystem(path)
    return bool(system.isdir(inner)) if is_url(path) else os.path.isdir(path)


def first_file(*paths: str) -> str | None:
    return next(filter(is_file, paths), None)


def size(path: str) -> int:
    system, inner = filesystem(path)
    return int(system.size(inner)) if is_url(path) else os.path.getsize(path)


def stamp(path: str) -> str:
    """Text that changes when the file is rewritten."""
    if is_url(path):
        system, inner = filesystem(path)
        return str(system.ukey(inner)) if system.isfile(inner) else ""
    status = os.stat(path)
    return f"{status.st_size}:{status.st_mtime_ns}"


def children(folder: str) -> list[str]:
    """The paths in a folder, sorted, without hidden ones such as the `._` files of macOS."""
    system, inner = filesystem(folder)
    names = (os.path.basename(entry.rstrip("/")) for entry in system.ls(inner, detail=False))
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


def open_binary(path: str) -> IO[bytes]:
    """The file, unbuffered where local, so that `readinto` fills an array without a copy."""
    if not is_url(path):
        return open(path, "rb", buffering=0)
    system, inner = filesystem(path)
    file: IO[bytes] = system.open(inner, "rb", block_size=1 << 18)
    return file


def head(path: str, count: int) -> bytes:
    with open_binary(path) as file:
        return file.read(count)


def read_text(path: str) -> str:
    """A header as text, whichever encoding and line ends an editor saved it with."""
    data = head(path, min(size(path), HEADER_LIMIT))
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    elif b"\0" in data[:2]:
        text = data.decode("utf-16-le" if data[0] else "utf-16-be", "replace")
    else:
        try:
            text = data.decode("utf-8-sig")
        except UnicodeDecodeError:  # a legacy code page: the keys and numbers are ASCII in all
            text = data.decode("latin-1")
    return re.sub(r"\r+\n?", "\n", text).replace("\ufeff", "").replace("\xa0", " ").strip("\x1a")
