import json

import dask.array as da
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap import InputError, evaluate
from tiledunwrap.evaluation.fit import fit

SHAPE = (120, 90)


def planted(count=1500, noise=0.0, seed=0):
    """A phase with a cycle per 45 m, tilted and curved, and points on it."""
    random = np.random.default_rng(seed)
    rows, cols = np.indices(SHAPE)
    heights = random.uniform(0, 600, SHAPE)
    phase = -2 * np.pi / 45 * heights + 0.03 * rows - 0.02 * cols + 1e-4 * rows * cols + 7
    at = np.unravel_index(random.choice(phase.size, count, replace=False), SHAPE)
    return phase + random.normal(0, noise, SHAPE), np.column_stack([*at, heights[at]])


def test_a_planted_scale_tilt_and_noise_are_recovered():
    phase, points = planted(noise=0.3)
    noise = (phase - planted()[0])[tuple(points[:, :2].T.astype(int))].std()
    found = evaluate(phase, points)
    model = found.phase_model
    assert found.ambiguity_height == pytest.approx(45, rel=1e-3)
    assert model.scale < 0
    assert (model.row, model.col) == pytest.approx((0.03, -0.02), abs=3e-3)
    assert model.row_col == pytest.approx(1e-4, abs=2e-5)
    assert found.sigma_phase == pytest.approx(noise, rel=0.01)
    assert found.sigma_wrapped == pytest.approx(noise, rel=0.01)
    assert found.sigma_height == pytest.approx(noise * 45 / (2 * np.pi), rel=0.01)
    assert found.sigma_terrain == pytest.approx(600 / np.sqrt(12), rel=0.05)
    assert (found.used, found.dropped, found.reasons) == (1500, 0, {})


def test_only_the_quadratic_fit_removes_a_curvature():
    assert evaluate(*planted()).sigma_phase < 1e-5
    assert evaluate(*planted(), quadratic=False).sigma_phase == pytest.approx(0.09, rel=0.05)


def test_wrong_cycles_leave_the_wrapped_deviation_alone():
    phase, points = planted(noise=0.3)
    phase += 2 * np.pi * (np.random.default_rng(1).random(SHAPE) < 0.1)
    found = evaluate(phase, points)
    assert found.sigma_phase == pytest.approx(np.hypot(0.3, 2 * np.pi * 0.3), rel=0.1)
    assert found.sigma_wrapped == pytest.approx(0.3, rel=0.15)


@given(seed=st.integers(0, 10**6), count=st.integers(12, 200), quadratic=st.booleans())
def test_the_fit_agrees_with_a_direct_lstsq(seed, count, quadratic):
    phase, points = planted(count, noise=2, seed=seed)
    phase = phase.astype(np.float32)
    found = evaluate(phase, points, quadratic=quadratic)
    m, n, heights = points.T
    measured = phase[m.astype(int), n.astype(int)]
    trend = [np.ones(count), m, n, *([m * m, n * n, m * n] if quadratic else [])]
    for given_values, wanted, model, sigma in [
        (heights, measured, found.phase_model, found.sigma_phase),
        (measured, heights, found.height_model, found.sigma_height),
    ]:
        solution, squares, *_ = np.linalg.lstsq(np.column_stack([given_values, *trend]), wanted)
        assert sigma == pytest.approx(np.sqrt(squares[0] / count), rel=1e-8)
        np.testing.assert_allclose(list(vars(model).values())[: solution.size], solution, rtol=1e-5)


@pytest.mark.parametrize(("start", "span"), [(0, 22000), (0, 2_000_000), (21900, 100)])
def test_the_fit_is_well_conditioned_at_any_size(start, span):
    random = np.random.default_rng(0)
    rows, cols = start + random.integers(0, span, (2, 1500))
    heights = random.uniform(3000, 3100, 1500)
    phase = 0.1 * heights + 50 * (rows / span) ** 2 - 30 * rows / span * cols / span
    found = fit(rows, cols, heights, phase, quadratic=True, reasons={}, shape=(1, 1))
    assert found.ambiguity_height == pytest.approx(20 * np.pi, rel=1e-9)
    np.testing.assert_allclose(found.height_model(phase, rows, cols), heights, atol=1e-6, rtol=0)


