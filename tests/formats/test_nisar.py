import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read
from tiledunwrap.formats import open_raster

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
