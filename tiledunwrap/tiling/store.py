"""Records of arrays in a folder or an object store. A record is whole or absent.

A record is one file: the length of a JSON header, that header, and the arrays' bytes. Unlike a zarr
chunk, it raises when it is missing, and a window of a plain array is read without touching the rest,
which is what makes halos cheap.
"""

import json
import mmap
import os
import uuid
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from fsspec import AbstractFileSystem
from fsspec.core import url_to_fs
from fsspec.implementations.local import LocalFileSystem
from numcodecs import Blosc

from tiledunwrap.kernels.jit import Array

Record = dict[str, Array]

_CODEC = Blosc("lz4", clevel=5, shuffle=Blosc.SHUFFLE)
_PREFIX = 8  # bytes that give the header's length


@dataclass(frozen=True)
class Store:
    """A folder of records. It is made when the first one is put."""

    fs: AbstractFileSystem = field(repr=False)
    path: str

    @classmethod
    def at(cls, url: str | os.PathLike[str]) -> "Store":
        return cls(*url_to_fs(os.fspath(url)))

    def __truediv__(self, name: str) -> "Store":
        return Store(self.fs, f"{self.path.rstrip('/')}/{name}")

    @property
    def local(self) -> bool:
        return isinstance(self.fs, LocalFileSystem)

    def names(self) -> list[str]:
        self.fs.invalidate_cache(self.path)
        try:
            return [path.rpartition("/")[2] for path in self.fs.ls(self.path, detail=False)]
        except FileNotFoundError:
            return []

    def has(self, name: str) -> bool:
        """Whether the record is there and of full length, which a power cut may have undone."""
        try:
            with _Reader(self, name):
                return True
        except FileNotFoundError:
            return False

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
        if not self.local:
            self.fs.pipe_file(f"{self.path}/{name}", b"".join(parts))
            return
        Path(self.path).mkdir(parents=True, exist_ok=True)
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
            return {key: reader.array(key) for key in keys or reader.fields}

    def copy(self, name: str, key: str, window: tuple[slice, slice], target: Array) -> None:
        """Copy a window of a plain 2-D array into `target`."""
        with _Reader(self, name) as reader:
            dtype, (_, cols), _, start, _ = reader.fields[key]
            rows, line = window[0], cols * np.dtype(dtype).itemsize
            data = reader.read(start + rows.start * line, start + rows.stop * line)
            target[...] = np.frombuffer(data, dtype).reshape(-1, cols)[:: rows.step, window[1]]


class _Reader:
    """One open record. A local file is mapped, and only for as long as its bytes are in use."""

    def __init__(self, store: Store, name: str) -> None:
        self.store, self.path, self.start = store, f"{store.path}/{name}", 0
        lost = FileNotFoundError(f"scratch file {self.path} is missing or incomplete")
        try:
            if store.local:
                with open(self.path, "rb") as file:
                    self.bytes = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))
                length = len(self.bytes)
            else:
                store.fs.invalidate_cache(store.path)
                length = store.fs.size(self.path)
            start = _PREFIX + int.from_bytes(self.read(0, _PREFIX), "little")
            size, self.fields = json.loads(bytes(self.read(_PREFIX, start)))
        except (FileNotFoundError, ValueError) as error:
            raise lost from error
        if length != start + size:
            raise lost
        self.start = start

    def __enter__(self) -> "_Reader":
        return self

    def __exit__(self, *_: object) -> None:
        self.bytes = memoryview(b"")

    def read(self, start: int, stop: int) -> Any:
        if self.store.local:
            return self.bytes[self.start + start : self.start + stop]
        return (
            self.store.fs.cat_file(self.path, self.start + start, self.start + stop)
            if stop > start
            else b""
        )

    def array(self, key: str) -> Array:
        dtype, shape, packed, start, stop = self.fields[key]
        array = np.empty(
            shape, dtype if isinstance(dtype, str) else [tuple(part) for part in dtype]
        )
        raw = array.reshape(-1).view(np.uint8)
        if packed:
            _CODEC.decode(self.read(start, stop), raw)
        else:
            raw[:] = np.frombuffer(self.read(start, stop), np.uint8)
        return array
