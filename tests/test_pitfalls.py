"""Inputs on which other unwrappers have failed their users, for both main methods.

Stopped runs and shared scratch are in test_resume.py, and a cluster's share is in test_cluster.py.
"""

import dask
import dask.array as da
import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.rigs import assert_same_bits, records_put, solved
from tiledunwrap import InputError, TileError, simulate, unwrap
from tiledunwrap.scratch.records import Store

CYCLE = 2 * np.pi
SHAPE, TILE = (192, 256), 64
ROW, COL = np.indices(SHAPE)
TRUTH = 0.25 * ROW - 0.15 * COL + 12 * np.exp(-((ROW - 90) ** 2 + (COL - 130) ** 2) / 3000)


@pytest.fixture(params=["flow", "vortex"])
def method(request):
    return request.param


@pytest.fixture
def run(method):
    return lambda *inputs, **options: unwrap(*inputs, **{"tile": TILE, **options}, method=method)


def wrap(phase):
    return np.angle(np.exp(1j * phase)).astype("f4")


def observe(truth=TRUTH, coherence=0.85, looks=8, seed=0):
    """The interferogram and sample coherence of two correlated circular Gaussian images."""
    random = np.random.default_rng(seed)
    a, b = random.normal(size=(2, looks, *truth.shape, 2)).view(complex)[..., 0]
    b = coherence * a + np.sqrt(1 - np.square(coherence)) * b
    igram = (a * b.conj()).mean(0) * np.exp(1j * truth)
    corr = abs(igram) / np.sqrt((abs(a) ** 2).mean(0) * (abs(b) ** 2).mean(0))
    return igram.astype("c8"), corr.astype("f4")


IGRAM, CORR = observe()
PHASE = np.angle(IGRAM)


def wrong(unw, truth=TRUTH, where=...):
    """The share of pixels that are missing or off the commonest cycle."""
    cycles = np.rint((np.asarray(unw) - truth)[where] / CYCLE)
    return np.mean(cycles != np.nanmedian(cycles))


def assert_no_data_exactly(result, missing):
    assert_array_equal(np.isnan(result["unw"]), missing)
    assert not result["conncomp"].values[missing].any()


def assert_exact(unw, truth, where=...):
    error = (np.asarray(unw, float) - truth)[where]
    error -= CYCLE * np.rint(error.flat[0] / CYCLE)
    assert abs(error).max() < 1e-4 + 2 * np.spacing(np.float32(abs(truth).max()))


def assert_congruent(unw, phase):
    assert_allclose(wrap(np.asarray(unw) - phase), 0, atol=1e-3)


@pytest.mark.parametrize("value", [np.nan, np.inf, -np.inf])
@pytest.mark.parametrize("row", [64, 100])
def test_a_row_that_is_not_finite(run, value, row):
    for given in (PHASE, IGRAM):
        result = run(np.where(row == ROW, value, given), CORR, 8)
        assert_no_data_exactly(result, row == ROW)
        assert wrong(result["unw"], where=row != ROW) == 0


def test_coherence_that_is_nan_or_just_out_of_range(run):
    corr = CORR.copy()
    corr[10, :50], corr[70, 40:90], corr[130, 100:200] = np.nan, -0.1, 1.0001
    result = run(IGRAM, corr, 8)
    assert_no_data_exactly(result, ~(corr > 0))
    assert_array_equal(result["unw"].values[corr > 0], run(IGRAM, CORR, 8)["unw"].values[corr > 0])