def test_dropped_points_are_counted_by_reason():
    phase, points = planted(100)
    phase[tuple(points[0, :2].astype(int))] = np.nan
    phase[tuple(points[1, :2].astype(int))] = np.inf
    points[2:5, :2] = (-1, 3), (5, 89.5), (1e20, 0)
    points[5:7, 2] = np.nan, -9999
    points[7, 0] = np.nan
    points[8, :2] += 0.49, -0.49
    found = evaluate(phase, points)
    assert found.reasons == {
        "with no position": 1,
        "with no height": 2,
        "outside the scene": 3,
        "with no data in the result": 2,
    }
    assert (found.used, found.dropped) == (92, 8)
    assert found.sigma_phase < 1e-5
    assert json.loads(json.dumps(found.to_dict()))["dropped"] == 8


def test_only_the_chunks_that_hold_points_are_read():
    phase, points = planted()
    points = points[(points[:, 0] < 30) == (points[:, 1] < 30)]
    read = []

    def watch(block, block_id=None):
        read.append(block_id)
        return block

    lazy = da.from_array(phase, 30).map_blocks(watch, meta=phase[:0])
    assert evaluate(lazy, points) == evaluate(phase, points)
    assert sorted(read) == sorted({(r // 30, c // 30) for r, c, _ in points})


def test_a_result_may_come_in_any_form():
    phase, points = planted(noise=0.3)
    array = xr.DataArray(phase, dims=("y", "x"))
    dataset = xr.Dataset({"conncomp": array.astype("u4"), "unw": array})
    forms = [array, array.T, array.expand_dims("band"), dataset, np.ma.masked_invalid(phase)]
    for form in [*forms, array.to_dataset(name="z")]:
        assert evaluate(form, points) == evaluate(phase, points)


STEPS = np.arange(40.0)
BUMPS = np.random.default_rng(0).uniform(0, 500, 40)


@pytest.mark.parametrize(
    ("rows", "cols", "heights", "message"),
    [
        (STEPS[:7], STEPS[:7] ** 2, BUMPS[:7], "7 usable, and the quadratic fit needs at least 8"),
        (STEPS + 500, STEPS, BUMPS, r"0 usable.*\(dropped: 40 outside the scene\)"),
        (STEPS * 0, STEPS, BUMPS, "on one line"),
        (STEPS * 2.7, STEPS * 1.3, BUMPS, "on one line"),
        (STEPS * 0, STEPS * 0, BUMPS, "at one place"),
        (STEPS % 2 * 50, STEPS, BUMPS, "use the linear fit"),
        (STEPS, STEPS * 7 % 11, STEPS * 0 + 250, "all equal"),
        (STEPS, STEPS * 7 % 11, STEPS * 3, "follow row and column"),
    ],
)
def test_points_that_cannot_determine_the_fit_are_refused(rows, cols, heights, message):
    with pytest.raises(InputError, match=message):
        evaluate(planted()[0], {"row": rows, "col": cols, "height": heights})


def test_a_result_that_cannot_be_scored_is_refused():
    phase, points = planted()
    two = xr.Dataset({"a": (("y", "x"), phase), "b": (("y", "x"), phase)})
    for result, message in [
        (np.exp(1j * phase), "unwrap it first"),
        (np.stack([phase, phase]), "select one scene"),
        (two, "pass one of 'a', 'b'"),
        (np.ones(SHAPE), "constant or a plain ramp"),
        (phase * np.nan, "1500 with no data in the result"),
    ]:
        with pytest.raises(InputError, match=message):
            evaluate(result, points)


def test_weak_evidence_gets_a_notice(caplog):
    phase, points = planted()
    evaluate(phase, points)
    assert not caplog.text
    evaluate(phase, points[:14])
    assert "only 14 points for 7 coefficients: expect the true deviations to be 41%" in caplog.text
    evaluate(np.angle(np.exp(1j * phase)), points)
    assert "hardly follows the heights" in caplog.text
