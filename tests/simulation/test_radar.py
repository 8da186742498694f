import dask
import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage, stats

from tiledunwrap import InputError, simulate
from tiledunwrap.scene import as_scene
from tiledunwrap.simulation import KINDS


@pytest.mark.parametrize("kind", KINDS)
@settings(max_examples=4)
@given(
    shape=st.sampled_from([(1, 1), (1, 600), (530, 3), (300, 270)]),
    chunks=st.tuples(st.integers(90, 400), st.integers(90, 400)),
)
def test_values_do_not_depend_on_the_chunks(kind, shape, chunks):
    lazy = simulate(shape, kind, chunks=chunks)
    assert lazy.igram.data.chunksize == tuple(np.minimum(chunks, shape))
    xr.testing.assert_identical(lazy.compute(), simulate(shape, kind))


def test_a_huge_scene_is_lazy_and_each_seed_is_its_own():
    with dask.config.set(scheduler=lambda *a, **k: pytest.fail("computed")):
        scenes = [simulate((22000, 10600), "fault", seed=seed, chunks=512) for seed in (0, 1)]
        assert list(as_scene(scenes[0])) == ["igram", "corr"]
    first, second = dask.compute(*(scene.igram.data[-9:, -9:] for scene in scenes))
    assert (first != second).all()


@pytest.mark.parametrize("nlooks", [1, 3, 20])
def test_noise_is_that_of_averaged_looks(nlooks):
    scene = simulate(150, nlooks=nlooks)
    coherence = scene.true_corr.values.ravel()
    draws = np.random.default_rng(1).normal(size=(2, 2, nlooks, coherence.size)) / np.sqrt(2)
    first, other = draws[0] + 1j * draws[1]
    second = coherence * first + np.sqrt(1 - coherence**2) * other
    igram = (first * second.conj()).mean(0)
    corr = abs(igram) / np.sqrt((abs(first) ** 2).mean(0) * (abs(second) ** 2).mean(0))

    ours = (scene.igram * np.exp(-1j * scene.truth)).values.ravel()
    assert stats.ks_2samp(np.angle(ours), np.angle(igram)).pvalue > 0.001
    assert stats.ks_2samp(abs(ours), abs(igram)).pvalue > 0.001
    assert stats.ks_2samp(scene.corr.values.ravel().round(4), corr.round(4)).pvalue > 0.001


def test_the_fault_scene_has_its_features():
    scene = simulate(400, "fault")
    live = scene.true_corr.values > 0
    step = abs(np.diff(scene.truth.values, axis=0))
    assert np.nanmax(step) / (2 * np.pi) == pytest.approx(5, abs=0.2)
    assert step[live[1:] & live[:-1]].max() < 2
    sizes = np.bincount(ndimage.label(live)[0][live])
    assert sizes.max() > 0.999 * live.sum()
    assert scene.igram[0, 0] == scene.corr[0, 0] == 0
    assert not live[-1, -1]
    assert scene.corr[-1, -1] > 0


def test_kinds_differ_as_their_names_say():
    assert (simulate(300, "coast").true_corr == 0).mean() == pytest.approx(0.5, abs=0.05)
    assert not simulate(20, "noise").true_corr.any()
    gentle, steep = (abs(simulate(300, k).truth.diff("x")).max() for k in ("hills", "mountains"))
    assert gentle < 1 < 2 < steep


@pytest.mark.parametrize(
    "bad",
    [
        {"shape": (0, 4)},
        {"shape": (4, 4, 4)},
        {"shape": 2.5},
        {"kind": "moon"},
        {"nlooks": 0},
        {"seed": -1},
        {"chunks": 0},
        {"chunks": (1, 2, 3)},
    ],
)
def test_bad_options_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate(**bad)
