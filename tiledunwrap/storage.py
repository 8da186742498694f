"""Local paths and fsspec URLs behind the same few calls, for inputs, outputs and scratch.

`locate` gives a `LocalPlace` or a `RemotePlace`. Both can be pickled, and neither answers from a
cached listing. fsspec is imported only for a URL.
"""

import ctypes
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace
from functools import partial
from glob import has_magic
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import IO, Any, Self
from urllib.parse import unquote, urlsplit

from tiledunwrap.copies import local_copy
from tiledunwrap.errors import InputError
from tiledunwrap.urls import absolute as absolute
from tiledunwrap.urls import is_url as is_url
from tiledunwrap.urls import split_member

ZARR_ROOTS = ("zarr.json", ".zmetadata", ".zgroup", ".zarray")
"""A folder is a zarr store if it holds one of these."""

STACK_INDEX = "tiledunwrap.json"
"""A folder of files for each pair of a stack is ours, and whole, if it holds this."""

WHOLE_MARKS = (*ZARR_ROOTS, STACK_INDEX)

REQUEST_BYTES = 1 << 18
"""What an object store sends in about the time that one more request takes."""

PARALLEL_REQUESTS = 16
"""Object stores copy one key at a time, so this many requests run at once."""


def locate(path: str | os.PathLike[str]) -> "Place":
    """The place that a path or URL names. Symbolic links are followed, except the last part."""
    name = os.fspath(path)
    if is_url(name) and (member := split_member(name)):
        from tiledunwrap.archives import ArchiveFileSystem

        return RemotePlace(member.name, ArchiveFileSystem(member.kind, locate(member.archive)))
    if "::" not in name:  # the folder above an archive's root is the one that holds the archive
        name = name.removeprefix("zip://").removeprefix("tar://")
    if is_url(name):
        from fsspec.core import url_to_fs
        from fsspec.implementations.local import LocalFileSystem

        try:
            fs, inner = url_to_fs(name)
            if fs.async_impl:
                fs, inner = url_to_fs(name, use_listings_cache=False)
        except (ImportError, ValueError) as error:
            advice = "pip install 'tiledunwrap[s3]'" if name.startswith("s3") else error
            raise InputError(f"{name}: this kind of URL cannot be opened here: {advice}") from error
        if not isinstance(fs, LocalFileSystem):
            return (WebPlace if "http" in fs.protocol else RemotePlace)(inner.rstrip("/"), fs)
        name = inner
    local = Path(name).expanduser()
    local = local.resolve() if local.name in ("", "..") else local.parent.resolve() / local.name
    return LocalPlace(local.as_posix())


@dataclass(frozen=True)
class _Path:
    """A file or folder, which need not exist. `str` gives its path or URL."""

    path: str

    def __truediv__(self, name: str) -> Self:
        return replace(self, path=f"{self.path.rstrip('/')}/{name}")

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent(self) -> Self:
        root = "/" if self.path.startswith("/") else ""
        return replace(self, path=self.path.rpartition("/")[0] or root)


