"""`unwrap_stack`: what pairs do for each other, and what a stack may look like."""

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings

from tests.timeseries.networks import CYCLE, nearest, odd_networks, smooth_pairs, spread, stack_of
from tiledunwrap import InputError, simulate_stack, unwrap, unwrap_stack
from tiledunwrap.scene.stack import MOST_PAIRS
from tiledunwrap.simulation import wrong_cycles

PAIRS = nearest(5, 3)
TRUTH = smooth_pairs(PAIRS)
PATCH = np.zeros(TRUTH.shape[1:], bool)
PATCH[8:24, 10:40] = True


def planted(truth=TRUTH, pair=4):
    unw = truth.copy()
    unw[pair, PATCH] += np.float32(CYCLE)
    return unw


def wrong(result, stack):
    pairs = range(stack.sizes["pair"])
    return np.mean([wrong_cycles(result.isel(pair=i), stack.isel(pair=i)) for i in pairs])


@pytest.mark.parametrize(("kind", "dates", "seed"), [("subsidence", 6, 1), ("linked", 7, 1)])
def test_the_network_mends_aliased_pairs_by_whole_cycles(kind, dates, seed):
    stack = simulate_stack(112, kind, dates=dates, seed=seed)
    result, alone = unwrap_stack(stack), unwrap(stack)
    assert wrong(result, stack) < wrong(alone, stack) / 4
    assert abs(np.angle(np.exp(1j * result["unw"]) / stack["igram"])).max() < 1e-3
    assert np.isnan(result["misclosure"]).all() == (kind == "linked")


def test_a_step_in_time_stays():
    stack = simulate_stack(112, "quake", dates=5)
    assert wrong(unwrap_stack(stack), stack) < 0.002


@pytest.mark.parametrize("tile", [None, 32])
def test_a_repair_moves_only_the_wrong_patch_and_says_so(tile):
    result = unwrap_stack(stack_of(PAIRS, unw=planted()), tile=tile)
    np.testing.assert_allclose(result["unw"], TRUTH, atol=1e-5)
    np.testing.assert_array_equal(np.delete(result["unw"], 4, 0), np.delete(TRUTH, 4, 0))
    np.testing.assert_allclose(result["changed"], PATCH.mean() * (np.arange(9) == 4), rtol=1e-6)
    # Pair 4, from date 1 to date 3, is in three of the seven triplets.
    np.testing.assert_allclose(result["misclosure_before"], PATCH * 3 / 7, rtol=1e-6)
    assert not result["misclosure"].any()
    assert (result["conncomp"] == 1).all()


@pytest.mark.parametrize("ramp", [0, 0.3])
def test_a_constant_and_a_ramp_of_each_pairs_own_are_no_error(ramp):
    a, b, c = np.random.default_rng(0).uniform(-1, 1, (3, len(PAIRS), 1, 1))
    y, x = np.indices(PATCH.shape)
    truth = (TRUTH + 20 * a + ramp * (b * y + c * x)).astype(np.float32)
    result = unwrap_stack(stack_of(PAIRS, unw=planted(truth)))
    np.testing.assert_allclose(result["unw"], truth, atol=1e-5)


def test_in_a_single_long_loop_the_pair_with_the_jump_is_the_wrong_one():
    truth = smooth_pairs(ring := np.array([(0, 1), (1, 2), (2, 3), (3, 4), (0, 4)]))
    result = unwrap_stack(stack_of(ring, unw=planted(truth, 2)))
    np.testing.assert_allclose(result["unw"], truth, atol=1e-5)


def test_another_programs_labels_decide_where_nothing_else_can():
    truth = smooth_pairs(triplet := nearest(3, 2))
    truth[:, 24:26] = np.nan
    for pair in range(3):
        unw, conncomp = truth.copy(), np.ones(truth.shape, np.int16)
        unw[pair, 26:] += np.float32(CYCLE)
        conncomp[pair, 26:] = 0
        result = unwrap_stack(stack_of(triplet, unw=unw, conncomp=conncomp))
        np.testing.assert_allclose(result["unw"], truth, atol=1e-5)


@settings(max_examples=12)
@given(odd_networks(most_dates=6))
def test_any_network_of_clean_pairs_comes_out_right_with_loops_that_close(pairs):
    truth = smooth_pairs(pairs, (20, 24))
    truth[0, :5] = np.nan
    result = unwrap_stack(stack_of(pairs, igram=np.exp(1j * truth)))
    assert spread(result["unw"], truth) < 1e-3
    np.testing.assert_array_equal(np.isnan(result["unw"]), np.isnan(truth))
    assert not result["changed"].any()
    assert not (result["misclosure"] > 0).any()
    matrix = np.eye(6)[pairs[:, 1]] - np.eye(6)[pairs[:, 0]]
    pixel = result["unw"].values[:, -1, -1]
    np.testing.assert_allclose(matrix @ np.linalg.lstsq(matrix, pixel)[0], pixel, atol=1e-3)


@pytest.mark.parametrize("pairs", [nearest(3, 2), np.array([(0, 1), (0, 2), (0, 3)])])
def test_a_prior_carries_fringes_that_alias_in_every_pair(pairs):
    steep = np.diff(pairs)[..., None] * np.linspace(0, 4.5 * 47, 48, dtype=np.float32)
    truth = smooth_pairs(pairs) + steep
    stack = stack_of(pairs, igram=np.exp(1j * truth), prior=np.broadcast_to(steep, truth.shape))
    assert spread(unwrap_stack(stack)["unw"], truth) < 1e-3


