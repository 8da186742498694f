import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap.kernels import phase as ph
from tiledunwrap.kernels.coding import INVALID, agree_on_no_data, code_coherence

seeds = st.integers(0, 2**32 - 1)
shapes = st.tuples(st.integers(1, 20), st.integers(1, 20))


def phase_of(values):
    values = np.array(values, np.complex64)
    phase = np.empty(values.size, np.float32)
    ph.phase_of(values.view(np.float32), phase)
    return phase


@given(seeds, st.sampled_from([1e-30, 1e-3, 1, 1e30]))
def test_phase_of_is_numpys_angle_at_any_magnitude(seed, scale):
    values = (np.random.default_rng(seed).normal(size=(999, 2)) @ [1, 1j] * scale).astype("c8")
    np.testing.assert_allclose(phase_of(values), np.angle(values.astype(complex)), atol=5e-7)


def test_phase_of_on_the_axes_and_without_data():
    np.testing.assert_allclose(phase_of([1, 1j, -1, -1j]), np.pi * np.array([0, 0.5, 1, -0.5]))
    assert np.isnan(phase_of([0, np.nan, np.inf, complex(1, np.nan), complex(1, -np.inf)])).all()


def test_a_vortex_is_one_residue_and_a_missing_corner_hides_it():
    row, col = np.indices((6, 7))
    phase = np.arctan2(row - 2.5, col - 3.5)
    expected = np.zeros((6, 7), int)
    expected[2, 3] = 1
    np.testing.assert_array_equal(ph.residues(phase), expected)
    np.testing.assert_array_equal(ph.residues(-phase), -expected)
    phase[3, 4] = np.nan
    assert not ph.residues(phase).any()


@given(seeds, shapes)
def test_steps_of_angles_wrap_each_difference(seed, shape):
    angle = np.random.default_rng(seed).integers(-32768, 32768, shape).astype(np.int16)
    steps = ph.angle_steps(angle).astype(int)
    for axis, cycles in (1, steps[1, :, :-1]), (0, steps[0, :-1]):
        wrapped = np.diff(angle.astype(int), axis=axis) + 65536 * cycles
        assert ((wrapped >= -32768) & (wrapped < 32768)).all()


@given(seeds, shapes)
def test_integration_undoes_differences(seed, shape):
    rng = np.random.default_rng(seed)
    cycles = rng.integers(-50, 50, shape)
    steps, cuts = rng.integers(-1, 2, (2, *shape)).astype(np.int8), np.zeros((2, *shape), np.int16)
    cuts[1, :, :-1], cuts[0, :-1] = np.diff(cycles), np.diff(cycles, axis=0)
    assert not ph.curl(cuts).any()
    found = np.empty(shape, np.int32)
    ph.integrate(steps, cuts - steps, found)
    np.testing.assert_array_equal(found, cycles - cycles[0, 0])
    steps[0, -1] = steps[1, :, -1] = 0  # no edges start there
    ph.differentiate(steps, found, back := np.full_like(cuts, 99))
    np.testing.assert_array_equal(back, cuts - steps)


def test_coherence_codes_and_no_data():
    corr = np.array([0, np.nan, np.inf, -0.1, -9999, 1e-6, 0.2, 1, 1.0001, 2, -3, 0.5], np.float32)
    codes = np.empty(corr.size, np.uint8)
    code_coherence(corr, codes)
    assert codes.tolist() == [0, 0, 0, 0, 0, 1, 51, 254, 254, INVALID, INVALID, 128]
    phase = np.r_[np.ones(11), np.inf].astype(np.float32)
    agree_on_no_data(phase, codes)
    assert np.flatnonzero(codes).tolist() == np.flatnonzero(phase == 1).tolist() == [5, 6, 7, 8]
