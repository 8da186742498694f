import math

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_array_equal

from tiledunwrap.formats.common import lazy
from tiledunwrap.formats.common.product import StoredRaster


def raster(shape, block, fetch=None):
    return StoredRaster("a", fetch, shape, np.dtype("f4"), block)


sides, blocks = (
    st.integers(1, 80_000),
    st.sampled_from([1, 3, 16, 100, 256, 512, 2048, 5000, 80_000]),
)


@given(sides, sides, blocks, blocks)
def test_chunks_are_whole_blocks_of_a_useful_size(rows, cols, block_rows, block_cols):
    shape, block = (rows, cols), (min(block_rows, rows), min(block_cols, cols))
    [chunk] = lazy.chunk_shapes([raster(shape, block)])
    assert all(c == n or c % b == 0 for c, n, b in zip(chunk, shape, block, strict=True))
    assert math.prod(chunk) <= max(2048**2, math.prod(block))
    assert math.prod(chunk) >= min(rows * cols, 2048**2 / 8)
    for box in lazy.sample_windows(raster(shape, block), 16):
        assert all(0 <= part.start < part.stop <= n for part, n in zip(box, shape, strict=True))


def test_layouts_share_their_chunks_where_they_can():
    shape = (22000, 10600)
    strips, tiles, large = (raster(shape, b) for b in [(1, 10600), (256, 256), (2048, 2048)])
    assert lazy.chunk_shapes([strips, tiles]) == [(256, 10600)] * 2
    assert lazy.chunk_shapes([large, tiles]) == [(2048, 2048)] * 2
    assert lazy.chunk_shapes([large, strips]) == [(2048, 2048), (256, 10600)]
    assert lazy.chunk_shapes([raster((9, *shape), (1, 512, 512))]) == [(1, 2048, 2048)]


@given(st.slices(7) | st.integers(-7, 6), st.slices(5) | st.integers(-5, 4))
def test_any_index_reads_what_numpy_would(rows, cols):
    values = np.arange(35, dtype="f4").reshape(7, 5)
    source = lazy.Decoded(
        raster((7, 5), (1, 5), lambda box: values[box].copy()), values.dtype, (8,)
    )
    assert_array_equal(
        source[rows, cols], np.where(values == 8, np.nan, values)[rows, cols], strict=True
    )


def test_a_huge_block_is_not_decoded_for_a_sample():
    assert lazy.samples(raster((22000, 10600), (22000, 10600))) == []
