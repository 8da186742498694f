"""Records of arrays in a folder or an object store. A record is whole or absent.

A record is one file: the length of a JSON header, that header, and the arrays' bytes. Unlike a zarr
chunk, it raises when it is missing, and a window of a plain array is read without touching the
rest, which is what makes halos cheap.
"""

import json
import mmap
import os
import shutil
import uuid
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import lru_cache
from glob import has_magic
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np
from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem
from numcodecs import Blosc

from tiledunwrap.kernels.jit import Array

if TYPE_CHECKING:
    from tiledunwrap.scratch.lease import Lease

Record = dict[str, Array]

REQUEST = 1 << 18
"""Bytes that an object store sends in about the time that one more request takes."""

_CODEC = Blosc("lz4", clevel=5, shuffle=Blosc.SHUFFLE)
_PREFIX = 8  # bytes that give the header's length
_MADE = ".made-by-tiledunwrap"
_TRIES = 5  # to make a folder, while other runs remove it whenever it is empty


@dataclass(frozen=True)
class Store:
    """A folder of records, and of marks, which are empty files. It is made on first use."""

    fs: AbstractFileSystem = field(repr=False)
    path: str
    lease: "Lease | None" = field(default=None, repr=False, compare=False)

    @classmethod
    def at(cls, url: str | os.PathLike[str]) -> "Store":
        text = os.fspath(url)
        if "://" not in text:
            return cls(LocalFileSystem(), Path(text).expanduser().resolve().as_posix())
        fs, path = url_to_fs(text)
        if fs.async_impl:  # a kept listing would answer for files that came or went since
            fs, path = url_to_fs(text, use_listings_cache=False)
        return cls(fs, path)

    def __str__(self) -> str:
        return self.path if self.local else str(self.fs.unstrip_protocol(self.path))

    def __truediv__(self, name: str) -> "Store":
        return replace(self, path=f"{self.path.rstrip('/')}/{name}")

    @property
    def parent(self) -> "Store":
        return Store(self.fs, self.path.rpartition("/")[0] or self.fs.root_marker)

    @property
    def local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    def names(self) -> list[str]:
        try:
            if self.local:
                return os.listdir(self.path)
            paths = self.fs.ls(self.path, detail=False)
        except (FileNotFoundError, NotADirectoryError):
            return []
        return [path.rstrip("/").rpartition("/")[2] for path in paths]

    def mark(self, name: str) -> None:
        """Make an empty file, which a full disk has room for, or renew its time."""
        for tries_left in reversed(range(_TRIES)):
            try:
                self._make()
                if self.local:
                    return Path(self.path, name).touch()
                self.fs.pipe_file(f"{self.path}/{name}", b"")
                return None
            except (FileNotFoundError, FileExistsError):
                if not (tries_left and self.local):
                    raise

    def marked(self, name: str) -> bool:
        try:
            self.modified(name)
        except (FileNotFoundError, NotADirectoryError):
            return False
        return True

    def modified(self, name: str) -> float:
        """In seconds since the epoch."""
        path = f"{self.path}/{name}"
        return os.stat(path).st_mtime if self.local else float(self.fs.modified(path).timestamp())

    def remove(self, *names: str) -> None:
        """Delete files, and folders with all that they hold.

        If this is cut short, no record is left that vouches for one that has gone.
        """
        if self.local:
            for path in (f"{self.path}/{name}" for name in names):
                with suppress(FileNotFoundError):
                    if os.path.isdir(path) and not os.path.islink(path):
                        os.rename(path, gone := f"{self.path}/{uuid.uuid4().hex}.gone")
                        shutil.rmtree(gone, ignore_errors=True)
                    else:
                        os.unlink(path)
        elif names:
            wanted, skip = set(names), len(self.path) + 1
            keys = [k for k in self.fs.find(self.path) if k[skip:].partition("/")[0] in wanted]
            for summaries in (True, False):
                self._delete([key for key in keys if (".done@" in key) == summaries])
            for name in names:
                (self / name).prune()

    def _delete(self, keys: list[str]) -> None:
        if self.fs.async_impl and keys and not has_magic(self.path):  # `rm` expands patterns
            self.fs.rm(keys)
            return
        for key in keys:
            with suppress(FileNotFoundError):
                self.fs.rm_file(key)

    def prune(self) -> None:
        """Remove this folder if it is empty. An object store has no folders, only buckets."""
        if not self.fs.async_impl:
            with suppress(OSError):
                self.fs.rmdir(self.path)

    def make_as_ours(self) -> None:
        """Make a missing folder, and note in it that it is not the user's own."""
        if self.local and not os.path.lexists(self.path):
            self.mark(_MADE)

    def prune_if_made(self) -> None:
        if self.local and self.marked(_MADE) and self.names() == [_MADE]:
            self.remove(_MADE)
            self.prune()
            if self.names():  # another run has just moved in
                self.mark(_MADE)

    def is_ours(self) -> bool:
        """Whether this is no link, and belongs to this user."""
        if not self.local:
            return True
        owner = os.lstat(self.path).st_uid
        return not os.path.islink(self.path) and owner == getattr(os, "getuid", lambda: owner)()

    def _make(self) -> None:
        # A task that outlives a failed run must not bring its folder back.
        if not self.fs.async_impl and (not self.lease or self.fs.isdir(self.lease.folder.path)):
            self.fs.makedirs(self.path, exist_ok=True)

    def has(self, name: str) -> bool:
        """Whether the record is there and of full length, which a power cut may have undone."""
        try:
            with _Reader(self, name) as reader:
                reader.read(reader.size - 1, reader.size)
        except FileNotFoundError:
            return False
        return True

    def put(self, name: str, arrays: Mapping[str, Any], *, pack: bool = True) -> None:
        """Store arrays, compressed or, with `pack` false, plain so that `copy` can window them."""
        fields, parts, size = {}, [], 0
        for key, value in arrays.items():
            array = np.asarray(value, order="C")
            packed = pack and array.nbytes > 4096
            flat = array.reshape(-1)
            parts.append(_CODEC.encode(flat) if packed else flat.view(np.uint8).data)
            dtype = array.dtype.descr if array.dtype.names else array.dtype.str
            fields[key] = dtype, array.shape, packed, size, size + len(parts[-1])
            size += len(parts[-1])
        header = json.dumps([size, fields]).encode()
        header += b" " * (-(_PREFIX + len(header)) % 64)
        self._write(name, [len(header).to_bytes(_PREFIX, "little") + header, *parts])

    def _write(self, name: str, parts: list[Any]) -> None:
        if self.lease:
            self.lease.check()
        self._make()
        if not self.local:
            self.fs.pipe_file(f"{self.path}/{name}", b"".join(parts))
            return
        partial = Path(self.path, f"{uuid.uuid4().hex}.partial")
        try:
            with partial.open("wb") as file:
                file.writelines(parts)
            partial.replace(Path(self.path, name))
        finally:
            partial.unlink(missing_ok=True)

    def get(self, name: str, *keys: str) -> Record:
        """The named arrays of a record, or all of them."""
        with _Reader(self, name) as reader:
            return reader.arrays(keys or reader.fields)

    def copy(self, name: str, key: str, window: tuple[slice, slice], target: Array) -> None:
        """Copy a window of a plain 2-D array into `target`."""
        with _Reader(self, name, header_only=True) as reader:
            dtype, (_, cols), _, start, _ = reader.fields[key]
            rows, line = window[0], cols * np.dtype(dtype).itemsize
            first, last, step = start + rows.start * line, start + rows.stop * line, rows.step or 1
            if not self.local and (step - 1) * line > REQUEST:
                data, step = reader.gather(range(first, last, step * line), line), 1
            else:
                data = reader.read(first, last)
            target[...] = np.frombuffer(data, dtype).reshape(-1, cols)[::step, window[1]]


