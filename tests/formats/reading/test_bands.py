import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples as s
from tiledunwrap import read
from tiledunwrap.formats import open_raster
from tiledunwrap.scene import as_scene

Z = s.IGRAM * s.AMPLITUDE


@pytest.mark.parametrize(
    ("bands", "has_corr"),
    [
        ([Z.real, Z.imag], False),
        ([s.IGRAM.real, s.IGRAM.imag, s.CORR], True),
        ([np.rint(Z.real).astype("i2"), np.rint(Z.imag).astype("i2")], False),
        ([Z.real, Z.imag, s.AMPLITUDE**2, s.PHASE, s.CORR], True),
        ([s.PHASE, s.CORR], True),
        ([s.AMPLITUDE, s.PHASE, s.CORR], True),
        ([s.CORR, s.PHASE], False),
    ],
)
def test_nameless_bands_are_told_by_their_values(bands, has_corr, tmp_path):
    scene = read(path := s.geotiff(tmp_path / "a.tif", *bands, nodata=0))
    assert_allclose(np.exp(1j * s.phase_of(scene)), s.IGRAM, atol=1e-3)
    assert ("corr" in scene) == has_corr
    if has_corr:
        assert_array_equal(scene["corr"], s.CORR)
    assert open_raster(path, "1").dtype.kind == "f"


@pytest.mark.parametrize(
    "save",
    [
        lambda d: f"{s.geotiff(d / 'a.tif', Z.imag, s.CORR, Z.real)}?3,1",
        lambda d: s.geotiff(d / "a.tif", Z.imag, Z.real, names=["Q", "I"]),
        lambda d: s.envi(d / "a.img", Z.real, Z.imag, extra="band names = {Band 1, Band 2}"),
        lambda d: s.netcdf(d / "a.nc", s.dataset(real=Z.real, imag=Z.imag, topo_phase=s.CORR)),
        lambda d: s.envi(d / "q_ifg.img", Z.imag) and s.envi(d / "i_ifg.img", Z.real),
    ],
)
def test_the_two_parts_are_joined(save, tmp_path):
    assert_array_equal(read(save(tmp_path))["igram"], Z)


def test_the_two_parts_of_a_dataset_are_joined():
    scene = as_scene(s.dataset(i_ifg=Z.real, q_ifg=Z.imag, coh=s.CORR))
    assert_array_equal(scene["igram"], Z)
    assert_array_equal(scene["corr"], s.CORR)
