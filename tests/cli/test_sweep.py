import json
from pathlib import Path

import numpy as np
import pytest
from click.testing import CliRunner

from tiledunwrap import simulate, write
from tiledunwrap.cli import main

SCENE = simulate((96, 128), "hills", nlooks=4)


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    write(SCENE[["igram", "corr"]], "scene.zarr")
    rows, cols = np.random.default_rng(0).integers(0, (96, 128), (300, 2)).T
    points = np.column_stack([rows, cols, 7 * SCENE["truth"].values[rows, cols]])
    np.savetxt("points.csv", points, "%g", ",", header="row,col,height", comments="")


def run(line):
    return CliRunner().invoke(main, line.split())


def test_the_advice_under_the_table_gives_the_best_figure():
    outcome = run("sweep scene.zarr points.csv --cutoffs 0.01,0.1 --methods flow,vortex")
    _, header, blurred, best, _, advice, saved = outcome.stdout.splitlines()
    assert header.split() == ["cut-off", "flow", "vortex"]
    assert (blurred.count("*"), best.count("*")) == (0, 1)
    assert "4/4: vortex at 0.1" in outcome.stderr
    assert saved == "Saved sweep.png"
    assert Path("sweep.png").read_bytes().startswith(b"\x89PNG")
    run("unwrap scene.zarr out.zarr" + advice.partition("with")[2])
    found = json.loads(run("evaluate out.zarr points.csv --json").stdout)
    assert f"{found['sigma_height']:.3f}*" in best


def test_json():
    line = "sweep scene.zarr points.csv --cutoffs 0.01 --cutoffs 0.1 --methods flow --json"
    found = json.loads(run(line + " --plot plots/a.svg").stdout)
    assert [(row["method"], row["cutoff"]) for row in found["settings"]] == [
        ("flow", 0.01),
        ("flow", 0.1),
    ]
    assert found["best"] == min(found["settings"], key=lambda row: row["sigma_height"])
    assert Path("plots/a.svg").exists()


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        ("--plot old.png", "old.png exists"),
        ("--plot points.csv --overwrite", "must end in one of"),
        ("--cutoffs low", "is not a list like"),
        ("--cutoffs 150", "cycles per pixel"),
        ("--methods flow,magic", "magic"),
    ],
)
def test_a_bad_option_gets_one_line_before_any_work(flags, cause):
    Path("old.png").write_text("kept")
    outcome = run(f"sweep scene.zarr points.csv {flags}")
    assert outcome.exit_code != 0
    assert cause in outcome.stderr
    assert outcome.stderr.count("\n") == 1
    assert Path("old.png").read_text() == "kept"
