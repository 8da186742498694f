import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import ndimage

import tiledunwrap as tu
from tiledunwrap.kernels.phase import CYCLE, wrap
from tiledunwrap.simulation import wrong_cycles

both = pytest.mark.parametrize("method", ["flow", "vortex"])


def cycle_errors(result, scene):
    right = scene["truth"] + np.angle(scene["igram"] * np.exp(-1j * scene["truth"]))
    return np.rint((result["unw"] - right).values / CYCLE)


def off_the_mode(values):
    return values.size - np.unique(values, return_counts=True)[1].max()


def mislabelled(result, scene):
    """The share of labelled pixels that are a cycle off from the rest of their component."""
    errors, labels = cycle_errors(result, scene), result["conncomp"].values
    wrong = sum(off_the_mode(errors[labels == each]) for each in range(1, labels.max() + 1))
    return wrong / np.count_nonzero(labels)


@both
@pytest.mark.parametrize(("nlooks", "most"), [(8, 0.001), (1, 0.02)])
def test_tiles_leave_no_trace_on_hills(method, nlooks, most):
    scene = tu.simulate((400, 470), nlooks=nlooks, seed=3)
    whole, tiled = (tu.unwrap(scene, method=method, tile=tile) for tile in (500, (150, 233)))
    assert wrong_cycles(whole, scene) < most
    assert abs(wrap(tiled["unw"].values - np.angle(scene["igram"]))).max() < 1e-4
    assert (whole["unw"] == tiled["unw"]).mean() > 0.9995
    assert (whole["conncomp"] == tiled["conncomp"]).mean() > 0.999


@pytest.mark.parametrize("kind", ["fault", "mountains", "coast"])
@pytest.mark.parametrize("given", ["everything", "no looks", "no coherence"])
def test_flow_keeps_faults_ridges_and_coasts_across_seams(kind, given):
    scene = tu.simulate(640, kind, seed=5)
    corr = None if given == "no coherence" else scene["corr"]
    result = tu.unwrap(scene["igram"], corr, 8 if given == "everything" else None, tile=200)
    assert wrong_cycles(result, scene) < 0.002
    assert mislabelled(result, scene) < 0.001
    assert (result["conncomp"].values[scene["true_corr"] > 0.4] > 0).mean() > 0.9
    water = result["conncomp"].values[scene["true_corr"] < 0.05]
    assert np.count_nonzero(water) <= 0.1 * water.size


@both
def test_specks_that_cuts_enclose_are_no_components(method):
    labels = tu.unwrap(tu.simulate(900, nlooks=3), method=method)["conncomp"].values
    assert np.bincount(labels.ravel())[1:].min() > 16


def test_vortex_labels_keep_their_promise_across_a_fault():
    scene = tu.simulate(640, "fault", seed=5)
    result = tu.unwrap(scene, method="vortex", tile=200)
    assert (result["conncomp"].values[scene["true_corr"] > 0.4] > 0).mean() > 0.9
    assert mislabelled(result, scene) < 0.002


@settings(max_examples=15)
@given(st.integers(0, 2**32 - 1), st.tuples(st.integers(30, 170), st.integers(30, 170)))
def test_the_stitched_gradient_has_no_curl_for_any_grid_and_mask(seed, tile):
    """The result is an image, so a curl could show only as a jump that the truth does not have."""
    rng = np.random.default_rng(seed)
    row, col = np.indices((170, 190))
    truth = (
        rng.uniform(-1.5, 1.5) * row + rng.uniform(-1.5, 1.5) * col + 9 * np.sin(row * col / 4e3)
    )
    mask = ndimage.gaussian_filter(rng.normal(size=row.shape), rng.uniform(2, 12)) > -0.005
    unw = tu.unwrap(wrap(truth), mask=mask, tile=tile)["unw"].values
    np.testing.assert_array_equal(np.isnan(unw), ~mask)
    for axis in 0, 1:
        assert not (abs(np.diff(unw - truth, axis=axis)) > 1e-3).any()


@both
@pytest.mark.parametrize("shape", ["footprint", "bay", "lake"])
def test_steep_fringes_may_end_in_a_large_void(method, shape):
    row, col = np.indices((200, 250)) - np.array([100, 125])[:, None, None]
    mask = {
        "footprint": (abs(col + 0.3 * row) < 80) & (abs(row - 0.3 * col) < 60),
        "bay": (abs(col) > 50) | (row > 50),
        "lake": np.hypot(row, col) > 50,
    }[shape]
    truth = 2.0 * col + 0.8 * row
    unw = tu.unwrap(wrap(truth), mask=mask, method=method, tile=90)["unw"].values
    assert np.ptp((unw - truth)[mask]) < 1e-3


def test_the_stitch_mends_a_fault_that_no_tile_sees_whole():
    rng, (row, col) = np.random.default_rng(0), np.indices((500, 900))
    ends = [np.arctan2(row - 250.5, col - end) for end in np.r_[100:200:20, 700:800:20] + 0.5]
    truth = sum(ends[5:]) - sum(ends[:5])
    trace = (abs(row - 250.5) < 3) & (col > 95) & (col < 785)
    phase = wrap(truth + np.where(trace, rng.uniform(-np.pi, np.pi, row.shape), 0))
    result = tu.unwrap(phase, np.where(trace, 0.1, 0.9), 8, tile=(256, 128))
    errors = np.rint((result["unw"].values - truth) / CYCLE)
    assert off_the_mode(errors[~trace]) < 100  # the seam runs 2 pixels from the trace
    assert off_the_mode(errors[result["conncomp"].values > 0]) == 0
    assert result["conncomp"].max() == 1


@both
def test_the_smooth_result_is_nearer_the_truth_and_almost_congruent(method):
    scene = tu.simulate(300, nlooks=2)
    plain, smooth = (
        tu.unwrap(scene, method=method, congruent=each, tile=128)["unw"] for each in (True, False)
    )
    assert (smooth - scene["truth"]).std() < 0.7 * (plain - scene["truth"]).std()
    assert (abs(smooth - plain) < np.pi).mean() > 0.97
    assert abs((smooth - plain).mean()) < 0.05


@both
def test_components_are_numbered_by_size_and_min_size_drops_the_small(method):
    mask, expected = np.zeros((90, 200), bool), np.zeros((90, 200), np.uint32)
    for label, island in enumerate(
        [np.s_[5:85, 90:190], np.s_[20:70, 30:70], np.s_[62:66, 3:7]], 1
    ):
        mask[island], expected[island] = True, label
    phase = wrap(0.2 * np.indices(mask.shape).sum(0))
    for min_size, kept in (1, 3), (16, 3), (17, 2), (2001, 1):
        found = tu.unwrap(phase, mask=mask, method=method, tile=64, min_size=min_size)["conncomp"]
        np.testing.assert_array_equal(found, np.where(expected <= kept, expected, 0))
