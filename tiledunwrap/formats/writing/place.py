"""A path on this machine or behind an fsspec URL, with the few operations that writing needs."""

import ctypes
import os
import shutil
import sys
import uuid
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem

from tiledunwrap.errors import InputError

ZARR_ROOTS = ("zarr.json", ".zmetadata", ".zgroup", ".zarray")
"""A folder is a zarr store if it holds one of these."""

REQUESTS = 16
"""Object stores copy and delete one key at a time, so this many requests run at once."""


@dataclass(frozen=True)
class Place:
    """A file or folder in an object store, where nothing can be renamed. It can be pickled."""

    fs: Any
    path: str

    def __str__(self) -> str:
        return str(self.fs.unstrip_protocol(self.path))

    def __truediv__(self, name: str) -> "Place":
        return type(self)(self.fs, f"{self.path.rstrip('/')}/{name}")

    @property
    def name(self) -> str:
        return self.path.rpartition("/")[2]

    @property
    def parent(self) -> "Place":
        return type(self)(self.fs, self.path.rpartition("/")[0] or self.fs.root_marker)

    def exists(self) -> bool:
        self.fs.invalidate_cache()
        return bool(self.fs.exists(self.path))

    def is_file(self) -> bool:
        self.fs.invalidate_cache()
        return bool(self.fs.isfile(self.path))

    def is_whole(self) -> bool:
        """Whether this is a file or a zarr store: something that a reader would open."""
        return self.is_file() or any((self / root).is_file() for root in ZARR_ROOTS)

    def make_folder(self) -> None:
        if not self.fs.async_impl:  # object stores have no folders, and s3fs would make a bucket
            self.fs.makedirs(self.path, exist_ok=True)

    def read(self) -> bytes:
        return bytes(self.fs.cat_file(self.path))

    def write(self, content: bytes) -> None:
        """Store `content` whole. Several writers may do so at once."""
        self.fs.pipe_file(self.path, content)

    @contextmanager
    def building(self) -> Iterator[Path]:
        """A local path to make a file at; the file comes here once it is finished."""
        with TemporaryDirectory(prefix="tiledunwrap-") as folder:
            yield Path(folder, self.name)
            self.fs.put_file(os.path.join(folder, self.name), self.path)

    def remove(self) -> None:
        """Delete whatever is here. A store stops looking whole before it loses a chunk."""
        for keys in self._roots_and_rest():
            _each(lambda key: self.fs.rm_file(self.path + key), keys)
        if not self.fs.async_impl and self.exists():
            self.fs.rm(self.path, recursive=True)

    def move(self, target: "Place") -> None:
        """Move to `target`, which is free. A store looks whole there only when it is."""

        def copy(key: str) -> None:
            Place(self.fs, target.path + key).parent.make_folder()
            self.fs.cp_file(self.path + key, target.path + key)

        for keys in reversed(self._roots_and_rest()):
            _each(copy, keys)
        self.remove()

    def replace(self, target: "Place") -> bool:
        """Take the place of `target` in one step if that can be done, and say whether it was."""
        if not self.is_file() or (target.exists() and not target.is_file()):
            return False
        self.fs.cp_file(self.path, target.path)
        return True

    def _roots_and_rest(self) -> tuple[list[str], list[str]]:
        self.fs.invalidate_cache()
        keys = [path.removeprefix(self.path) for path in self.fs.find(self.path)]
        roots = [key for key in keys if key[1:] in ZARR_ROOTS]
        return roots, [key for key in keys if key not in roots]


class LocalPlace(Place):
    """A file or folder on a disk, where a rename is one step."""

    def __str__(self) -> str:
        return self.path

    def exists(self) -> bool:
        return os.path.lexists(self.path)

    def is_file(self) -> bool:
        dangling = os.path.islink(self.path) and not os.path.exists(self.path)
        return dangling or os.path.isfile(self.path)

    def make_folder(self) -> None:
        os.makedirs(self.path, exist_ok=True)

    def write(self, content: bytes) -> None:
        with self.building() as draft:
            draft.write_bytes(content)

    @contextmanager
    def building(self) -> Iterator[Path]:
        # No folder is made, so a task that outlives its run fails and leaves nothing behind.
        draft = Path(self.parent.path, f"{uuid.uuid4().hex}.draft")
        try:
            yield draft
            draft.replace(self.path)
        finally:
            draft.unlink(missing_ok=True)

    def remove(self) -> None:
        if os.path.isdir(self.path) and not os.path.islink(self.path):
            for root in ZARR_ROOTS:
                (self / root).remove()
            shutil.rmtree(self.path)
        else:
            Path(self.path).unlink(missing_ok=True)

    def move(self, target: Place) -> None:
        os.rename(self.path, target.path)

    def replace(self, target: Place) -> bool:
        if target.exists() and (os.path.isdir(self.path) or os.path.isdir(target.path)):
            return _exchange(self.path, target.path)
        os.replace(self.path, target.path)
        return True


def locate(path: str | os.PathLike[str]) -> Place:
    """The place that a path or URL names. Symbolic links are followed, except the last part."""
    text = os.fspath(path)
    if "://" in text:
        try:
            fs, inner = url_to_fs(text)
        except (ImportError, ValueError) as error:
            raise InputError(f"{text}: {error}") from error
        if not isinstance(fs, LocalFileSystem):
            return Place(fs, inner.rstrip("/"))
        text = inner
    local = Path(text).expanduser()
    local = local.resolve() if local.name in ("", "..") else local.parent.resolve() / local.name
    return LocalPlace(LocalFileSystem(), local.as_posix())


def _each(action: Callable[[str], object], keys: Iterable[str]) -> None:
    with ThreadPoolExecutor(REQUESTS) as pool:
        list(pool.map(action, keys))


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
