import re

import pytest
from click.testing import CliRunner

from tiledunwrap import simulate
from tiledunwrap.cli import demo, main


def test_the_demo_runs_twice(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(demo, "_SHAPE", (384, 512))
    monkeypatch.setattr(demo, "_TILE", 256)
    for _ in range(2):
        done = CliRunner().invoke(main, ["demo"])
        assert done.exit_code == 0, done.output
        assert "4 tiles" in done.stdout
        assert float(re.search(r"Wrong cycles: ([\d.]+)%", done.stdout)[1]) < 0.2
    left = {path.name for path in (tmp_path / "tiledunwrap-demo").iterdir()}
    assert left == {"scene.zarr", "unwrapped.zarr", "demo.png"}


@pytest.mark.parametrize("name", ["scene.zarr", "demo.png"])
def test_other_files_are_not_replaced(tmp_path, name):
    if name.endswith("zarr"):
        simulate(4).to_zarr(tmp_path / name, consolidated=False)
    else:
        (tmp_path / name).write_text("mine")
    before = {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")}
    refused = CliRunner().invoke(main, ["demo", str(tmp_path)])
    assert refused.exit_code == 1
    assert f"{name} is not from an earlier demo" in refused.stderr
    assert {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*")} == before
