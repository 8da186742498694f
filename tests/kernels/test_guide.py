"""The filter, the local means and the edge costs, each against a few lines of NumPy."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

import tiledunwrap as tu
from tiledunwrap.kernels import edges, spectral
from tiledunwrap.kernels.blur import cell_sums, enlarge, gaussian, local_mean
from tiledunwrap.kernels.guide import ALIGN, HALO, ONE, make_guide
from tiledunwrap.kernels.phase import radians, wrap

seeds = st.integers(0, 2**32 - 1)
shapes = st.tuples(st.integers(1, 70), st.integers(1, 70))


def window(shape, kind, seed=0):
    scene = tu.simulate(shape, kind, seed=seed)
    corr = np.rint(254 * scene["corr"].values).astype(np.uint8)
    return np.where(corr > 0, np.angle(scene["igram"].values), np.nan), corr


def filtered_by_numpy(phasors, shape):
    padded = np.pad(phasors, ((16, 48), (16, 48)))
    result, sine = np.zeros_like(padded), np.sin(np.pi * (np.arange(32) + 0.5) / 32)
    blur = np.exp(-2 * (np.pi * spectral.LOW_PASS_SIGMA * np.fft.fftfreq(32)) ** 2)
    for top, left in 16 * np.array([*np.ndindex(*(size // 16 + 2 for size in phasors.shape))]):
        patch = np.s_[top : top + 32, left : left + 32]
        spectrum = np.fft.fft2(padded[patch] * np.outer(sine, sine))
        power = abs(spectrum) ** 2 + 1e-20
        noise = np.quantile(power / shape, 0.25) / 0.288
        mean = ndimage.convolve(power, np.outer([1, 2, 1], [1, 2, 1]) / 16, mode="wrap")
        least = spectral.LOW_PASS_GAIN * np.outer(blur, blur)
        gain = np.maximum(1 - spectral.OVERSUBTRACT * noise * shape / mean, least)
        raw = np.interp(noise / power.mean(), *spectral.BACK_OFF)
        gain = raw + (1 - raw) * gain + 2.5 * spectral.PEAK * mean / np.linalg.norm(mean)
        result[patch] += np.fft.ifft2(gain * spectrum) * np.outer(sine, sine)
    return result[16:-48, 16:-48]


@pytest.mark.parametrize(("shape", "kind"), [((97, 130), "hills"), ((64, 33), "mountains")])
@pytest.mark.parametrize("down", [0, 0.3])
def test_filter_equals_its_twin(shape, kind, down):
    phase, corr = window(shape, kind)
    angle, magnitude, *_ = spectral.adaptive_filter(phase, corr.astype(np.int16), ((down,), ()))
    spectrum = 1 + 2 * down * np.cos(2 * np.pi * np.fft.fftfreq(32))[:, None]
    expected = filtered_by_numpy(corr * np.exp(1j * phase), spectrum)
    # The kernel finds the quartile by counting, not by sorting, so it is only close.
    assert (
        abs(magnitude * np.exp(1j * radians(angle)) - expected).mean()
        < 0.015 * abs(expected).mean()
    )


def test_filter_works_hard_in_noise_and_backs_off_where_phase_is_clean():
    rng, (row, col) = np.random.default_rng(0), np.indices((96, 96))
    weight = np.full(row.shape, 200, np.int16)
    ramp = 0.5 * col + 0.2 * row
    noisy = np.angle(np.exp(1j * ramp) + rng.normal(size=(96, 96, 2)) @ [1, 1j]).astype(np.float32)
    crease = wrap(2.2 * abs(col - 47.0) + 0.2 * row).astype(np.float32)
    assert wrap(noisy - ramp).std() > 1
    assert wrap(radians(spectral.adaptive_filter(noisy, weight)[0]) - ramp).std() < 0.3
    assert abs(wrap(radians(spectral.adaptive_filter(crease, weight)[0]) - crease)).max() < 0.1


@pytest.mark.parametrize("nlooks", [8, None])
def test_a_window_with_its_halo_gives_the_whole_scenes_guide(nlooks):
    phase, corr = window((460, 480), "coast")
    whole = make_guide(phase, corr, nlooks)
    part = np.s_[ALIGN:450, 3 * ALIGN : 471]
    own = make_guide(phase[part].copy(), corr[part].copy(), nlooks)
    inner = np.s_[HALO:-HALO, HALO:-HALO]
    assert 0.05 < (own.quality[inner] == -ONE).mean() < 0.95
    for name in "angle", "quality", "wide_quality", "snr":
        np.testing.assert_array_equal(getattr(own, name)[inner], getattr(whole, name)[part][inner])


@pytest.mark.parametrize("nlooks", [8, None])
def test_noise_is_decorrelated_and_land_is_not(nlooks):
    for kind, share in ("noise", 1), ("hills", 0):
        guide = make_guide(*window((256, 256), kind), nlooks)
        assert (guide.quality == -ONE).mean() == pytest.approx(share, abs=0.03)


@given(seeds, shapes, st.integers(1, 5))
def test_local_mean(seed, shape, radius):
    rng = np.random.default_rng(seed)
    valid = rng.random(shape) < 0.8
    values = rng.integers(-32767, 32768, shape) * valid
    total, count = (
        ndimage.uniform_filter(each * 1.0, 2 * radius + 1, mode="constant")
        for each in (values, valid)
    )
    found = local_mean(values.astype(np.int16), valid.view(np.uint8), radius)
    np.testing.assert_allclose(found, valid * total / np.maximum(count, 1e-9), atol=1.01)


@given(seeds, shapes, st.sampled_from([2, 8]))
def test_cell_sums_and_enlarge(seed, shape, cell):
    values = np.random.default_rng(seed).integers(0, 256, shape).astype(np.uint8)
    sums = cell_sums(values, cell)
    rows = np.add.reduceat(values.astype(int), range(0, shape[0], cell))
    np.testing.assert_array_equal(sums, np.add.reduceat(rows, range(0, shape[1], cell), axis=1))
    places = (np.indices(shape)[:, shape[0] // 2 :] + 0.5) / cell - 0.5
    expected = ndimage.map_coordinates(sums, places, order=1, mode="nearest")
    found = enlarge(sums, cell, range(shape[0] // 2, shape[0]), range(shape[1]))
    np.testing.assert_allclose(found, expected, rtol=1e-5, atol=1e-3)


@given(seeds, shapes, st.sampled_from([0.1, 1.2, 9]), st.sampled_from(["f4", "c8"]))
def test_gaussian_is_scipys(seed, shape, sigma, dtype):
    values = np.random.default_rng(seed).normal(size=(2, shape[0], 2 * shape[1]))
    values = values.astype("f4").view(dtype)
    expected = ndimage.gaussian_filter(values, sigma, mode="constant", axes=(1, 2))
    np.testing.assert_allclose(gaussian(values, sigma), expected, rtol=1e-6, atol=1e-7)


def test_edge_costs_equal_their_formula():
    guide = make_guide(*window((150, 160), "coast"), 8)
    found = edges.weigh_edges(guide)
    for axis, here, there in (1, np.s_[:, :-1], np.s_[:, 1:]), (0, np.s_[:-1], np.s_[1:]):
        difference = radians(guide.angle[there]).astype(float) - radians(guide.angle[here])
        mean = ndimage.uniform_filter(np.exp(1j * difference), 5, mode="constant")
        mean /= ndimage.uniform_filter(np.ones(mean.shape), 5, mode="constant")
        miss = difference - np.angle(mean) * np.minimum(1, edges.SLOPE_TRUST * abs(mean))
        quality = np.minimum(guide.quality[here], guide.quality[there]) / ONE
        g = quality.clip(edges.LEAST_QUALITY, 2 / 3)
        weight = edges.FULL_COST * g / (1 - g) / 2 * abs(mean) ** 2 * (quality > -1)
        costs = 1 + weight[..., None] * (1 + wrap(miss)[..., None] / np.pi * [1, -1])
        clear = abs(wrap(miss)) < 3.1
        assert (found.steps[axis][here] == -np.rint(miss / (2 * np.pi)))[clear].all()
        np.testing.assert_allclose(found.costs[axis][here][clear], costs[clear], rtol=0.01, atol=1)
