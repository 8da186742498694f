"""The papers' methods behind `unwrap`, each against an answer found another way."""

import dask
import dask.array as da
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, sparse

from tiledunwrap import simulate, unwrap
from tiledunwrap.methods.least_squares import weighted as weighted_least_squares
from tiledunwrap.methods.path_following import branch_cut, equivalent_residues, region_growing
from tiledunwrap.simulation import wrong_cycles

UNWEIGHTED = ["least-squares", "iterated-least-squares", "green"]
SOLVERS = {
    "weighted-least-squares": weighted_least_squares.solve,
    "branch-cut": branch_cut.solve,
    "region-growing": region_growing.solve,
    "equivalent-residues": equivalent_residues.solve,
}
ALL = [*UNWEIGHTED, *SOLVERS]
AS_PUBLISHED = {"guide": False, "congruent": False}
CYCLE = 2 * np.pi


def wrap(phase):
    return np.angle(np.exp(1j * phase))


def hill(shape):
    rows, cols = np.indices(shape)
    return 0.6 * rows - 1.1 * cols + 25 * np.exp(-((rows - 60) ** 2 + (cols - 90) ** 2) / 1800)


def noisy(shape, noise=1.0):
    return wrap(hill(shape) / 2 + np.random.default_rng(0).normal(0, noise, shape)).astype("f4")


def dense_fit(phase, weight=None):
    """Least squares by LAPACK on one equation for each edge."""
    pixels = np.arange(phase.size).reshape(phase.shape)
    here = np.concatenate([pixels[:, :-1], pixels[:-1]], axis=None)
    there = np.concatenate([pixels[:, 1:], pixels[1:]], axis=None)
    identity = sparse.eye_array(phase.size, format="csr")
    difference = (identity[there] - identity[here]).toarray()
    scale = np.ones(here.size) if weight is None else weight.ravel()[[here, there]].min(axis=0)
    observed = wrap(difference @ phase.ravel())
    return np.linalg.lstsq(difference * scale[:, None], observed * scale)[0].reshape(phase.shape)


@pytest.mark.parametrize("options", [{}, AS_PUBLISHED])
@pytest.mark.parametrize("method", ALL)
def test_a_clean_surface_is_exact_over_several_tiles(method, options):
    truth = hill((193, 170))
    result = unwrap(wrap(truth), method=method, tile=(96, 64), **options)
    assert np.ptp(result["unw"].values - truth) < 1e-3
    assert abs(wrap(result["unw"].values - truth)).max() < 1e-3
    assert (result["conncomp"] == 1).all()


@pytest.mark.parametrize("method", SOLVERS)
def test_a_clean_surface_is_exact_round_holes_on_seams(method):
    truth, mask = hill((200, 230)), np.random.default_rng(0).random((200, 230)) > 0.02
    mask[50:150, 40:110] = mask[10:190, 150:153] = False
    unw = unwrap(wrap(truth), mask=mask, method=method, tile=64)["unw"].values
    assert np.ptp((unw - truth)[mask]) < 1e-3
    assert np.isnan(unw[~mask]).all()


@pytest.mark.parametrize("method", ALL)
def test_thin_and_empty_scenes(method):
    for shape in (1, 1), (1, 70), (70, 2):
        truth = 0.9 * np.indices(shape).sum(axis=0)
        assert np.ptp(unwrap(wrap(truth), method=method, tile=64)["unw"].values - truth) < 1e-3
    result = unwrap(np.full((9, 70), np.nan), method=method, tile=64)
    assert result["unw"].isnull().all()
    assert not result["conncomp"].any()


@pytest.mark.parametrize("method", ALL)
def test_lazy_input_gives_the_same_bits_and_few_wrong_cycles(method):
    scene = simulate((130, 140), "hills")
    with dask.config.set(scheduler=lambda *_, **__: pytest.fail("computed")):
        lazy = unwrap(scene.chunk(50), method=method, tile=96)
    assert isinstance(lazy["unw"].data, da.Array)
    eager = unwrap(scene, method=method, tile=96)
    assert lazy.compute().equals(eager)
    assert wrong_cycles(eager, scene) < 0.01


