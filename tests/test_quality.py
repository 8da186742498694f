import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap import InputError, quality_map

KINDS = ["phase-derivative-variance", "pseudo-correlation", "maximum-gradient"]


def noise(shape, seed=0):
    return np.random.default_rng(seed).uniform(-np.pi, np.pi, shape).astype("f4")


def by_the_formula(phase, kind, row, col, k):
    z = np.exp(1j * phase.astype(float))
    box = np.s_[row - k // 2 : row + k // 2 + 1, col - k // 2 : col + k // 2 + 1]
    dx, dy = np.angle(z[:, 1:] / z[:, :-1])[box], np.angle(z[1:] / z[:-1])[box]
    if kind == "pseudo-correlation":
        return abs(z[box].sum()) / k**2
    if kind == "maximum-gradient":
        return max(abs(dx).max(), abs(dy).max())
    return sum(np.sqrt(((d - d.mean()) ** 2).sum()) for d in (dx, dy)) / k**2


@pytest.mark.parametrize("window", [3, 7])
@pytest.mark.parametrize("kind", KINDS)
def test_follows_the_formula(kind, window):
    phase = noise((14, 15))
    inner = range(3, 10)
    expected = [[by_the_formula(phase, kind, r, c, window) for c in inner] for r in inner]
    for igram in (phase, phase + 2 * np.pi, 5 * np.exp(1j * phase)):
        found = quality_map(igram, kind, window=window)
        assert found.dtype == np.float32
        np.testing.assert_allclose(found[3:10, 3:10], expected, atol=1e-5)


@pytest.mark.parametrize(
    ("kind", "slope", "value"), [*zip(KINDS, [2, 0, 2], [0, 1, 2], strict=True)]
)
def test_edges_and_holes_do_not_mark_a_plane(kind, slope, value):
    phase = np.angle(np.exp(1j * slope * np.indices((12, 13)).sum(0)))
    mask = np.ones(phase.shape, bool)
    mask[4:7, 5:8] = False
    found = quality_map(np.where(mask, phase, noise(phase.shape)), kind, mask=mask)
    np.testing.assert_allclose(found, np.where(mask, value, np.nan), atol=1e-5)


@given(
    st.sampled_from(KINDS),
    st.tuples(st.integers(1, 16), st.integers(1, 16)),
    st.tuples(st.integers(2, 9), st.integers(2, 9)),
    st.sampled_from([3, 5, 21]),
)
def test_chunks_leave_no_trace(kind, shape, chunks, window):
    phase = noise(shape)
    phase[phase > 2.8] = np.inf
    lazy = quality_map(da.from_array(phase, chunks), kind, window=window)
    np.testing.assert_array_equal(lazy.compute(), quality_map(phase, kind, window=window))


def test_a_lazy_stack_keeps_its_labels_and_computes_nothing():
    phase, corr = noise((2, 9, 8)), np.ones((9, 8))
    corr[3, 3] = 0
    scene = xr.Dataset(
        {"igram": (("pair", "y", "x"), phase), "corr": (("y", "x"), corr)},
        {"x": np.arange(8.0), "pair": ["a", "b"]},
    ).chunk(x=4)
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        found = quality_map(scene, "pseudo-correlation")
        wider = quality_map(scene, "pseudo-correlation", window=5)
    assert found.dims == scene["igram"].dims
    assert found.coords.equals(scene.coords)
    for window, values in zip((3, 5), dask.compute(found, wider), strict=True):
        expected = quality_map(phase[1], "pseudo-correlation", window=window, corr=corr)
        np.testing.assert_array_equal(values.sel(pair="b"), expected)
    assert np.isnan(found[:, 3, 3]).all()


@pytest.mark.parametrize("window", [1, 4, -3, 3.0, "3", True, (3, 3)])
def test_refuses_a_bad_window(window):
    with pytest.raises(InputError, match="odd whole number"):
        quality_map(noise((5, 5)), window=window)


def test_names_the_kinds():
    with pytest.raises(InputError, match=r"'variance'.*pseudo-correlation"):
        quality_map(noise((5, 5)), "variance")
