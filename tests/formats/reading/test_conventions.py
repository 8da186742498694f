import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read

STEPS = np.floor(s.PHASE * 256 / (2 * np.pi)).astype("i1")


@pytest.mark.parametrize(
    "save",
    [
        lambda d: {"path": s.raw(d / "a.pha", STEPS), "width": s.COLS, "dtype": "int8"},
        lambda d: {"path": s.geotiff(d / "a.tif", STEPS.view("u1"))},
        lambda d: {"path": s.netcdf(d / "a.nc", s.dataset(phase=STEPS))},
        lambda d: {"path": s.npy(d / "a.npy", STEPS)},
    ],
)
def test_a_phase_in_steps_is_read_once_the_cycle_is_named(save, tmp_path):
    given = save(tmp_path)
    with pytest.raises(InputError, match="--cycle 256"):
        read(**given)
    phase = read(**given, cycle=256)["igram"].values
    assert_allclose(np.exp(1j * phase), s.IGRAM, atol=2 * np.pi / 255)


def test_degrees(tmp_path):
    scene = s.dataset(phase=np.degrees(s.PHASE))
    scene["phase"].attrs["units"] = "degrees"
    with pytest.raises(InputError, match="--cycle 360"):
        read(path := s.netcdf(tmp_path / "a.nc", scene))
    assert_allclose(read(path, cycle=360)["igram"], s.PHASE, atol=1e-6)


@pytest.mark.parametrize("in_file", [True, False])
def test_percent_and_a_mask_of_the_invalid(in_file, tmp_path):
    layers = {"corr": np.rint(100 * s.CORR).astype("u1"), "mask": (~s.MASK).astype("u1")}
    if in_file:
        layers = {role: s.geotiff(tmp_path / f"{role}.tif", v) for role, v in layers.items()}
    scene = read(s.geotiff(tmp_path / "p.tif", s.PHASE), **layers, corr_max=100, invert_mask=True)
    assert_allclose(scene["corr"], s.CORR, atol=0.0051)
    assert_array_equal(scene["mask"], s.MASK)


@pytest.mark.parametrize("invert_mask", [True, False])
def test_isce2s_water_bodies_keep_the_land(invert_mask, tmp_path, caplog):
    mask = s.isce(tmp_path / "waterBody.rdr", np.where(s.MASK, 0, -1).astype("u1"))
    scene = read(s.isce(tmp_path / "a.int", s.IGRAM), mask=mask, invert_mask=invert_mask)
    assert_array_equal(scene["mask"], s.MASK)
    assert invert_mask or "0 is land" in caplog.text


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycle": 256}, "is complex"),
        ({"corr": s.CORR, "corr_max": 0}, "positive number"),
        ({"corr_max": 100}, "no coherence"),
        ({"invert_mask": True}, "no mask"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message, tmp_path):
    with pytest.raises(InputError, match=message):
        read(s.npy(tmp_path / "a.npy", s.IGRAM), **options)