@pytest.mark.parametrize("method", UNWEIGHTED)
def test_the_unweighted_methods_do_not_depend_on_the_tiles(method):
    scene = simulate((200, 260), "fault")
    whole, tiled = (
        unwrap(scene, method=method, tile=tile, congruent=False)["unw"].values
        for tile in (512, (64, 100))
    )
    difference = (tiled - whole)[np.isfinite(whole)]
    assert np.mean(abs(difference - np.median(difference)) > 0.01) < 1e-3


@pytest.mark.parametrize("method", ["least-squares", "green"])
def test_the_unweighted_surface_is_the_dense_solve(method):
    phase = noisy((7, 70))
    surface = unwrap(phase, method=method, tile=32, **AS_PUBLISHED)["unw"].values
    assert np.ptp(surface - dense_fit(phase)) < 2e-3
    assert abs(np.angle(np.exp(1j * (phase - surface)).mean())) < 0.1


def test_the_weighted_surface_is_the_dense_solve():
    phase = noisy((17, 23))
    weight = np.random.default_rng(1).uniform(0.02, 1, phase.shape).astype("f4")
    surface = weighted_least_squares.solve(phase, weight > 0, weight)
    assert np.ptp(surface - dense_fit(phase, weight)) < 0.01
    assert np.ptp(surface - dense_fit(phase)) > 1


def test_iteration_restores_the_jump_that_least_squares_smooths():
    """Two branch points, whose hidden phase is known: the angle that they subtend."""
    rows, cols = np.indices((90, 100))
    z = cols + 1j * rows
    truth = 0.3 * cols + np.angle((z - 40.5 - 44.5j) / (z - 60.5 - 44.5j))
    plain, iterated = (
        unwrap(wrap(truth), method=method, tile=48, **AS_PUBLISHED)["unw"].values - truth
        for method in ("least-squares", "iterated-least-squares")
    )
    assert np.ptp(plain) > 5
    assert np.ptp(iterated) < 2e-3


@pytest.mark.parametrize("noise", [1, 9])
def test_iteration_leaves_no_smoothing_error_in_noise(noise):
    phase = noisy((80, 90), noise)
    surface = unwrap(phase, method="iterated-least-squares", tile=48, **AS_PUBLISHED)["unw"].values
    assert abs(wrap(surface - phase)).max() < 2e-3


def test_iteration_copes_with_steps_of_exactly_half_a_cycle():
    """As in phase that was stored in bytes."""
    phase = (np.rint(noisy((80, 90)) * 128 / np.pi) * np.pi / 128).astype("f4")
    surface = unwrap(phase, method="iterated-least-squares", **AS_PUBLISHED)["unw"].values
    assert abs(wrap(surface - phase)).max() < 2e-3


def test_without_the_guide_a_tile_solver_gets_noise_as_it_is():
    phase = noisy((80, 90), 9)
    surface = unwrap(phase, method="branch-cut", **AS_PUBLISHED)["unw"].values
    assert abs(wrap(surface - phase)).max() < 2e-3


@pytest.mark.parametrize("solve", SOLVERS.values(), ids=SOLVERS)
@given(
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.tuples(st.floats(-3, 3), st.floats(-3, 3)),
    st.sampled_from([0.02, 0.2, 0.4, 1]),
)
def test_any_plane_is_exact_on_each_island_whatever_lies_between(solve, shape, slope, holes):
    random = np.random.default_rng(shape)
    truth, valid = np.tensordot(slope, np.indices(shape), 1), random.random(shape) > holes
    phase = wrap(np.where(valid, truth, random.uniform(0, CYCLE, shape))).astype("f4")
    found = solve(phase, valid, valid.astype("f4"))
    error = (found if found.dtype.kind == "f" else phase + CYCLE * found) - truth
    islands, count = ndimage.label(valid)
    assert np.isfinite(error).all()
    assert all(np.ptp(error[islands == n]) < 0.01 for n in range(1, count + 1))


def test_equivalent_residues_keep_the_largest_good_region_and_a_few_lone_residues():
    poor, charge = np.full((10, 30), 0.1), np.zeros((10, 30), np.int8)
    poor[:, 8:12] = 0.9
    poor[5, 20] = 0.2
    charge[1:8, 9] = charge[5, 20] = 1
    assert (equivalent_residues.good_region(poor, charge) == (np.arange(30) >= 12)).all()
