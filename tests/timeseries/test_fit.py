import numpy as np
import pytest
from hypothesis import given

from tests.timeseries.networks import CYCLE, design, nearest, odd_networks
from tiledunwrap.timeseries.elimination import plan_elimination
from tiledunwrap.timeseries.fit import misclosure, subtract_dates
from tiledunwrap.timeseries.network import find_loops
from tiledunwrap.timeseries.weights import WEIGHTS


def residuals(pairs, phase, weight, **options):
    phase = np.array(phase, np.float32)
    subtract_dates(plan_elimination(pairs), phase, np.array(weight, np.float32), **options)
    return phase


def closing(pairs, pixels, random):
    return design(pairs) @ random.uniform(-300, 300, (pairs.max() + 1, pixels))


@given(odd_networks())
def test_the_plain_fit_is_weighted_least_squares_even_with_missing_pairs(pairs):
    random, matrix = np.random.default_rng(0), design(pairs)
    phase = random.normal(0, 5, (len(pairs), 70))
    weight = random.uniform(0.01, 1, phase.shape) * (random.random(phase.shape) > 0.2)
    found = residuals(pairs, np.where(weight > 0, phase, np.nan), weight, robust=False)
    for values, weights, ours in zip(phase.T, weight.T, found.T, strict=True):
        root = np.sqrt(weights)
        dates = np.linalg.lstsq(matrix * root[:, None], values * root)[0]
        expected = values - matrix @ dates
        np.testing.assert_allclose(ours[weights > 0], expected[weights > 0], atol=2e-3)


@pytest.mark.parametrize("cycles", [1, -2, 30, -400])
def test_the_robust_fit_leaves_a_wrong_pair_its_whole_error(cycles):
    pairs = nearest(8, 3)
    errors = CYCLE * cycles * np.eye(len(pairs))  # at each pixel, another pair is wrong
    phase = closing(pairs, len(pairs), np.random.default_rng(0)) + errors
    np.testing.assert_allclose(residuals(pairs, phase, np.ones_like(phase)), errors, atol=0.1)


def test_in_a_single_loop_the_lightest_pair_takes_the_error():
    ring = np.array([(0, 1), (1, 2), (2, 3), (0, 3)])
    found = residuals(ring, np.tile([[0], [0], [0], [CYCLE]], 4), 1 - 0.2 * np.eye(4))
    np.testing.assert_array_equal(abs(np.rint(found / CYCLE)), np.eye(4))


def test_single_precision_moves_no_pair_of_a_long_network_at_the_most_unequal_weights():
    pairs, random = nearest(600, 3), np.random.default_rng(0)
    phase = closing(pairs, 64, random) + random.normal(0, 0.3, (len(pairs), 64))
    weak = (pairs[:, :1] // 50 != pairs[:, 1:] // 50) | (random.random(phase.shape) < 0.1)
    assert abs(residuals(pairs, phase, np.where(weak, WEIGHTS[1], 1))).max() < np.pi


def test_misclosure_is_the_share_of_triplets_with_data_that_miss():
    pairs, random = nearest(6, 3), np.random.default_rng(0)
    phase = random.normal(0, 2, (len(pairs), 300)).astype(np.float32)
    phase[random.random(phase.shape) < 0.4] = np.nan
    of = dict(zip(map(tuple, pairs.tolist()), phase, strict=True))
    sums = np.array([of[a, b] + of[b, c] - of[a, c] for a, c in of for b in range(a + 1, c)])
    with np.errstate(invalid="ignore"):
        expected = (abs(sums) > np.pi).sum(axis=0) / np.isfinite(sums).sum(axis=0)
    np.testing.assert_allclose(misclosure(find_loops(pairs), phase), expected, rtol=1e-6)
