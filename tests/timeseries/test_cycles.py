import numpy as np

from tests.timeseries.networks import CYCLE
from tiledunwrap.timeseries.cycles import choose_cycles

Y, X = np.indices((40, 40))
RAMP, PATCH = 0.4 * X - 0.2 * Y, (abs(Y - 20) < 8) & (abs(X - 15) < 6)
EVERYWHERE = np.ones(X.shape, np.uint8)


def chosen(unw, voted, trusted=EVERYWHERE, noisy=True):
    layers = unw.astype(np.float32), (-CYCLE * voted).astype(np.float32), trusted
    return choose_cycles(*layers, np.full(X.shape, noisy))


def test_a_vote_that_removes_jumps_stands():
    np.testing.assert_array_equal(chosen(RAMP - 2 * CYCLE * PATCH, 2 * PATCH), 2 * PATCH)


def test_a_vote_that_would_cut_through_trusted_ground_falls():
    assert not chosen(RAMP, PATCH).any()


def test_a_vote_stands_where_its_border_is_not_trusted_or_is_a_narrow_neck():
    moat = (abs(Y - 20) < 10) & (abs(X - 15) < 8) & ~PATCH
    for untrusted in moat, moat & (abs(Y - 20) > 1):
        assert chosen(RAMP, PATCH, EVERYWHERE * ~untrusted)[20, 15] == 1


def test_a_nearly_tied_vote_moves_the_ground_as_one():
    assert (chosen(RAMP, np.random.default_rng(0).random(X.shape) < 0.7) == 1).all()


def test_many_specks_do_not_drag_the_ground_with_them():
    specks = (Y % 5 < 2) & (X % 5 < 2)
    assert not chosen(RAMP, specks).any()


def test_a_noisy_pixel_keeps_the_cycle_nearest_to_its_neighbours_trusted_or_not():
    lone = (Y == 9) & (X == 9)
    assert not chosen(RAMP - 2.9 * lone, lone, 0 * EVERYWHERE).any()
    assert chosen(RAMP - 2.9 * lone, lone, 0 * EVERYWHERE, noisy=False)[9, 9] == 1


def test_a_vote_that_continues_a_slope_past_pi_stands():
    truth = 0.06 * X**2  # aliased from column 26 on
    aliased = np.unwrap(np.angle(np.exp(1j * truth)))
    voted = np.rint((truth - aliased) / CYCLE)
    np.testing.assert_array_equal(chosen(aliased, voted), voted)
