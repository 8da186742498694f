"""The usual kinds of zarr array on a disk, decoded straight into the array that is returned.

zarr itself decodes into a buffer and copies from there, which takes a third longer and twice the
memory. It reads whatever `direct_reader` does not recognise: shards, filters, other codecs, URLs.
"""

import os
from dataclasses import dataclass
from typing import Any

import numpy as np
from numcodecs import Blosc, Zstd
from numpy.typing import NDArray

from tiledunwrap.formats.common.chunks import chunks_under
from tiledunwrap.formats.common.product import Window

_CODECS = {"zstd": Zstd, "blosc": Blosc}  # neither needs its settings to decode
_BLOSC_LENGTH = slice(12, 16)  # where Blosc's header gives the compressed length


@dataclass(frozen=True)
class DirectReader:
    folder: str
    key: str
    """A chunk's file within the folder, with `{}` for each index."""
    chunk: tuple[int, ...]
    dtype: np.dtype[Any]
    codec: str
    fill_value: Any

    def __call__(self, window: Window) -> NDArray[Any]:
        values = np.empty([part.stop - part.start for part in window], self.dtype)
        for index, inner, outer in chunks_under(window, self.chunk):
            if values[outer].shape == self.chunk == values.shape:
                self._decode(index, values)
            else:
                self._decode(index, chunk := np.empty(self.chunk, self.dtype))
                values[outer] = chunk[inner]
        return values

    def _decode(self, index: tuple[int, ...], chunk: NDArray[Any]) -> None:
        key = self.key.format(*index)
        try:
            with open(os.path.join(self.folder, key), "rb") as file:
                packed = file.read()
        except FileNotFoundError:
            if not os.path.isdir(self.folder):  # as on a worker that lacks the file system
                raise
            chunk[...] = self.fill_value  # zarr stores no chunk that holds nothing else
            return
        # Blosc trusts its header, and neither codec objects to filling only part of the array.
        if self.codec == "blosc" and int.from_bytes(packed[_BLOSC_LENGTH], "little") > len(packed):
            raise ValueError(f"the chunk {key} is cut short")
        raw = chunk.reshape(-1).view(np.uint8).data
        raw[-16:] = unwritten = os.urandom(16)
        _CODECS[self.codec]().decode(packed, raw)
        if raw[-16:] == unwritten:
            raise ValueError(f"the chunk {key} holds too few values")


def direct_reader(array: Any) -> DirectReader | None:
    """A reader for a `zarr.Array` of numbers with one plain codec, in a local folder; else None."""
    from zarr.storage import LocalStore

    metadata, dtype = array.metadata, array.dtype
    if metadata.zarr_format == 2:
        codec = getattr(metadata.compressor, "codec_id", None)
        plain = metadata.order == "C" and not metadata.filters
    else:
        first, *others = (each.to_dict() for each in metadata.codecs)
        codec = others[0]["name"] if len(others) == 1 else None
        plain = (
            first["name"] == "bytes"
            and first.get("configuration", {}).get("endian", "little") == "little"
            and metadata.chunk_key_encoding.name in ("default", "v2")
            and not metadata.storage_transformers
        )
    numbers = dtype.kind in "biufc" and dtype.isnative and np.little_endian
    if not (plain and numbers and codec in _CODECS and type(array.store) is LocalStore):
        return None
    if array.ndim < 2 or np.prod(array.chunks) < 16:  # too small to show that it was filled
        return None
    folder = os.path.abspath(os.path.join(array.store.root, array.path))
    key = metadata.encode_chunk_key((0,) * array.ndim).replace("0", "{}")
    fill_value = 0 if array.fill_value is None else array.fill_value
    return DirectReader(folder, key, array.chunks, dtype, str(codec), fill_value)
