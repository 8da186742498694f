import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from tiledunwrap.kernels import components
from tiledunwrap.kernels.regions import LARGE, find_regions

seeds = st.integers(0, 2**32 - 1)


@given(seeds, st.tuples(st.integers(1, 30), st.integers(1, 30)), st.sampled_from([0, 0.6, 1]))
def test_components_are_scipys_with_walls_between_pixels(seed, shape, share):
    rng = np.random.default_rng(seed)
    trusted, (right, below) = rng.random(shape) < share, rng.random((2, *shape)) < 0.3
    flags = (
        trusted * components.TRUSTED + right * components.CUT_RIGHT + below * components.CUT_BELOW
    )
    runs, count = components.find_components(flags.astype(np.uint8))
    found = components.paint(runs["start"], runs["length"], runs["component"] + 1, trusted.size)

    doubled = np.zeros(2 * np.array(shape), bool)
    doubled[::2, ::2], doubled[::2, 1::2], doubled[1::2, ::2] = (
        trusted,
        trusted & ~right,
        trusted & ~below,
    )
    expected, number = ndimage.label(doubled)
    assert count == number
    np.testing.assert_array_equal(found.reshape(shape), expected[::2, ::2])


@given(seeds, st.tuples(st.integers(1, 150), st.integers(1, 150)))
def test_regions_are_connected_and_few(seed, shape):
    rng = np.random.default_rng(seed)
    window = shape[0] + 5, shape[1] + 3
    costs = rng.integers(1, 60000, (2, *window, 2)).astype(np.uint16)
    cuts = (rng.random((2, *window)) < 0.02).astype(np.int16)
    flags = np.full(shape, components.DOUBTFUL, np.uint8)
    regions, count = find_regions(costs, cuts, flags, np.s_[2 : 2 + shape[0], 3 : 3 + shape[1]])
    assert np.unique(regions).tolist() == list(range(count))
    assert all(ndimage.label(regions == each)[1] == 1 for each in range(count))
    assert count <= 1 + (regions.size + 64 * sum(shape)) / LARGE


def test_no_region_straddles_a_cut_or_a_river():
    costs, cuts = np.full((2, 200, 200, 2), 5000, np.uint16), np.zeros((2, 200, 200), np.int16)
    cuts[1, :, 77] = 3
    costs[:, 121:127] = 2
    flags = np.full((200, 200), components.DOUBTFUL, np.uint8)
    regions, _ = find_regions(costs, cuts, flags, np.s_[0:200, 0:200])
    assert not set(regions[:120, :78].ravel()) & set(regions[:120, 78:].ravel())
    assert not set(regions[:120].ravel()) & set(regions[128:].ravel())
