import numpy as np
import pytest

from tiledunwrap.methods.path_following.growth import grow, roughness

CYCLE = 2 * np.pi


def grow_from(truth, solved, valid=None, poor=None):
    phase = np.angle(np.exp(1j * truth)).astype("f4")
    cycles = np.rint((truth - phase) / CYCLE).astype("i4") * solved
    valid = np.ones(truth.shape, bool) if valid is None else valid
    poor = np.zeros(truth.shape, "f4") if poor is None else poor
    return phase + CYCLE * grow(phase, valid, poor, cycles, solved)


@pytest.mark.parametrize("miss", [-3.13, 3.13])
def test_the_predictor_on_a_worked_example(miss):
    """Three directions, as in figure 2 of Jiang, Zhu and Zhu. From the left, eq. 4 gives
    2 * 21 - 19 = 23; from the top left 2 * 20 - 16 = 24; from above eq. 5 gives 22 at half the
    weight. Eq. 6 is (23 + 24 + 11) / 2.5 = 23.2, and eq. 8 takes the cycle within pi of that."""
    truth = np.full((5, 5), np.nan)
    truth[0, 0], truth[1, :3], truth[2, :2] = 16, (17, 20, 22), (19, 21)
    solved = np.isfinite(truth)
    truth[2, 2] = 23.2 + miss
    found = grow_from(np.nan_to_num(truth), solved, np.isfinite(truth))
    assert found[2, 2] == pytest.approx(23.2 + miss, abs=1e-5)


def test_it_follows_a_slope_past_pi_a_pixel():
    truth = 0.05 * np.arange(42.0) ** 2 * np.ones((6, 1))
    assert np.diff(truth).max() > 4
    np.testing.assert_allclose(grow_from(truth, truth == 0), truth, atol=1e-5)


def test_a_wrong_cycle_does_not_become_a_slope():
    start = np.zeros((1, 30))
    start[0, 1] = CYCLE
    assert np.ptp(grow_from(start, np.arange(30)[None] < 2)[0, 1:]) < 1e-5


def test_good_ground_is_reached_round_poor_ground_not_through_it():
    rows, cols = np.indices((30, 30))
    truth = np.where(cols > 15, 0.4 * np.maximum(20 - rows, 0), 0)
    poor = ((abs(cols - 15.5) < 1) & (rows < 20)).astype("f4")
    found = grow_from(truth, rows + cols == 0, poor=poor)
    np.testing.assert_allclose(found[poor == 0], truth[poor == 0], atol=1e-5)


def test_noise_and_low_weight_are_both_poor():
    phase, weight = np.zeros((9, 30), "f4"), np.ones((9, 30), "f4")
    phase[:, 20:] = np.random.default_rng(0).uniform(-np.pi, np.pi, (9, 10))
    weight[:, :10] = 0.25
    poor = roughness(phase, weight > 0, weight)
    assert (poor[:, :10] == 0.75).all()
    assert (poor[:, 10:17] == 0).all()
    assert poor[:, 22:].mean() > 0.8
