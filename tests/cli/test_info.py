import numpy as np
import pytest

from tests.formats import samples as s
from tiledunwrap.cli import main
from tiledunwrap.formats.reading import info as summary


@pytest.fixture
def info(capsys):
    def run(*words, status=0):
        with pytest.raises(SystemExit) as done:
            main(["info", *map(str, words)])
        assert done.value.code == status
        out, err = capsys.readouterr()
        return " ".join(out.split()) if status == 0 else err

    return run


def test_all_that_was_understood(info, tmp_path):
    phase = np.where(s.MASK, s.PHASE.clip(-1.5, 2.25), 0)
    text = info(s.gamma(tmp_path / "a.diff", phase))
    for line in [
        "format: GAMMA",
        "EQA.dem_par",
        "size: 60 x 84",
        "type: float32",
        "byte order: big-endian",
        "no-data: 0 (untagged",
        "value range: -1.5 to 2.25",
        f"with data: {s.MASK.mean():.2%}",
        "CRS: EPSG:4326",
    ]:
        assert line in text
    assert "with data: 100.00%" in info(tmp_path / "a.diff", "--nodata", "nan")


@pytest.mark.parametrize("name", s.FORMATS)
def test_every_format(name, info, tmp_path):
    arguments = s.FORMATS[name](tmp_path)
    options = [
        word
        for key in ("width", "par")
        if key in arguments
        for word in (f"--{key}", arguments[key])
    ]
    assert "size: 60 x 84" in info(arguments["path"], *options)


def test_each_variable_of_a_store(info, tmp_path):
    path = s.zarr_store(tmp_path / "a.zarr", s.dataset(ifg=2 * s.IGRAM, **{"coh\x1b": s.CORR}))
    assert "variable: coh\\x1b (read as corr)" in info(path)
    assert "magnitude 2 to 2" in info(path, "--variable", "ifg")
    assert "coh" not in info(path, "--variable", "ifg").replace(str(path), "")


def test_a_large_file_is_sampled_and_says_so(info, tmp_path, monkeypatch):
    monkeypatch.setattr(summary, "WHOLE_PIXELS", 100)
    assert "in a sample of" in info(s.npy(tmp_path / "a.npy", s.PHASE))


def test_a_file_without_data(info, tmp_path):
    assert "value range: no data" in info(s.npy(tmp_path / "a.npy", s.PHASE * np.nan))


def test_a_truncated_file_gets_one_line(info, tmp_path):
    [line] = info(s.cut_short(s.isce(tmp_path / "a.int", s.IGRAM)), status=1).splitlines()
    assert "a.int has 36288 bytes" in line
