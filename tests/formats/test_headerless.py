import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read, simulate

FORMS = {
    "complex": lambda z: z,
    "bright": lambda z: z * 1e9,
    "double complex": lambda z: z.astype("c16"),
    "phase": np.angle,
    "positive phase": lambda z: np.angle(-z) + np.float32(np.pi),
    "double phase": lambda z: np.angle(z).astype("f8"),
}


@pytest.mark.parametrize("form", FORMS)
@settings(max_examples=10)
@given(
    st.sampled_from(["hills", "fault", "mountains", "coast"]),
    st.tuples(st.sampled_from([48, 60, 64, 97]), st.sampled_from([48, 60, 96, 101])),
    st.sampled_from("<>"),
    st.integers(0, 99),
)
def test_the_width_is_enough(tmp_path_factory, form, kind, shape, order, seed):
    values = FORMS[form](np.nan_to_num(simulate(shape, kind, seed=seed)["igram"].values))
    path = s.raw(tmp_path_factory.getbasetemp() / "unknown", values, order=order)
    try:
        scene = read(path, width=shape[1], nodata=np.nan)
    except InputError as error:  # the open sea is too like noise to tell, but is never misread
        assume(not (kind == "coast" and "--dtype" in str(error)))
        raise
    assert_allclose(scene["igram"], values, rtol=1e-6)


def test_complex_values_of_one_phase_and_wild_amplitude(tmp_path):
    rng = np.random.default_rng(0)
    amplitude = rng.lognormal(-7, 2, s.PHASE.shape)
    values = (amplitude * np.exp(1j * rng.normal(0.8, 0.3, amplitude.shape))).astype("c8")
    assert_array_equal(read(s.raw(tmp_path / "a", values), width=s.COLS)["igram"], values)


@pytest.mark.parametrize("values", [s.IGRAM, s.PHASE, s.PHASE * (np.arange(s.COLS) > 5)])
@pytest.mark.parametrize("width", [42, 60, 70, 120, 168])
def test_a_wrong_width_that_divides_the_size(values, width, tmp_path):
    with pytest.raises(InputError, match=f"a.bin does not look {width} pixels wide.* width 8[04]"):
        read(s.raw(tmp_path / "a.bin", values), width=width)


def test_a_header_overrules_the_doubt(tmp_path):
    path = s.raw(tmp_path / "a.bin", s.IGRAM)
    with pytest.raises(InputError, match=r"WIDTH 42 and FILE_LENGTH 120 in a\.bin\.rsc"):
        read(path, width=42)
    s.beside(path, ".rsc", "WIDTH 42\nFILE_LENGTH 120\n")
    assert read(path, width=42)["igram"].shape == (120, 42)


def test_a_wrong_width_that_does_not(tmp_path):
    with pytest.raises(InputError, match=r"a\.bin has 40320 bytes.*width 83"):
        read(s.raw(tmp_path / "a.bin", s.IGRAM), width=83)


def test_a_repeated_pattern_is_no_wrong_width(tmp_path):
    values = np.tile(s.IGRAM, (2, 3))
    assert_array_equal(read(s.raw(tmp_path / "a", values), width=3 * s.COLS)["igram"], values)


def test_a_wrong_byte_order(tmp_path):
    with pytest.raises(InputError, match="wrong byte order: --byteorder makes it big-endian"):
        read(s.raw(tmp_path / "a", s.PHASE), width=s.COLS, byteorder="big")


def test_where_the_values_cannot_tell_the_user_must(tmp_path):
    noise = np.random.default_rng(0).normal(0, 0.2, s.PHASE.shape).astype("f4")
    with pytest.raises(InputError, match="--dtype complex64 or --dtype float32"):
        read(path := s.raw(tmp_path / "a", noise), width=s.COLS)
    assert_array_equal(read(path, width=s.COLS, dtype=np.float32)["igram"], noise)

    values = np.round(s.IGRAM * 300)
    path = s.raw(tmp_path / "b", values.view("f4").astype("i2"), order=">")
    with pytest.raises(InputError, match="--dtype"):
        read(path, width=s.COLS)
    with pytest.raises(InputError, match="--byteorder"):
        read(path, width=s.COLS, dtype="cint16")
    assert_array_equal(read(path, width=s.COLS, dtype="cint16", byteorder="big")["igram"], values)


@pytest.mark.parametrize("dtype", ["u1", "<i4", "<f4", ">f4", "<f8"])
def test_a_mask_takes_the_size_of_the_phase(dtype, tmp_path):
    s.MASK.astype(dtype).tofile(tmp_path / "m")
    assert_array_equal(
        read(s.npy(tmp_path / "a.npy", s.IGRAM), mask=tmp_path / "m")["mask"], s.MASK
    )


@pytest.mark.parametrize("stored", [(s.CORR * 255).astype("u1"), s.CORR.astype("f8")])
def test_a_coherence_of_bytes_or_doubles(stored, tmp_path):
    scene = read(s.npy(tmp_path / "a.npy", s.IGRAM), s.raw(tmp_path / "c", stored))
    assert_allclose(scene["corr"], s.CORR, atol=1 / 255)


def test_a_coherence_with_a_quarter_of_the_pixels_is_not_taken_for_bytes(tmp_path):
    with pytest.raises(InputError, match="holds 1260 float32 values, but the phase is 60 x 84"):
        read(s.npy(tmp_path / "a.npy", s.IGRAM), s.raw(tmp_path / "c", s.CORR[::2, ::2]))
