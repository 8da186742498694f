"""Records of arrays in a folder or an object store. A record is whole or absent.

A record is one file: the length of a JSON header, that header, and the arrays' bytes. Unlike a zarr
chunk, it raises when it is missing, and a window of a plain array is read without touching the
rest, which is what makes halos cheap.
"""

import json
import mmap
import os
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cache, lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from tiledunwrap.scratch.lease import Lease, discard
from tiledunwrap.storage import REQUEST_BYTES, Place, RemotePlace, locate

Record = dict[str, NDArray[Any]]

_PREFIX = 8  # bytes that give the header's length
_SMALL = 4096  # bytes of an array that are not worth compressing


@dataclass(frozen=True)
class Store:
    """A folder of records, which is made on first use. A `lease` keeps it from being cleared."""

    place: Place
    lease: Lease | None = field(default=None, repr=False, compare=False)
    call: str = field(default="", repr=False, compare=False)
    """The token of the call to `unwrap` whose tasks pass this store on."""

    @classmethod
    def at(cls, url: str | os.PathLike[str]) -> "Store":
        return cls(locate(url))

    def __truediv__(self, name: str) -> "Store":
        return replace(self, place=self.place / name)

    def names(self) -> list[str]:
        return self.place.names()

    def has(self, name: str) -> bool:
        """Whether the record is there and of full length, which a power cut may have undone."""
        try:
            reader = _Reader(self._file(name))
            reader.read(reader.size - 1, reader.size)
        except FileNotFoundError:
            return False
        return True

    def put(self, name: str, arrays: Mapping[str, Any], *, pack: bool = True) -> None:
        """Store arrays, compressed or, with `pack` false, plain so that `copy` can window them."""
        fields, parts, size = {}, [], 0
        for key, value in arrays.items():
            array = np.asarray(value, order="C")
            packed, flat = pack and array.nbytes > _SMALL, array.reshape(-1)
            parts.append(_codec().encode(flat) if packed else flat.view(np.uint8).data)
            dtype = array.dtype.descr if array.dtype.names else array.dtype.str
            fields[key] = dtype, array.shape, packed, size, size + len(parts[-1])
            size += len(parts[-1])
        header = json.dumps([size, fields]).encode()
        header += b" " * (-(_PREFIX + len(header)) % 64)  # so that the arrays are aligned
        file = self._file(name)
        # A task that outlives a failed run must not bring its folder back.
        if self.lease is None or self.lease.folder_stands():
            self.place.make_folder()
        file.write(len(header).to_bytes(_PREFIX, "little"), header, *parts)

    def get(self, name: str, *keys: str) -> Record:
        """The named arrays of a record, or all of them."""
        reader = _Reader(self._file(name))
        fields = {key: reader.fields[key] for key in keys or reader.fields}
        first = min((start for *_, start, _ in fields.values()), default=0)
        data = reader.read(first, max((stop for *_, stop in fields.values()), default=0))
        record = {}
        for key, (dtype, shape, packed, start, stop) in fields.items():
            dtype = dtype if isinstance(dtype, str) else [tuple(part) for part in dtype]
            record[key] = np.empty(shape, dtype)
            raw, stored = record[key].reshape(-1).view(np.uint8), data[start - first : stop - first]
            if packed:
                _codec().decode(stored, raw)
            else:
                raw[:] = np.frombuffer(stored, np.uint8)
        return record

    def copy(self, name: str, key: str, window: tuple[slice, slice], target: NDArray[Any]) -> None:
        """Copy a window of a plain 2-D array into `target`."""
        reader = _Reader(self._file(name), header_only=True)
        dtype, (_, cols), _, start, _ = reader.fields[key]
        rows, line = window[0], cols * np.dtype(dtype).itemsize
        first, last, step = start + rows.start * line, start + rows.stop * line, rows.step or 1
        if isinstance(self.place, RemotePlace) and (step - 1) * line > REQUEST_BYTES:
            data, step = reader.fetch(range(first, last, step * line), line), 1
        else:
            data = reader.read(first, last)
        target[...] = np.frombuffer(data, dtype).reshape(-1, cols)[::step, window[1]]

    def remove(self, name: str) -> None:
        """Delete a record, or a folder of them."""
        discard(self.place / name)

    def _file(self, name: str) -> Place:
        if self.lease:
            self.lease.check()
        return self.place / name


class _Reader:
    """One open record. A local file is mapped, and only for as long as its bytes are in use.

    From an object store, the first request brings the header and most summaries whole.
    """

    def __init__(self, file: Place, header_only: bool = False) -> None:
        self.file, self.start = file, 0
        try:
            if isinstance(file, RemotePlace):
                opening = _header_of(file) if header_only else _opening(file, REQUEST_BYTES)
                self.bytes = memoryview(opening)
            else:
                with file.open() as opened:
                    self.bytes = memoryview(mmap.mmap(opened.fileno(), 0, access=mmap.ACCESS_READ))
            start = _PREFIX + int.from_bytes(self.read(0, _PREFIX), "little")
            self.size, self.fields = json.loads(bytes(self.read(_PREFIX, start)))
        except (FileNotFoundError, ValueError) as error:
            raise self._lost() from error
        self.start = start

    def read(self, start: int, stop: int) -> memoryview:
        """Bytes of the arrays, counted from the end of the header."""
        if stop <= start or self.start + stop <= len(self.bytes):
            return self.bytes[self.start + start : self.start + stop]
        return self.fetch([start], stop - start)

    def fetch(self, starts: Iterable[int], length: int) -> memoryview:
        """Ranges of one length from an object store, asked for all at once."""
        if not isinstance(self.file, RemotePlace):  # all that a local file has is mapped
            raise self._lost()
        firsts = [self.start + start for start in starts]
        paths, lasts = [self.file.path] * len(firsts), [first + length for first in firsts]
        parts = self.file.fs.cat_ranges(paths, firsts, lasts)
        for part in parts:
            if isinstance(part, Exception) and not isinstance(part, FileNotFoundError):
                raise part
            if isinstance(part, Exception) or len(part) != length:
                raise self._lost()
        return memoryview(b"".join(parts))

    def _lost(self) -> FileNotFoundError:
        return FileNotFoundError(f"scratch file {self.file} is missing or incomplete")


def _opening(file: RemotePlace, count: int) -> bytes:
    return bytes(file.fs.cat_file(file.path, start=0, end=count))


@lru_cache(maxsize=4096)
def _header_of(image: RemotePlace) -> bytes:
    """The header of a one-array record. Cached, as nine tiles read it and it never changes."""
    return _opening(image, 256)


@cache
def _codec() -> Any:
    from numcodecs import Blosc

    return Blosc("lz4", clevel=5, shuffle=Blosc.SHUFFLE)
