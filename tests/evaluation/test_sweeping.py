import numpy as np
import pytest
import xarray as xr

from tiledunwrap import InputError, evaluate, gaussian_filter, multilook, simulate, sweep, unwrap
from tiledunwrap.evaluation import plot_sweep

SCENE = simulate((96, 128), "hills", nlooks=4)
ROWS, COLS = np.random.default_rng(0).integers(0, (96, 128), (300, 2)).T
HEIGHTS = SCENE["truth"].values[ROWS, COLS] * 45 / (2 * np.pi)
POINTS = np.column_stack([ROWS, COLS, HEIGHTS])
SETTINGS = {"cutoffs": [0.5, 0.01, 0.1], "methods": ["vortex", "flow"]}


@pytest.fixture(scope="module")
def table():
    return sweep(SCENE, POINTS, **SETTINGS)


def test_each_setting_is_the_filtered_scene_unwrapped_without_a_guide(table):
    assert table["cutoff"].values.tolist() == [0.01, 0.1, 0.5]
    for method, cutoff in [("flow", 0.5), ("vortex", 0.1)]:
        result = unwrap(gaussian_filter(SCENE, cutoff), method=method, guide=False)
        expected = evaluate(result, POINTS)
        for name, value in table.sel(algorithm=method, cutoff=cutoff).items():
            assert value == getattr(expected, name)


def test_the_best_cutoff_lies_between_blur_and_noise(table):
    best = table.sel(algorithm=table.attrs["best_method"], cutoff=table.attrs["best_cutoff"])
    assert best["cutoff"] == 0.1
    assert best["sigma_height"] == table["sigma_height"].min()
    assert best["ambiguity_height"] == pytest.approx(45, rel=0.05)


def test_a_lazy_scene_gives_the_same_and_reports_each_setting(table):
    seen = []
    lazy = sweep(SCENE.chunk(50), POINTS, **SETTINGS, callback=lambda *each: seen.append(each))
    xr.testing.assert_allclose(lazy, table, rtol=1e-4)
    assert len(seen) == 6
    assert all(lazy["sigma_height"].loc[m, f] == found.sigma_height for m, f, found in seen)


def test_a_named_scratch_is_left_empty(tmp_path):
    sweep(SCENE.chunk(50), POINTS, cutoffs=[0.1, 0.2], methods="flow", tile=64, scratch=tmp_path)
    assert not [path for path in tmp_path.rglob("*") if path.is_file()]


def test_points_follow_their_pixels_through_multilooking():
    found = sweep(SCENE, POINTS, cutoffs=0.3, methods="flow", looks=(5, 2))
    result = unwrap(gaussian_filter(multilook(SCENE, (5, 2)), 0.3), guide=False)
    expected = evaluate(result, np.column_stack([ROWS // 5, COLS // 2, HEIGHTS]))
    assert found["sigma_height"].item() == expected.sigma_height
    assert found["used"].item() == (ROWS < 95).sum() < 300


def test_a_best_cutoff_at_the_end_of_the_range_gets_a_notice(caplog):
    sweep(SCENE, POINTS, cutoffs=[0.01, 0.02, 0.03], methods="flow")
    assert "0.03, is at an end of those tried" in caplog.text


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"cutoffs": [0.1, 150]}, "at most 0.5 cycles per pixel"),
        ({"methods": ["flow", "magic"]}, "magic"),
        ({"methods": []}, "at least one cut-off and one method"),
        ({"guide": True}, "sweep sets guide itself"),
        ({"points": POINTS[:5]}, "too few reference points"),
        ({"igram": SCENE.expand_dims(pair=2)}, "select one scene"),
    ],
)
def test_a_bad_setting_is_refused_before_any_runs(changes, message):
    seen = []
    arguments = {"igram": SCENE, "points": POINTS, "callback": lambda *each: seen.append(each)}
    with pytest.raises(InputError, match=message):
        sweep(**arguments | SETTINGS | changes)
    assert not seen


def test_the_plot_has_a_curve_for_each_method_and_marks_the_best(table):
    [axes] = plot_sweep(table).axes
    *curves, star = axes.lines
    assert [curve.get_label() for curve in curves] == ["vortex", "flow"]
    np.testing.assert_array_equal([curve.get_ydata() for curve in curves], table["sigma_height"])
    assert star.get_xydata().tolist() == [[0.1, table["sigma_height"].min()]]