class _Reader:
    """One open record. A local file is mapped, and only for as long as its bytes are in use.

    From an object store, the first request brings the header and most summaries whole.
    """

    def __init__(self, store: Store, name: str, header_only: bool = False) -> None:
        if store.lease:
            store.lease.check()
        self.fs, self.path, self.start = store.fs, f"{store.path}/{name}", 0
        self.lost = f"scratch file {store / name} is missing or incomplete"
        self.local, self.bytes = store.local, memoryview(b"")
        try:
            if self.local:
                with open(self.path, "rb") as file:
                    self.bytes = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
            elif header_only:
                self.bytes = memoryview(_opening(self.fs, self.path))
            else:
                self.bytes = memoryview(self.fs.cat_file(self.path, start=0, end=REQUEST))
            start = _PREFIX + int.from_bytes(self.read(0, _PREFIX), "little")
            self.size, self.fields = json.loads(bytes(self.read(_PREFIX, start)))
        except (FileNotFoundError, ValueError) as error:
            raise FileNotFoundError(self.lost) from error
        if self.local and len(self.bytes) != start + self.size:
            raise FileNotFoundError(self.lost)
        self.start = start

    def __enter__(self) -> "_Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.bytes = memoryview(b"")

    def read(self, start: int, stop: int) -> Any:
        if self.local or stop <= start or self.start + stop <= len(self.bytes):
            return self.bytes[self.start + start : self.start + stop]
        return memoryview(self.gather([start], stop - start))

    def gather(self, starts: Iterable[int], length: int) -> bytes:
        """Ranges of one length from an object store, asked for all at once."""
        firsts = [self.start + start for start in starts]
        parts = self.fs.cat_ranges([self.path] * len(firsts), firsts, [f + length for f in firsts])
        for part in parts:
            if isinstance(part, Exception) and not isinstance(part, FileNotFoundError):
                raise part
            if isinstance(part, Exception) or len(part) != length:
                raise FileNotFoundError(self.lost)
        return b"".join(parts)

    def arrays(self, keys: Iterable[str]) -> Record:
        fields = {key: self.fields[key] for key in keys}
        first = min((each[3] for each in fields.values()), default=0)
        data = self.read(first, max((each[4] for each in fields.values()), default=0))
        record = {}
        for key, (dtype, shape, packed, start, stop) in fields.items():
            dtype = dtype if isinstance(dtype, str) else [tuple(part) for part in dtype]
            record[key] = np.empty(shape, dtype)
            raw, stored = record[key].reshape(-1).view(np.uint8), data[start - first : stop - first]
            if packed:
                _CODEC.decode(stored, raw)
            else:
                raw[:] = np.frombuffer(stored, np.uint8)
        return record


@lru_cache(maxsize=4096)
def _opening(fs: AbstractFileSystem, path: str) -> bytes:
    """Enough for a raster's header. Nine tiles ask for each, and a name keeps its meaning."""
    return bytes(fs.cat_file(path, start=0, end=256))
