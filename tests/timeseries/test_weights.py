import numpy as np

from tiledunwrap.timeseries.weights import WEIGHTS, implied_coherence, scaled_weights, weigh

Y, X = np.indices((60, 60))
RAMP = (2.5 * X + Y).astype(np.float32)
NOISE = np.random.default_rng(0).standard_normal(X.shape, np.float32)


def weight(noise=0.0, corr=200, label=1):
    layers = np.full(X.shape, corr, np.uint8), 10.0, np.full(X.shape, label, np.uint32)
    return np.median(WEIGHTS[weigh(RAMP + np.float32(noise) * NOISE, *layers)])


def test_weight_falls_with_noise_with_coherence_and_outside_the_largest_component():
    assert weight() > weight(noise=0.3) > weight(noise=1.5)
    assert weight(corr=254) > weight() > weight(corr=90)
    assert weight() > weight(label=2) == weight(label=900) > weight(label=0)


def test_only_pixels_without_data_weigh_nothing():
    unw = np.where(NOISE > 1, 99 * NOISE, np.float32(np.nan))
    index = weigh(unw, np.ones(X.shape, np.uint8), 10.0, np.zeros(X.shape, np.uint32))
    np.testing.assert_array_equal(scaled_weights(index, np.full(60, 1e-9)) > 0, NOISE > 1)


def test_the_implied_coherence_is_the_mean_phasor_of_the_noise_on_any_slope():
    expected = abs(np.exp(0.6j * NOISE).mean())
    assert abs(implied_coherence(RAMP + np.float32(0.6) * NOISE).mean() - expected) < 0.02
