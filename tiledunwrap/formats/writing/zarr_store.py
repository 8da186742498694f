"""zarr (format 3). xarray lays out the metadata; the workers store the chunks themselves."""

import warnings
from collections.abc import Mapping
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from tiledunwrap.formats.writing.chunks import CODEC, Chunks
from tiledunwrap.formats.writing.layout import Layout
from tiledunwrap.formats.writing.metadata import describe, is_raster, plain


def layout(result: xr.Dataset, name: str) -> Layout:
    return Layout({str(key): v for key, v in result.variables.items() if is_raster(v)}, {})


def documents(result: xr.Dataset, chunks: Mapping[str, Chunks]) -> dict[str, bytes]:
    """Everything in the store but `chunks`, by key. The root, which makes it a store, is last."""
    from zarr.codecs import BloscCodec
    from zarr.storage import MemoryStore

    skeleton = describe(result)
    skeleton.attrs = plain(skeleton.attrs)
    for name, variable in skeleton.variables.items():
        variable.attrs = plain(variable.attrs)
        if name in chunks:
            stored = chunks[str(name)]
            variable.data = da.empty(stored.shape, dtype=stored.dtype, chunks=-1)
            size = stored.dtype.itemsize
            variable.encoding = {
                "chunks": stored.chunk,
                "compressors": [BloscCodec(**CODEC, shuffle="shuffle", typesize=size)],
                "chunk_key_encoding": {"name": "default", "separator": "."},
                # A lost chunk then reads as no data, or as label 0.
                "fill_value": np.nan if stored.dtype.kind in "fc" else stored.dtype.type(0),
            }
        else:
            variable.load()

    keys: dict[str, Any] = {}
    with warnings.catch_warnings():
        # Of consolidated metadata and fixed-width text, both of which xarray reads.
        warnings.filterwarnings("ignore", message=".*Zarr (format|V)? ?3 specification")
        skeleton.to_zarr(
            MemoryStore(keys), compute=False, zarr_format=3, consolidated=True, safe_chunks=False
        )
    return {key: keys[key].to_bytes() for key in sorted(keys, key=lambda key: key == "zarr.json")}
