import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from PIL import Image

import tiledunwrap
from tiledunwrap import plot, simulate, write
from tiledunwrap.cli import main

SCENE = simulate((40, 60), "fault")
RESULT = xr.Dataset({"unw": SCENE.truth / 9, "conncomp": (SCENE.true_corr > 0).astype("u4")})


@pytest.fixture(autouse=True)
def titles(tmp_path, monkeypatch):
    """Work in an empty folder, and collect the titles of the panels that get drawn."""
    drawn = []

    def watched(*items, **options):
        figure = plot(*items, **options)
        drawn.extend(axes.get_title().split()[0] for axes in figure.axes if axes.images)
        return figure

    monkeypatch.chdir(tmp_path)
    monkeypatch.setitem(vars(tiledunwrap), "plot", watched)
    np.save("phase.npy", np.angle(SCENE.igram))
    np.save("pair.cc.npy", SCENE.corr)
    return drawn


def run(line):
    return CliRunner().invoke(main, ["plot", *line.split()])


@pytest.mark.parametrize("name", ["out.zarr", "out.tif", "out.unw"])
def test_a_result_is_drawn_with_its_labels(name, titles):
    write(RESULT, name)
    assert run(name).exit_code == 0
    assert titles == ["Unwrapped", "Components"]
    with Image.open(f"{name}.png") as picture:
        assert picture.format == "PNG"


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("scene.zarr new/a.jpg", ["Wrapped", "Coherence"]),
        ("phase.npy --corr pair.cc.npy -o new/a.jpg", ["Wrapped", "Coherence"]),
        ("pair.cc.npy phase.npy new/a.jpg", ["Coherence", "Wrapped"]),
        ("scene.zarr --variable truth new/a.jpg", ["Unwrapped"]),
    ],
)
def test_inputs_are_drawn(line, expected, titles):
    SCENE.to_zarr("scene.zarr", consolidated=False)
    assert run(line).exit_code == 0
    assert titles == expected
    with Image.open("new/a.jpg") as picture:
        assert picture.format == "JPEG"


def test_nothing_is_replaced_unasked(tmp_path):
    (tmp_path / "a.svg").write_text("mine")
    refused = run("phase.npy a.svg")
    assert refused.exit_code == 1
    assert "--overwrite" in refused.stderr
    assert (tmp_path / "a.svg").read_text() == "mine"
    assert run("phase.npy a.svg --overwrite").exit_code == 0
    assert "<svg" in (tmp_path / "a.svg").read_text()


@pytest.mark.parametrize(
    ("line", "cause"),
    [("missing.tif", "missing.tif"), ("phase.npy -o phase.npy --overwrite", "must end in")],
)
def test_failures_take_one_line(line, cause, titles):
    failed = run(line)
    assert (failed.exit_code, failed.stderr.count("\n"), titles) == (1, 1, [])
    assert cause in failed.stderr
