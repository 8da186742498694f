import numpy as np
from hypothesis import given

from tests.timeseries.networks import design, nearest, odd_networks
from tiledunwrap.timeseries.network import find_loops, pair_shares, short_pairs


@given(odd_networks())
def test_loops_close_and_hold_every_pair_that_the_others_imply(pairs):
    loops, matrix = find_loops(pairs), design(pairs)
    for start, stop in zip(loops.begin, loops.begin[1:], strict=False):
        assert not (loops.sign[start:stop] @ matrix[loops.pair[start:stop]]).any()
    leverage = np.diag(matrix @ np.linalg.pinv(matrix))  # 1 for a pair in no loop
    assert set(loops.pair.tolist()) == set(np.flatnonzero(leverage < 0.999).tolist())


def test_each_loop_is_counted_once():
    assert np.diff(find_loops(nearest(5, 4)).begin).tolist() == [3] * 10
    ring = np.array([(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)])
    assert np.diff(find_loops(ring).begin).tolist() == [5]


@given(odd_networks())
def test_a_short_pair_is_new_and_is_the_signed_sum_of_its_parents(pairs):
    formed = short_pairs(pairs, find_loops(pairs))
    every = np.vstack([pairs, *(short.dates for short in formed)])
    assert len({frozenset(pair) for pair in every.tolist()}) == len(every)
    matrix = design(every)
    for row, short in zip(matrix[len(pairs) :], formed, strict=True):
        np.testing.assert_array_equal(short.signs @ matrix[list(short.parents)], row)


def test_a_star_gets_short_pairs_that_outweigh_its_long_ones_and_a_chain_gets_none():
    star = np.array([(0, date) for date in range(1, 6)])
    formed = short_pairs(star, find_loops(star))
    assert [short.dates for short in formed] == [tuple(p) for p in nearest(6, 2).tolist() if p[0]]
    assert (pair_shares(star, formed) < 0.1).tolist() == [False] * 2 + [True] * 3 + [False] * 7
    assert not short_pairs(nearest(6, 1), find_loops(nearest(6, 1)))
