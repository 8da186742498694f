"""The direct reader against zarr's own."""

import numpy as np
import pytest
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st
from numcodecs import Blosc, Delta, Zlib, Zstd
from zarr import codecs

from tiledunwrap import InputError, read
from tiledunwrap.formats.common.zarr_chunks import direct_reader

VALUES = np.random.default_rng(0).uniform(1, 3, (2, 21, 30))
DIRECT = [
    {},
    {"compressors": codecs.BloscCodec(), "fill_value": 7},
    {"chunk_key_encoding": {"name": "v2", "separator": "."}},
    {"zarr_format": 2, "compressors": Blosc(), "fill_value": None},
    {
        "zarr_format": 2,
        "compressors": Zstd(),
        "chunk_key_encoding": {"name": "v2", "separator": "/"},
    },
]
OTHERS = [
    {"shards": (1, 16, 16)},
    {"compressors": None},
    {"compressors": [codecs.ZstdCodec(), codecs.Crc32cCodec()]},
    {"filters": codecs.TransposeCodec(order=(0, 2, 1))},
    {"serializer": codecs.BytesCodec(endian="big")},
    {"zarr_format": 2, "order": "F"},
    {"zarr_format": 2, "dtype": ">f4"},
    {"zarr_format": 2, "compressors": Zlib()},
    {"zarr_format": 2, "filters": Delta("f4")},
]


def stored(path, dtype="f4", **options):
    """An array in a group, whose last chunks were never written."""
    options = {"shape": VALUES.shape, "chunks": (1, 8, 8), "dtype": dtype, **options}
    array = zarr.create_array(path, name="layer0/phase", **options)
    array[:, :16] = VALUES[:, :16].astype(dtype)
    return array


@pytest.mark.parametrize("dtype", ["c8", "f4", "u1", "?"])
@pytest.mark.parametrize("options", DIRECT)
def test_any_window_is_what_zarr_reads(tmp_path, options, dtype):
    array = stored(tmp_path, dtype, **options)
    reader, expected = direct_reader(array), array[...]
    ends = (st.lists(st.integers(0, n), min_size=2, max_size=2, unique=True) for n in array.shape)

    @settings(max_examples=10, derandomize=True, deadline=None)
    @given(st.tuples(*ends))
    def same(ends):
        window = tuple(slice(*sorted(pair)) for pair in ends)
        np.testing.assert_array_equal(reader(window), expected[window], strict=True)

    same()
    for window in np.s_[1:2, 8:16, 8:16], np.s_[0:1, 4:12, 4:12], np.s_[0:2, 0:21, 0:30]:
        np.testing.assert_array_equal(reader(window), expected[window], strict=True)


@pytest.mark.parametrize("options", OTHERS)
def test_other_layouts_are_left_to_zarr(tmp_path, options):
    assert direct_reader(stored(tmp_path, **options)) is None


@pytest.mark.parametrize("codec", [Zstd(), Blosc()], ids=repr)
@pytest.mark.parametrize("damage", ["empty", "cut", "too few", "too many"])
def test_a_damaged_chunk_is_an_error(tmp_path, codec, damage):
    phase = VALUES[0].astype("f4")
    zarr.create_array(tmp_path, data=phase, chunks=phase.shape, zarr_format=2, compressors=codec)
    changed = {"too few": phase[:-1], "too many": np.tile(phase, 2)}.get(damage, phase)
    (tmp_path / "0.0").write_bytes(codec.encode(changed)[: {"empty": 0, "cut": -9}.get(damage)])
    with pytest.raises(InputError, match="damaged"):
        read(tmp_path).compute()


def test_a_store_that_has_gone_is_not_read_as_empty(tmp_path):
    reader = direct_reader(stored(tmp_path / "a"))
    (tmp_path / "a").rename(tmp_path / "b")
    with pytest.raises(FileNotFoundError):
        reader(np.s_[0:1, 0:8, 0:8])
