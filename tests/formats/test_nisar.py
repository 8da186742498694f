import h5py
import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read
from tiledunwrap.formats import open_raster

GRIDS = "science/LSAR/GUNW/grids/frequencyA"
CODES = {11: True, 23: True, 0: False, 10: False, 3: False, 111: False, 255: False}


@pytest.mark.parametrize("kind", ["RIFG", "GUNW"])
@pytest.mark.parametrize(("dtype", "flags"), [("u1", 0), ("u4", 0x1_0100)])
def test_the_mask_is_a_decimal_code(kind, dtype, flags, tmp_path):
    codes = (np.resize(list(CODES), s.CORR.shape) + flags).astype(dtype)
    scene = read(s.nisar(tmp_path / "a.h5", kind, codes))
    assert_array_equal(scene["mask"], np.resize(list(CODES.values()), s.CORR.shape))


def test_gunw_keeps_its_two_grids_apart(tmp_path, caplog):
    scene = read(path := s.nisar(tmp_path / "a.h5", "GUNW"))
    assert set(scene) == {"igram", "corr"}
    assert "mask only for its unwrapped grid" in caplog.text
    assert scene.rio.crs == "EPSG:4326"
    assert_array_equal(open_raster(path, "unwrappedPhase"), s.CORR[::4, ::4])


def test_polarisations(tmp_path):
    path = s.nisar(tmp_path / "a.h5", "RIFG", polarisations=("VV", "VH"))
    assert_array_equal(read(path)["igram"], s.IGRAM)
    assert_array_equal(read(path, variable="frequencyA/VH")["igram"], s.IGRAM * 1j)
    with pytest.raises(InputError, match=r"has no HH; it has .*/VV/"):
        read(path, variable="HH")


@pytest.mark.parametrize("description", [None, "Byte layer with flags (e.g. layover/shadow)"])
def test_an_early_mask_is_0_where_good(description, tmp_path):
    codes = np.resize(np.array([0, 1, 2, 3, 4, 5, 0, 255], "u1"), s.CORR.shape)
    with h5py.File(path := s.nisar(tmp_path / "a.h5", "GUNW", codes), "r+") as file:
        if description:
            file[f"{GRIDS}/wrappedInterferogram/mask"].attrs["description"] = np.bytes_(description)
    assert_array_equal(read(path)["mask"], codes == 0)


def test_the_mask_of_the_coarser_grid_is_resampled(tmp_path):
    with h5py.File(path := s.nisar(tmp_path / "a.h5", "GUNW"), "r+") as file:
        coarse = file[f"{GRIDS}/unwrappedInterferogram"]
        coarse["mask"][...] = np.where(s.MASK[::4, ::4], 11, 111)
        coarse["yCoordinates"], coarse["xCoordinates"] = (
            axis.reshape(-1, 4).mean(1) for axis in (s.Y, s.X)
        )
    assert_array_equal(read(path)["mask"], s.MASK[::4, ::4].repeat(4, 0).repeat(4, 1))
