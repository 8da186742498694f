import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read

OTHERS = {"coh_IW2_VV": s.CORR, "topo_phase_VV": -s.PHASE, "Intensity_ifg_VV": s.AMPLITUDE}


@pytest.mark.parametrize("name", ["a.dim", "a.data"])
@pytest.mark.parametrize(
    "bands",
    [
        {
            "i_ifg_VV": s.IGRAM.real * s.MASK,
            "q_ifg_VV": s.IGRAM.imag * s.MASK,
            "Phase_ifg_VV": None,
        },
        {"Phase_ifg_VV": s.PHASE * s.MASK, "Unw_Phase_ifg_VV": 9 * s.PHASE},
    ],
)
def test_a_product_gives_phase_coherence_and_grid(bands, name, tmp_path):
    s.dimap(tmp_path / "a.dim", **bands, **OTHERS)
    scene = read(tmp_path / name)
    assert_allclose(s.phase_of(scene)[s.MASK], s.PHASE[s.MASK], atol=1e-6)
    assert not np.nan_to_num(scene["igram"].values[~s.MASK]).any()
    assert_array_equal(scene["corr"], s.CORR)
    assert_allclose(scene["y"], s.Y)
    assert_allclose(scene["x"], s.X)
    assert scene.rio.crs == "EPSG:4326"


def test_lost_bands_are_named(tmp_path, caplog):
    path = s.dimap(tmp_path / "a.dim", Phase_ifg_VV=s.PHASE, coh_VV=s.CORR)
    (tmp_path / "a.data/coh_VV.img").unlink()
    assert "corr" not in read(path)
    assert "bands: coh_VV" in caplog.text
    (tmp_path / "a.data/Phase_ifg_VV.img").unlink()
    with pytest.raises(InputError, match="lost its bands"):
        read(path)
