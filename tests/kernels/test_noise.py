"""The noise's correlation, and the weights of points, on inputs where they are known."""

import numpy as np
import pytest
from scipy import ndimage

from tiledunwrap.kernels.noise import WHITE, noise_correlation, noise_spectrum
from tiledunwrap.kernels.weights import POINT_GAIN, pixel_weights

ROW, COL = np.indices((240, 240))


def measured(phase):
    return np.array(noise_correlation(np.angle(np.exp(1j * phase)).astype("f4")[None]))


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("repeats", [1, 2, 3])
def test_repeated_columns_are_correlated_by_their_overlap(repeats, seed):
    noise = np.random.default_rng(seed).normal(0, 1.2, ROW.shape)[:, COL[0] // repeats]
    expected = [[0, 0, 0], np.maximum(1 - np.arange(1, 4) / repeats, 0)]
    np.testing.assert_allclose(measured(0.4 * ROW - 0.9 * COL + noise), expected, atol=0.13)


@pytest.mark.parametrize("seed", range(3))
def test_rough_terrain_is_no_noise(seed):
    rng = np.random.default_rng(seed)
    ridges = abs(ndimage.gaussian_filter(rng.normal(size=ROW.shape), 3))
    hills = ndimage.gaussian_filter(rng.normal(size=ROW.shape), 10) > 0
    terrain = 30 * ridges * ndimage.gaussian_filter(hills * 1.0, 4)
    assert measured(terrain + rng.normal(0, 0.3, ROW.shape)).max() < 0.1


def test_too_few_pixels_count_as_white():
    assert noise_correlation(np.zeros((1, 9, 400), "f4")) == WHITE
    assert noise_correlation(np.where(COL % 2, 0, np.nan).astype("f4")[None]) == WHITE


def test_the_spectrum_is_the_transform_of_the_correlation():
    lags = np.fft.ifft2(noise_spectrum(((0.3, 0.1), (0.2,)), 16)).real
    np.testing.assert_allclose(lags[:4, :3], np.outer([1, 0.3, 0.1, 0], [1, 0.2, 0]), atol=1e-6)


@pytest.mark.parametrize("looks", [20, 50, 200])
def test_points_gain_weight_and_clutter_does_not(looks):
    rng = np.random.default_rng(looks)
    points = rng.random(ROW.shape) < 0.02
    corr = np.where(points, 0.95, np.sqrt(rng.beta(1, looks - 1, ROW.shape)))
    codes = np.maximum(np.rint(255 * corr), 1).astype(np.uint8)
    gain = pixel_weights(codes) / codes
    assert np.median(gain[points]) == POINT_GAIN + 1
    assert (gain[~points] > 1).mean() < 0.001