class LocalPlace(_Path):
    """A file or folder on a disk, where a rename is one step."""

    def __str__(self) -> str:
        return self.path

    def is_whole(self) -> bool:
        """Whether this is a file, a zarr store or a stack that we wrote: what a reader opens."""
        dangling_link = self.exists() and not os.path.exists(self.path)
        return dangling_link or self.is_file() or _has_whole_mark(self)

    def exists(self) -> bool:
        """Whether anything has this name, even a link that leads nowhere."""
        return os.path.lexists(self.path)

    def is_file(self) -> bool:
        return os.path.isfile(self.path)

    def is_folder(self) -> bool:
        return os.path.isdir(self.path)

    def names(self) -> list[str]:
        """What a folder holds, in any order; nothing if there is no such folder."""
        try:
            return os.listdir(self.path)
        except (FileNotFoundError, NotADirectoryError):
            return []

    def size(self) -> int:
        return os.path.getsize(self.path)

    def modified(self) -> float:
        """When the file was last written, in seconds since the epoch."""
        return os.path.getmtime(self.path)

    def stamp(self) -> str:
        """Text that changes when the file is rewritten."""
        status = os.stat(self.path)
        return f"{status.st_size}:{status.st_mtime_ns}"

    def open(self) -> IO[bytes]:
        """The file for reading; unbuffered if local, so that `readinto` makes no copy."""
        return open(self.path, "rb", buffering=0)

    def read(self, count: int | None = None) -> bytes:
        """The file's bytes, or the first `count` of them."""
        with open(self.path, "rb") as file:
            return file.read(count)

    def write(self, *parts: bytes | memoryview) -> None:
        """Make a file of `parts`, which appears whole. Several writers may do so at once."""
        with self.building() as draft, draft.open("wb") as file:
            file.writelines(parts)

    @contextmanager
    def building(self) -> Iterator[Path]:
        """A local path to make a file at; the file comes here once it is finished."""
        # No folder is made, so a task that outlives its run fails and leaves nothing behind.
        draft = Path(self.parent.path, f"{uuid.uuid4().hex}.draft")
        try:
            yield draft
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)

    def touch(self) -> None:
        """Make an empty file, which a full disk has room for, or renew its time."""
        Path(self.path).touch()

    def make_folder(self) -> None:
        os.makedirs(self.path, exist_ok=True)

    def remove(self, first: Callable[[str], bool] = WHOLE_MARKS.__contains__) -> None:
        """Delete whatever is here, starting with the files whose path within it passes `first`.

        Those are the files that vouch for the rest, so a removal that is cut short misleads nobody.
        """
        if self.is_folder() and not os.path.islink(self.path):
            for name in filter(first, self.names()):
                (self / name).remove()
            shutil.rmtree(self.path)
        else:
            Path(self.path).unlink(missing_ok=True)

    def remove_if_empty(self) -> None:
        with suppress(OSError):
            os.rmdir(self.path)

    def move(self, target: "Place") -> None:
        """Move to `target`, which is free. A zarr store looks whole there only when it is."""
        os.rename(self.path, target.path)

    def replace(self, target: "Place") -> bool:
        """Take the place of `target` in one step if that can be done, and say whether it was."""
        if target.exists() and (self.is_folder() or target.is_folder()):
            return _exchange(self.path, target.path)
        os.replace(self.path, target.path)
        return True