def test_order_and_direction_are_kept_and_change_nothing():
    order = np.random.default_rng(0).permutation(len(PAIRS))
    turned = (order % 2 == 0)[:, None]
    pairs, sign = np.where(turned, PAIRS[order, ::-1], PAIRS[order]), 1 - 2 * turned[..., None]
    stack = stack_of(pairs, unw=planted()[order] * sign).transpose("y", "pair", "x")
    result = unwrap_stack(stack.assign(bperp=("pair", order)))
    assert result["unw"].dims == stack["unw"].dims
    np.testing.assert_allclose(result["unw"].transpose("pair", ...), TRUTH[order] * sign, atol=1e-5)
    np.testing.assert_array_equal(result["bperp"], order)


@pytest.mark.parametrize("pairs", [PAIRS, np.array([(0, date) for date in range(1, 7)])])
def test_pairs_of_noise_or_no_data_harm_no_other(pairs, caplog):
    truth = smooth_pairs(pairs)
    igram = np.exp(1j * truth)
    igram[1], igram[2] = 0, np.exp(1j * np.random.default_rng(0).uniform(0, CYCLE, PATCH.shape))
    result = unwrap_stack(stack_of(pairs, igram=igram, corr=np.full(PATCH.shape, 0.8)))
    assert spread(np.delete(result["unw"], [1, 2], 0), np.delete(truth, [1, 2], 0)) < 1e-3
    assert np.isnan(result["unw"][1]).all()
    assert not result["conncomp"][1].any()
    assert caplog.text.count("the result is empty") == 1
    assert "pair 20240101_20240125: the result is empty" in caplog.text
    assert result["corr"].shape == truth.shape


def test_a_reference_pixel_is_zero_in_every_pair_and_pairs_without_it_are_named():
    stack = stack_of(PAIRS, unw=planted())
    result = unwrap_stack(stack, reference=(10, 12))  # inside the wrong patch
    assert not result["unw"][:, 10, 12].any()
    np.testing.assert_allclose(result["unw"], TRUTH - TRUTH[:, 10:11, 12:13], atol=1e-4)
    stack["unw"][[0, 8], 10, 12] = np.nan
    with pytest.raises(InputError, match="2 of 9 pairs: 20240101_20240113, 20240206_20240218"):
        unwrap_stack(stack, reference=(10, 12))


@pytest.mark.parametrize("lazy", [False, True])
def test_dropped_pairs_take_no_part_and_pass_through(lazy):
    unw, dropped = planted(), np.isin(np.arange(9), [0, 5, 6])
    unw[dropped] = np.random.default_rng(0).normal(0, 50, unw[dropped].shape)
    stack = stack_of(
        PAIRS, unw=unw, conncomp=np.full(unw.shape, 7), mask=~np.eye(40, 48, dtype=bool)
    )
    stack = stack.assign_coords(dropped=("pair", dropped))
    result = unwrap_stack(stack.chunk(pair=2) if lazy else stack).compute()
    np.testing.assert_array_equal(result["unw"][dropped], unw[dropped])
    assert (result["conncomp"][dropped] == 7).all()
    assert spread(result["unw"][~dropped], TRUTH[~dropped]) < 1e-4
    assert np.flatnonzero(result["changed"]).tolist() == [4]


def test_a_dropped_pair_that_is_only_wrapped_is_unwrapped_alone():
    stack = stack_of(PAIRS[:4], igram=np.exp(1j * TRUTH[:4]))
    result = unwrap_stack(stack.assign_coords(dropped=("pair", [False, True, False, False])))
    np.testing.assert_array_equal(result["unw"][1], unwrap(stack["igram"][1])["unw"])
    assert spread(result["unw"], TRUTH[:4]) < 1e-3


def too_many():
    pairs = nearest(MOST_PAIRS + 2, 1)
    return stack_of(pairs, unw=np.zeros((len(pairs), 1, 1)))


GOOD = stack_of(PAIRS[:3], igram=np.exp(1j * TRUTH[:3]))
BAD = {
    "must be a Dataset": lambda: GOOD["igram"],
    "must hold igram or unw": lambda: GOOD.rename(igram="phase"),
    "must have the dimension 'pair'": lambda: GOOD.isel(pair=0),
    "must be on": lambda: GOOD.expand_dims(track=2),
    "from 1 to 5000 pairs, but this has 0": lambda: GOOD.isel(pair=[]),
    "from 1 to 5000 pairs, but this has 5001": too_many,
    "unw must be real": lambda: GOOD.rename(igram="unw"),
    "needs the coordinate secondary_date": lambda: GOOD.drop_vars("secondary_date"),
    "datetime64, not int64": lambda: GOOD.assign_coords(reference_date=("pair", [1, 2, 3])),
    "pair 0 of the stack has no": lambda: GOOD.assign_coords(
        secondary_date=GOOD["secondary_date"].shift(pair=1)
    ),
    "20240101_20240113 is repeated, at 0 and 2": lambda: GOOD.isel(pair=[0, 1, 0]),
    "is repeated as 20240113_20240101": lambda: stack_of([(0, 1), (1, 0)], unw=TRUTH[:2]),
    "20240113_20240113 has the same date twice": lambda: stack_of([(1, 1)], unw=TRUTH[:1]),
    "every pair": lambda: GOOD.assign_coords(dropped=("pair", [True] * 3)),
    "pair 20240101_20240113: phase must be wrapped": lambda: stack_of(PAIRS[:1], igram=TRUTH[:1]),
}


@pytest.mark.parametrize("message", BAD)
def test_a_bad_stack_is_refused_with_the_cause(message):
    with pytest.raises(InputError, match=message):
        unwrap_stack(BAD[message]())


def test_the_input_is_left_as_it_was():
    stack = stack_of(PAIRS, unw=planted(), corr=np.full(TRUTH.shape, 0.7, np.float32))
    before = stack.copy(deep=True)
    stack.tiledunwrap.unwrap_stack()["corr"][:] = 0
    xr.testing.assert_identical(stack, before)
