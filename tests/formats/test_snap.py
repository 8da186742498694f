import pytest
from numpy.testing import assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read

OTHER = "IW3_VV_25Aug2019_06Sep2019"


@pytest.mark.parametrize("order", "<>")
@pytest.mark.parametrize(
    "name", ["", "product", "product/snaphu.conf", f"product/Phase_ifg_{s.TAG}.snaphu.hdr"]
)
def test_an_export_is_read_whatever_its_headers_say_of_byte_order(order, name, tmp_path):
    folder = s.snap(tmp_path / "product", order=order)
    scene = read(tmp_path / name)
    assert_array_equal(scene["igram"], s.PHASE)
    assert_array_equal(scene["corr"], s.CORR)
    assert scene.encoding["family"] == "snap"
    assert scene.encoding["output"] == str(folder / f"UnwPhase_ifg_{s.TAG}.snaphu.img")
    assert "nlooks" not in scene.attrs  # SNAP writes 23.8 whatever the looks are


def test_a_corrfile_without_a_name(tmp_path):
    assert_array_equal(read(s.snap(tmp_path, corrfile=".snaphu.img"))["corr"], s.CORR)


def test_a_lost_coherence_is_announced(tmp_path, caplog):
    (s.snap(tmp_path) / f"coh_{s.TAG}.snaphu.img").unlink()
    assert "corr" not in read(tmp_path)
    assert "no coherence" in caplog.text


def test_a_stack_is_read_pair_by_pair(tmp_path):
    s.snap(tmp_path)
    s.snap(tmp_path, OTHER, "bsnaphu.conf", phase=-s.PHASE, corr=s.CORR / 2, corrfile=".snaphu.img")
    with pytest.raises(InputError, match=r"2 Phase.*name one"):
        read(tmp_path)
    scene = read(tmp_path / "bsnaphu.conf")
    assert_array_equal(scene["igram"], -s.PHASE)
    assert_array_equal(scene["corr"], s.CORR / 2)
    assert OTHER in scene.encoding["output"]


@pytest.mark.parametrize("band", ["Phase_ifg", "coh"])
def test_a_truncated_image(band, tmp_path):
    s.cut_short(s.snap(tmp_path) / f"{band}_{s.TAG}.snaphu.img")
    with pytest.raises(InputError, match=f"{band}_{s.TAG}.snaphu.img has 18144 bytes"):
        read(tmp_path)