@dataclass(frozen=True)
class RemotePlace(_Path):
    """The same calls for an fsspec URL, such as an object store's. Nothing can be renamed."""

    system: Any = field(repr=False)

    @property
    def fs(self) -> Any:
        """The fsspec file system. A forked process gets one of its own, from fsspec's cache."""
        system = self.system
        if system.async_impl:
            return type(system)(*system.storage_args, **system.storage_options)
        system.invalidate_cache()
        return system

    def __str__(self) -> str:
        return str(self.system.unstrip_protocol(self.path))

    def is_whole(self) -> bool:
        return self.is_file() or _has_whole_mark(self)

    def exists(self) -> bool:
        return bool(self.fs.exists(self.path))

    def is_file(self) -> bool:
        return bool(self.fs.isfile(self.path))

    def is_folder(self) -> bool:
        return bool(self.fs.isdir(self.path))

    def names(self) -> list[str]:
        try:
            paths = self.fs.ls(self.path, detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def size(self) -> int:
        return int(self.fs.size(self.path))

    def modified(self) -> float:
        return float(self.fs.modified(self.path).timestamp())

    def stamp(self) -> str:
        return str(self.fs.ukey(self.path)) if self.is_file() else ""

    def open(self) -> IO[bytes]:
        file: IO[bytes] = self.fs.open(self.path, "rb", block_size=REQUEST_BYTES)
        return file

    def read(self, count: int | None = None) -> bytes:
        if count is None:
            return bytes(self.fs.cat_file(self.path))
        with self.open() as file:
            return file.read(count)

    def write(self, *parts: bytes | memoryview) -> None:
        self.fs.pipe_file(self.path, b"".join(parts))

    @contextmanager
    def building(self) -> Iterator[Path]:
        with TemporaryDirectory(prefix="tiledunwrap-") as folder:
            yield Path(folder, self.name)
            self.fs.put_file(os.path.join(folder, self.name), self.path)

    def touch(self) -> None:
        self.write()

    def make_folder(self) -> None:
        if not self.system.async_impl:  # object stores have none, and s3fs would make a bucket
            self.fs.makedirs(self.path, exist_ok=True)

    def remove(self, first: Callable[[str], bool] = WHOLE_MARKS.__contains__) -> None:
        fs = self.fs
        for keys in self._first_and_rest(first):
            if fs.async_impl and keys and not has_magic(self.path):  # `rm` expands patterns
                fs.rm([self.path + key for key in keys])
                continue
            for key in keys:
                with suppress(FileNotFoundError):
                    fs.rm_file(self.path + key)
        if not fs.async_impl and self.exists():
            fs.rm(self.path, recursive=True)

    def remove_if_empty(self) -> None:
        if not self.system.async_impl:  # s3fs would remove an empty bucket
            with suppress(OSError):
                self.fs.rmdir(self.path)

    def move(self, target: "Place") -> None:
        fs = self.fs

        def copy(key: str) -> None:
            replace(self, path=target.path + key).parent.make_folder()
            fs.cp_file(self.path + key, target.path + key)

        with ThreadPoolExecutor(PARALLEL_REQUESTS) as pool:
            for keys in reversed(self._first_and_rest(WHOLE_MARKS.__contains__)):
                list(pool.map(copy, keys))
        self.remove()

    def replace(self, target: "Place") -> bool:
        if not self.is_file() or (target.exists() and not target.is_file()):
            return False
        self.fs.cp_file(self.path, target.path)
        return True

    def _first_and_rest(self, first: Callable[[str], bool]) -> tuple[list[str], list[str]]:
        """What follows this place's path in the paths of all its files, in two groups."""
        keys = [path.removeprefix(self.path) for path in self.fs.find(self.path)]
        return [key for key in keys if first(key[1:])], [key for key in keys if not first(key[1:])]


class WebPlace(RemotePlace):
    """A web server's file. To fsspec, the page that lists a folder would be a file too."""

    def _info(self) -> dict[str, Any]:
        try:
            return dict(self.fs.info(self.path))
        except FileNotFoundError:
            return {}

    def is_file(self) -> bool:
        return bool(info := self._info()) and info.get("mimetype") != "text/html"

    def is_folder(self) -> bool:
        return self._info().get("mimetype") == "text/html"

    def names(self) -> list[str]:
        return [unquote(name) for name in super().names()] if self.is_folder() else []

    def size(self) -> int:
        if (size := self._info().get("size")) is not None:
            return int(size)
        with self.open() as copy:  # the server does not say
            return copy.seek(0, os.SEEK_END)

    def stamp(self) -> str:
        return repr(self._info())

    def open(self) -> IO[bytes]:
        """The file, or a copy of it if the server sends only whole files."""
        server = urlsplit(self.path).netloc
        if server not in _SENDS_PARTS and (self._info().get("size") or 0) > 2:
            with self.fs.open(self.path, "rb", cache_type="none") as file:
                try:
                    file.seek(1)
                    _SENDS_PARTS[server] = bool(file.read(1))
                except (ValueError, OSError):
                    _SENDS_PARTS[server] = False
        if _SENDS_PARTS.get(server):
            return super().open()
        whole = partial(self.fs.open, self.path, "rb", block_size=0)
        return open(local_copy(f"{self.path} {self.stamp()}", whole), "rb")


_SENDS_PARTS: dict[str, bool] = {}

Place = LocalPlace | RemotePlace


def _has_whole_mark(place: Place) -> bool:
    return any((place / root).is_file() for root in WHOLE_MARKS)


def _exchange(first: str, second: str) -> bool:
    """Swap two paths in one step, where the system and the file system can."""
    a, b = os.fsencode(first), os.fsencode(second)
    at_cwd, swap = -100, 2  # AT_FDCWD; RENAME_EXCHANGE on Linux and RENAME_SWAP on macOS
    with suppress(AttributeError):  # an older C library
        if sys.platform == "linux":
            return bool(ctypes.CDLL(None).renameat2(at_cwd, a, at_cwd, b, swap) == 0)
        if sys.platform == "darwin":
            return bool(ctypes.CDLL(None).renamex_np(a, b, swap) == 0)
    return False
