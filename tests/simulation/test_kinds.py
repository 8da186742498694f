"""The physics of the kinds that imitate real products, against formulas and plain NumPy."""

import numpy as np
import pytest
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage, stats

from tiledunwrap import simulate

CYCLE = 2 * np.pi


@pytest.fixture(scope="module")
def speckle():
    return simulate(512, "speckle")


def noise_of(scene):
    """The interferogram without its signal, less its mean, which is the coherence."""
    return (scene.igram * np.exp(-1j * scene.truth) - scene.true_corr).values


def correlation(noise, axis, lag):
    return np.mean(noise * np.roll(noise, lag, axis).conj()).real / np.mean(abs(noise) ** 2)


def test_speckle_has_the_phase_of_one_look_at_its_coherence(speckle):
    """The closed form of a single look's distribution function must make the phases uniform."""
    apart = speckle.isel(y=slice(None, None, 4), x=slice(None, None, 4))
    phase = np.angle(apart.igram * np.exp(-1j * apart.truth)).ravel()
    coherence = apart.true_corr.values.ravel()
    beta = coherence * np.cos(phase)
    lean = coherence * np.sin(phase) * np.arccos(-beta) / np.sqrt(1 - beta**2)
    assert stats.kstest(0.5 + (phase + lean) / CYCLE, "uniform").pvalue > 0.001
    assert abs(noise_of(speckle).mean()) < 0.01


@pytest.mark.parametrize(("axis", "oversampling"), [(0, 1.5), (1, 1.15)])
def test_speckle_is_correlated_as_its_tapered_band_says(speckle, axis, oversampling):
    band = np.linspace(-0.5, 0.5, 1001)
    power = (0.75 + 0.25 * np.cos(CYCLE * band)) ** 2
    for lag in 1, 2, 5:
        of_one_image = np.average(np.cos(CYCLE * band * lag / oversampling), weights=power)
        assert correlation(noise_of(speckle), axis, lag) == pytest.approx(of_one_image**2, abs=0.02)
    assert abs(correlation(noise_of(simulate(256)), axis, 1)) < 0.02


def test_speckle_is_as_correlated_across_the_squares_that_it_is_drawn_in():
    noise = noise_of(simulate((260, 3000), "speckle"))
    by_row = np.mean(noise[1:] * noise[:-1].conj(), axis=1).real
    assert by_row[63::64].min() > 0.7 * by_row.mean()
    assert abs(correlation(noise, 1, 64)) < 0.01


@pytest.mark.parametrize(("asked", "width"), [(3, 3), (8, 5), (20, 7)])
def test_the_looks_of_speckle_are_those_that_its_window_is_worth(speckle, asked, width):
    scene = simulate(512, "speckle", nlooks=asked)
    np.testing.assert_array_equal(scene.igram, speckle.igram)
    noise = noise_of(scene)
    gain = noise.var() / ndimage.uniform_filter(noise, width).var()
    assert asked <= scene.nlooks == pytest.approx(gain, rel=0.06)
    assert scene.nlooks < 0.6 * width**2
    assert 0 <= scene.corr.min() <= scene.corr.max() <= 1
    assert abs(scene.corr - scene.true_corr).mean() < 0.5 / np.sqrt(scene.nlooks)


def test_one_look_has_coherence_1_and_any_more_are_allowed():
    np.testing.assert_allclose(simulate(20, "speckle", nlooks=1).corr, 1, rtol=1e-6)
    assert simulate(20, "speckle", nlooks=1e9).nlooks < 63**2


@pytest.mark.parametrize("seed", range(3))
def test_points_are_few_bright_and_close_enough_to_unwrap(seed):
    scene = simulate(400, "points", seed=seed)
    coherence, igram = scene.true_corr.values, scene.igram.values
    point = coherence > 0
    assert 0.01 < point.mean() < 0.05
    assert coherence[point].min() >= 0.85
    # Over clutter of power 1, an echo of power S has the coherence S / (S + 1).
    echo = (igram * np.exp(-1j * scene.truth.values))[point].mean()
    assert echo == pytest.approx(np.mean(coherence[point] / (1 - coherence[point])), rel=0.03)
    assert np.mean(abs(igram[~point]) ** 2) == pytest.approx(1 / scene.nlooks, rel=0.03)
    nearest = ndimage.distance_transform_edt(~point, return_distances=False, return_indices=True)
    assert np.mean(abs(scene.truth.values - scene.truth.values[*nearest]) > np.pi) < 0.001


@pytest.mark.parametrize("seed", range(3))
def test_only_the_fringe_rate_gives_the_level_across_a_gap(seed):
    scene = simulate(512, "gaps", seed=seed)
    truth, valid = scene.truth.values, scene.corr.values > 0
    np.testing.assert_array_equal(valid, np.isfinite(truth))
    np.testing.assert_array_equal(valid, scene.igram != 0)
    assert ndimage.label(valid, np.ones((3, 3)))[1] == 6
    rate = np.diff(truth[100])
    assert np.nanmax(rate) > 1.3 * np.nanmin(rate)
    for before, after in np.flatnonzero(np.diff(valid[100])).reshape(2, 2) + np.array([0, 1]):
        step = truth[100, after] - truth[100, before]
        assert step > CYCLE
        assert abs(step - (after - before) * (rate[before - 1] + rate[after]) / 2) < 1


@pytest.mark.parametrize("shape", [(512, 512), (200, 700), (700, 200)])
def test_the_masked_fault_has_one_way_round(shape):
    scene = simulate(shape, "masked-fault", seed=1)
    truth, valid = scene.truth.values, scene.corr.values > 0
    assert (~valid).sum(axis=0).max() == 3
    assert ndimage.label(valid)[1] == 1
    assert ndimage.label(valid[:, : int(0.9 * shape[1])], np.ones((3, 3)))[1] == 2
    assert np.nanmax(np.ptp(sliding_window_view(truth, (2, 2)), axis=(2, 3))) < 1.5
    above, *_, below = np.flatnonzero(np.diff(valid[:, 0])) + np.array([0, 1])
    assert truth[below, 0] - truth[above, 0] > 3 * CYCLE
