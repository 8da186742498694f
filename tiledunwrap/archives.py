"""A zip or tar archive as a file system that can be read from many threads and processes.

fsspec's own keep the archive open, list a tar anew for each use, and unpack a member from its start
for each window. This one lists an archive once, and unpacks a member once.
"""

import posixpath
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import IO, Any

from fsspec.archive import AbstractArchiveFileSystem

from tiledunwrap.copies import local_copy
from tiledunwrap.errors import InputError
from tiledunwrap.urls import Member


class ArchiveFileSystem(AbstractArchiveFileSystem):  # type: ignore[misc]
    """`kind` is `zip` or `tar`, and `archive` is the `Place` of the archive's file."""

    cachable = False

    def __init__(self, kind: str, archive: Any) -> None:
        super().__init__()
        self.kind, self.archive = kind, archive

    @classmethod
    def _strip_protocol(cls, path: str) -> str:
        return path.strip("/")

    def unstrip_protocol(self, name: str) -> str:
        return str(Member(self.kind, str(self.archive), name.strip("/")))

    def _get_dirs(self) -> None:
        is_there = self.archive.is_file()
        self.dir_cache = _listing(self.kind, self.archive, self.archive.stamp()) if is_there else {}

    def isfile(self, path: str) -> bool:
        self._get_dirs()  # fsspec's own would take a damaged archive for an empty one
        return bool(super().isfile(path))

    def ukey(self, path: str) -> str:
        return f"{self.unstrip_protocol(path)} {self.archive.stamp()}"

    def open(self, path: str, mode: str = "rb", **_: Any) -> IO[bytes]:
        if mode != "rb":
            self.makedirs(path)
        stored_name = self.info(path)["stored_name"]
        return open(local_copy(self.ukey(path), lambda: self._stream(stored_name)), "rb")

    def makedirs(self, path: str, exist_ok: bool = False) -> None:
        raise InputError(f"nothing can be written into the archive {self.archive}")

    @contextmanager
    def _stream(self, stored_name: str) -> Iterator[IO[bytes]]:
        with _opened(self.kind, self.archive) as opened:
            if isinstance(opened, zipfile.ZipFile):
                yield opened.open(stored_name)
            elif member := opened.extractfile(next(m for m in opened if m.name == stored_name)):
                yield member


@lru_cache(256)
def _listing(kind: str, archive: Any, stamp: str) -> dict[str, dict[str, Any]]:
    """fsspec's description of each file and folder. `stamp` tells a rewritten archive."""
    with _opened(kind, archive) as opened:
        if isinstance(opened, zipfile.ZipFile):
            files = [(m.filename, m.file_size) for m in opened.infolist() if not m.is_dir()]
        else:
            files = [(m.name, m.size) for m in opened if m.isfile()]
    found: dict[str, dict[str, Any]] = {}
    for stored_name, size in files:
        name = posixpath.normpath(f"/{stored_name.lstrip('/')}")[1:]
        if not name.startswith("__MACOSX/"):
            found[name] = {"name": name, "size": size, "type": "file", "stored_name": stored_name}
            while name := posixpath.dirname(name):
                found[name] = {"name": name, "size": 0, "type": "directory"}
    return found


@contextmanager
def _opened(kind: str, archive: Any) -> Iterator[zipfile.ZipFile | tarfile.TarFile]:
    try:
        with (
            archive.open() as file,
            zipfile.ZipFile(file) if kind == "zip" else tarfile.open(fileobj=file) as opened,
        ):
            yield opened
    except (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, RuntimeError) as error:
        cause = " ".join(str(error).split())
        raise InputError(f"{archive} is damaged, cut short or no {kind} file ({cause})") from error