@pytest.mark.parametrize(
    "valid",
    [ROW < 0, (ROW // TILE != 1) | (COL // TILE != 2), (ROW == 64) & (COL == 127)],
    ids=["nothing", "all but a tile", "one pixel"],
)
def test_masks_that_leave_little(run, valid):
    for result in (run(IGRAM, CORR, 8, mask=valid), run(np.ma.array(PHASE, mask=~valid), CORR, 8)):
        assert_no_data_exactly(result, ~valid)
        if valid.any():
            assert wrong(result["unw"], where=valid) == 0


def test_a_masked_array_without_a_mask(run):
    assert_same_bits(run(np.ma.array(IGRAM), np.ma.array(CORR), 8), run(IGRAM, CORR, 8))


@pytest.mark.parametrize("nlooks", [8, None])
@pytest.mark.parametrize("value", [0, np.nan, np.inf, -9999, 1e30, "noise"])
def test_values_under_the_mask_do_not_matter(run, value, nlooks):
    valid = np.hypot(ROW - 70, COL - 120) > 45
    under = np.random.default_rng(1).random(SHAPE) if value == "noise" else value
    phase, corr = (np.where(valid, each, under).astype("f4") for each in (PHASE, CORR))
    assert_same_bits(run(phase, corr, nlooks, mask=valid), run(PHASE, CORR, nlooks, mask=valid))


def test_a_slanted_footprint_in_zeros(run):
    inside = (abs(COL - 128 - 0.4 * (ROW - 96)) < 80) & (abs(ROW - 96 + 0.2 * (COL - 128)) < 75)
    result = run(IGRAM * inside, CORR * inside, 8)
    assert_no_data_exactly(result, ~inside)
    assert wrong(result["unw"], where=inside) == 0
    assert_no_data_exactly(run(IGRAM * inside), ~inside)


def test_a_patch_of_noise_is_congruent_and_unlabelled(run):
    distance = np.hypot(ROW - 64, COL - 64)
    igram, corr = observe(coherence=np.where(distance < 35, 0, 0.85))
    result = run(igram, corr, 8)
    assert_congruent(result["unw"], np.angle(igram))
    assert not result["conncomp"].values[distance < 30].any()
    assert np.mean(result["conncomp"].values[distance > 40] == 1) > 0.99
    assert wrong(result["unw"], where=distance > 40) < 0.001


@pytest.mark.parametrize("with_corr", [True, False])
def test_pure_noise_has_no_labels(run, with_corr):
    igram, corr = observe(coherence=0)
    result = run(igram, corr, 8) if with_corr else run(igram)
    assert_congruent(result["unw"], np.angle(igram))
    assert not result["conncomp"].any()


@pytest.mark.parametrize("slopes", [(0, 2), (2, 0), (2, -2)])
def test_a_steep_clean_ramp_with_holes_on_seams_and_corners(run, slopes):
    truth = slopes[0] * ROW + slopes[1] * COL + 0.1
    holes = np.random.default_rng(2).random(SHAPE) < 0.02
    holes[63:65, 63:65] = holes[128, 128] = holes[127, 191] = holes[20:24, 64] = True
    result = run(np.where(holes, np.nan, wrap(truth)))
    assert_no_data_exactly(result, holes)
    assert_exact(result["unw"], truth, ~holes)


@pytest.mark.parametrize(
    ("shape", "tile"),
    [
        *(((8, 70000), None), ((70000, 8), None)),
        *(((1, 500), 64), ((500, 1), 64), ((1, 1), None), ((2, 2), 1)),
        *(((5, 7), None), ((20, 30), 8), ((129, 65), 64)),
    ],
)
def test_awkward_shapes_are_exact(run, shape, tile):
    row, col = np.indices(shape)
    truth = 0.7 * row - 0.4 * col + 3 * np.sin(row / 19 + col / 23) + 0.2
    result = run(wrap(truth), tile=tile)
    assert_exact(result["unw"], truth)
    assert (result["conncomp"] == 1).all()


def test_thousands_of_small_regions(run):
    row, col = np.indices((32 * 40, 32 * 50))
    valid = (row % 32 < 6) & (col % 32 < 6)  # too far apart to be linked
    labels = run(wrap(0.1 * row + 0.2 * col), mask=valid, tile=500)["conncomp"].values
    islands = (row // 32 * 50 + col // 32)[valid]
    assert labels[valid].all()
    assert labels.max() == len(set(zip(islands, labels[valid], strict=True))) == 40 * 50
    assert (np.diff(np.bincount(labels[valid])[1:]) <= 0).all()


def test_a_masked_scene_on_several_tile_grids(run):
    scene = simulate((300, 400))
    row, col = np.indices((300, 400))
    mask = (np.hypot(row - 128, col - 200) > 50) & (abs(row - col) > 3) | (row > 250)
    whole = run(scene, mask=mask, tile=400)
    for tile in (64, 100, (37, 256)):
        tiled = run(scene, mask=mask, tile=tile)
        labelled = (whole["conncomp"] > 0).values & (tiled["conncomp"] > 0).values
        assert labelled.mean() > 0.5
        assert wrong(tiled["unw"], whole["unw"].values, labelled) <= 0.001


def test_a_u_whose_arms_meet_in_another_tile(run):
    valid = (COL < 60) & ((abs(COL - 30) > 8) | (ROW > 150))
    result = run(IGRAM, CORR, 8, mask=valid)
    assert set(np.unique(result["conncomp"].values[valid])) == {1}
    assert wrong(result["unw"], where=valid) == 0


@pytest.mark.parametrize(
    "parts",
    [
        [
            np.hypot(ROW - r, COL - c) < size
            for r, c, size in [(64, 64, 50), (128, 192, 40), (30, 200, 20)]
        ],
        [COL < 120, (COL > 130) & (COL < 210), COL > 210],
    ],
    ids=["islands", "strips"],
)
def test_parts_that_no_data_connects_have_their_own_labels(run, parts):
    result = run(IGRAM, CORR, 8, mask=np.any(parts, axis=0))
    for label, part in enumerate(parts, 1):
        assert set(np.unique(result["conncomp"].values[part])) == {label}
        assert wrong(result["unw"], where=part) == 0


def test_a_step_of_five_cycles_that_crosses_a_seam_and_ends_inside(run, method):
    slip = 5 * CYCLE * np.clip((170 - COL) / 90, 0, 1)
    truth = slip / 2 * np.sign(ROW - 100.5) * np.exp(-abs(ROW - 100.5) / 150) + 0.05 * COL
    trace = (abs(ROW - 100.5) < 3) & (COL < 175)
    result = run(*observe(truth, np.where(trace, 0, 0.85)), 8)
    unw, labels = result["unw"].values, result["conncomp"].values
    if method == "flow":
        assert wrong(unw, truth, ~trace) < 0.001
    assert np.mean(labels[~trace] > 0) > 0.5
    for label in range(1, labels.max() + 1):  # a label promises one offset
        assert wrong(unw, truth, labels == label) < 0.01


def test_every_way_to_say_the_same_scene(run):
    corr = np.rint(CORR * 255).astype("u1")
    expected = run(IGRAM, corr / 255, 8)
    for given in (
        (IGRAM, corr),
        (PHASE, corr / 255),
        (PHASE % CYCLE, corr),
        (IGRAM.astype("c16"), corr),
    ):
        result = run(*given, 8)
        assert np.ptp((result["unw"] - expected["unw"]).values) < 1e-3
        assert_array_equal(result["conncomp"], expected["conncomp"])


@pytest.mark.parametrize("says_nothing", ["nlooks", "corr", "both"])
def test_one_look_or_a_coherence_of_ones(run, says_nothing):
    igram, corr = observe(coherence=0.6)
    corr = corr if says_nothing == "nlooks" else np.ones(SHAPE, "f4")
    result = run(igram, corr, 8 if says_nothing == "corr" else 1)
    assert wrong(result["unw"]) < 0.002
    assert (result["conncomp"] == 1).mean() > 0.95


def test_a_mask_whose_coordinates_are_rounded(run):
    coords = {"y": -0.2 - np.arange(192) / 900, "x": -91.7 + np.arange(256) / 900}
    valid = np.hypot(ROW - 70, COL - 120) > 30
    mask = xr.DataArray(valid, {name: values.round(6) for name, values in coords.items()})
    result = run(phase := xr.DataArray(PHASE, coords), mask=mask)
    assert result.coords.equals(phase.coords)
    assert_no_data_exactly(result, ~valid)


@pytest.mark.parametrize("lazy", [False, True])
@pytest.mark.parametrize(
    ("phase", "corr", "cause"),
    [
        (np.rad2deg(PHASE), CORR, "degrees"),
        (TRUTH, CORR, "already unwrapped"),
        (CORR, PHASE, "swapped"),
        (CORR, IGRAM, "swapped"),
        (PHASE, CORR[:-1], r"191.*192|192.*191"),
    ],
    ids=["degrees", "unwrapped", "swapped", "swapped with complex", "a row short"],
)
def test_inputs_that_are_something_else(run, phase, corr, cause, lazy):
    with pytest.raises(InputError, match=cause):
        run(da.from_array(phase, 100) if lazy else phase, corr, 8).compute()


def test_a_reference_pixel(run):
    assert run(IGRAM, CORR, 8, reference=(64, 200))["unw"][64, 200] == 0
    with pytest.raises(InputError, match=r"reference.*row 5 and column 9.*masked"):
        run(IGRAM, CORR, 8, mask=ROW != 5, reference=(5, 9))
    for outside in (192, 0), (0, 256), (-1, 0):
        with pytest.raises(InputError, match=r"reference.*outside the scene of 192 x 256"):
            run(da.from_array(IGRAM), reference=outside)


@pytest.mark.parametrize("scheduler", ["sync", "threads"])
@pytest.mark.parametrize("record", ["solve.done", "label.done"])
def test_a_tile_that_raises_is_named(run, scheduler, record):
    with (
        dask.config.set(scheduler=scheduler),
        records_put(fail=lambda name: name == f"{record}@64_128"),
        pytest.raises(TileError, match="rows 64:128, columns 128:192") as caught,
    ):
        run(IGRAM, CORR, 8)
    assert isinstance(caught.value.__cause__, OSError)


def test_a_tile_that_vanishes_from_scratch_raises_and_is_not_blank(run, tmp_path):
    result = run(da.from_array(IGRAM), scratch=tmp_path)
    result.compute()
    [file] = tmp_path.rglob("runs@64_128")
    Store.at(file.parent).remove(file.name)
    with pytest.raises(TileError, match=r"rows 64:128, columns 128:192.*missing"):
        result.compute()


def test_both_variables_together_solve_each_tile_and_read_each_chunk_once(run):
    reads = []
    igram = da.from_array(IGRAM, 100).map_blocks(lambda x: reads.append(x.size) or x, meta=IGRAM)
    result = run(igram, CORR, 8)
    assert not reads
    with records_put() as names:
        dask.compute(result["unw"], result["conncomp"])
    assert len(solved(names)) == 12
    assert sum(reads) == IGRAM.size


@pytest.mark.parametrize(
    ("shape", "tile", "limit"),
    [
        ((10**6, 10**6), 256, "tiles"),
        ((10**6, 10, 10), None, "tiles"),
        ((20000, 20000), 20000, "pixels"),
    ],
)
def test_past_the_limits_the_call_refuses_at_once(run, shape, tile, limit):
    scene = da.zeros(shape, chunks=(*shape[:-2], 8192, 8192), dtype="f4")
    with pytest.raises(InputError, match=rf"{limit}.*limit|limit.*{limit}"):
        run(scene, tile=tile)
