import json

import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from click.testing import CliRunner

from tests.evaluation.conftest import Satellite
from tiledunwrap import evaluate, write
from tiledunwrap.cli import main

RANDOM = np.random.default_rng(0)
HEIGHTS = RANDOM.uniform(0, 900, (50, 75)).round(2)
PHASE = (-2 * np.pi / 45 * HEIGHTS + RANDOM.normal(0, 0.2, HEIGHTS.shape)).astype(np.float32)
ROWS, COLS = RANDOM.integers(0, HEIGHTS.shape, (100, 2)).T
POINTS = np.column_stack([ROWS, COLS, HEIGHTS[ROWS, COLS]])


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    np.save("unw.npy", PHASE)
    table = np.vstack([POINTS, [500, 0, 10]])
    np.savetxt("points.csv", table, "%g", ",", header="row,col,height", comments="")


def run(line):
    return CliRunner().invoke(main, ["evaluate", *line.split()])


@pytest.mark.parametrize("name", ["out.zarr", "out.tif", "out.unw"])
def test_the_json_is_what_the_function_gives(name):
    labels = np.ones(PHASE.shape, np.uint32)
    write(xr.Dataset({"unw": (("y", "x"), PHASE), "conncomp": (("y", "x"), labels)}), name)
    found, expected = json.loads(run(f"{name} points.csv --json").stdout), evaluate(PHASE, POINTS)
    assert found["sigma_height"] == expected.sigma_height
    assert found["sigma_phase"] == expected.sigma_phase
    assert (found["used"], found["reasons"]) == (100, {"outside the scene": 1})


def test_the_text_report():
    expected = evaluate(PHASE, POINTS, quadratic=False)
    text = run("unw.npy points.csv --linear").stdout
    assert f"sigma_height:     {expected.sigma_height:.3f} m" in text
    assert f"{expected.ambiguity_height:.2f} m (phase falls with height)" in text
    assert "100 used, 1 dropped (1 outside the scene)" in text


@pytest.mark.parametrize("flags", ["--orbit slc.par", "--par slc.par --looks 8 4"])
def test_latitude_and_longitude_on_a_result_in_radar_coordinates(flags, tmp_path):
    satellite = Satellite()
    (tmp_path / "slc.par").write_text(satellite.parameter_file())
    lines = ["lat;lon;height"]
    for row, col, height in POINTS[:20]:
        lat, lon, _ = satellite.ground(8 * row + 3.5, 4 * col + 1.5, height)
        lines.append(f"{lat:.7f};{lon:.7f};{height}".replace(".", ","))
    (tmp_path / "survey.csv").write_text("\n".join(lines), "utf-16")
    found = json.loads(run(f"unw.npy survey.csv --json {flags}").stdout)
    assert found["sigma_height"] == evaluate(PHASE, POINTS[:20]).sigma_height


def test_a_dem_as_the_points():
    np.save("dem.npy", HEIGHTS)
    found = json.loads(run("unw.npy dem.npy --json").stdout)
    assert found["used"] == HEIGHTS.size
    assert found["sigma_phase"] == pytest.approx(0.2, rel=0.05)


@pytest.mark.parametrize(
    ("line", "cause"),
    [
        ("absent.tif points.csv", "absent.tif"),
        ("unw.npy absent.csv", "absent.csv: no such file"),
        ("unw.npy bad.csv", "bad.csv, line 3: 'high' under 'height' is not a number"),
        ("igram.npy points.csv", "unwrap it first"),
    ],
)
def test_a_failure_is_one_line(line, cause, tmp_path):
    (tmp_path / "bad.csv").write_text("row,col,height\n1,2,3\n4,5,high\n")
    np.save("igram.npy", np.exp(1j * PHASE))
    outcome = run(line)
    assert (outcome.exit_code, outcome.stdout, outcome.stderr.count("\n")) == (1, "", 1)
    assert cause in outcome.stderr
