"""`tiledunwrap stack`, and `info` and `plot` of stacks."""

import io
import re
import shutil
import sys

import h5py
import numpy as np
import pytest
import xarray as xr
from click.testing import CliRunner
from numpy.testing import assert_allclose, assert_array_equal

import tiledunwrap
from tests.formats.samples import cut_short
from tests.formats.stacks import folders
from tests.formats.stacks.folders import NAMES, UNW, VALID
from tests.rigs import files_in, local_cluster, records_put
from tiledunwrap import plot, read_stack
from tiledunwrap.cli import main

SLIPPED = UNW.copy()
SLIPPED[2, 30:50, 10:40] += 2 * np.pi


@pytest.fixture(autouse=True)
def _in_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def run(line, *more, status=0):
    outcome = CliRunner().invoke(main, [*line.split(), *map(str, more)])
    assert outcome.exit_code == status, outcome.stderr
    return outcome


def assert_true_phase(unw, expected=UNW):
    """Up to a constant for each pair."""
    errors = (np.asarray(unw) - expected)[:, VALID]
    assert_allclose(errors - errors[:, :1], 0, atol=1e-4)


def test_a_folder_becomes_mintpys_file_and_stays_as_it_was(tmp_path):
    home = folders.licsar(tmp_path)
    before = {path: path.read_bytes() for path in files_in(home)}
    outcome = run("stack GEOC out.h5 --wavelength 0.0555 --reference 40 5")
    assert "note: found 5 pairs of 4 dates (LiCSAR)" in outcome.stderr
    assert "5 pairs of 60 x 84 pixels" in outcome.stdout
    with h5py.File("out.h5") as file:
        assert_true_phase(file["unwrapPhase"])
        assert_allclose(file["unwrapPhase"][:, 40, 5], 0, atol=1e-6)
        keys = "WAVELENGTH", "REF_Y", "REF_X", "PROCESSOR"
        assert [file.attrs[key] for key in keys] == ["0.0555", "40", "5", "gamma"]
        assert_allclose(file["bperp"], folders.BPERP)
    assert {path: path.read_bytes() for path in files_in(home)} == before
    assert {path.name for path in tmp_path.iterdir()} == {"GEOC", "out.h5"}


def test_a_repair_names_the_worst_pair_and_shows_what_happened(tmp_path, monkeypatch):
    outcome = run("stack", folders.mintpy(tmp_path, SLIPPED), "out.zarr")
    worst = f"{NAMES[2]} ({100 * 600 / VALID.sum():.2g}%)"
    assert outcome.stdout.endswith(f"Worst pairs, by the share of pixels changed: {worst}\n")
    assert re.search(r"[1-9]\d*\.\d\d% before, 0.00% after", outcome.stdout)
    assert_true_phase(xr.open_zarr("out.zarr")["unw"])
    assert f"changed:     {worst}\n" in run("info out.zarr").stdout

    figures = []
    monkeypatch.setitem(
        vars(tiledunwrap), "plot", lambda *a, **k: figures.append(plot(*a, **k)) or figures[0]
    )
    run("plot out.zarr")
    panels = {axes.get_title().partition(" (")[0]: axes for axes in figures[0].axes}
    network = panels["Network of 5 pairs and 4 dates"]
    assert network.get_legend().get_texts()[0].get_text().startswith(NAMES[2])
    before, after = (panels[f"Misclosure {k}"].images[0].get_array() for k in ("before", "after"))
    assert_array_equal(before.filled(0) > 0, SLIPPED[2] != UNW[2])
    assert not after.any()
    assert (tmp_path / "out.zarr.png").is_file()


@pytest.mark.parametrize("flag", ["--unwrapped", "--wrapped"])
def test_a_pair_that_mintpy_dropped_passes_through(flag, tmp_path):
    source = folders.mintpy(tmp_path, SLIPPED, keep=[1, 1, 0, 1, 1])
    assert "of which 1 dropped" in run("stack", source, "out.h5", flag).stderr
    with h5py.File("out.h5") as file, h5py.File(source) as given:
        assert_true_phase(file["unwrapPhase"], SLIPPED)
        assert_array_equal(file["dropIfgram"], given["dropIfgram"])
        for name in "unwrapPhase", "coherence", "connectComponent":
            assert_array_equal(file[name][2], given[name][2])


def test_a_multilooked_folder_for_the_next_tool(tmp_path):
    run("stack --format isce --looks 2 3", folders.tops_stack(tmp_path / "in"), "out")
    amplitude, phase = np.fromfile(f"out/{NAMES[0]}/filt_fine.unw", "f4").reshape(30, 2, 28)[20]
    assert_allclose(amplitude, 1, atol=0.1)
    means = UNW[0, 40:42].reshape(2, 28, 3).mean(axis=(0, 2))
    assert_allclose(phase - phase[0], means - means[0], atol=0.05)


def test_a_bad_pair_stops_the_run_before_the_work_or_is_skipped(tmp_path):
    path = cut_short(folders.licsar(tmp_path) / NAMES[1] / f"{NAMES[1]}.geo.cc.tif")
    with records_put() as names:
        outcome = run("stack GEOC out.nc", status=1)
    assert re.fullmatch(f"error: {path} is cut short.*--skip-bad.*\n", outcome.stderr)
    assert not names
    assert f"left out: {path}" in run("info GEOC").stderr
    assert f"left out: {path}" in run("stack GEOC out.nc --skip-bad").stderr
    assert_true_phase(read_stack("out.nc")["unw"], UNW[[0, 2, 3, 4]])


@pytest.mark.parametrize(
    ("line", "words", "status"),
    [
        ("stack GEOC out.tif", "give --format", 1),
        ("stack GEOC GEOC --format licsar --overwrite", "holds the input", 1),
        ("stack GEOC out.h5 --wavelength 5.5", "in metres", 1),
        ("stack GEOC out.h5 --unwrapped --looks 2 2", "--looks is for a wrapped phase", 1),
        ("stack GEOC out.h5 --reference 0 80", NAMES[4], 1),
        ("stack --corr {0}.geo.cc.tif {1}.geo.cc.tif GEOC out.h5", "glob in quotes", 2),
        ("stack {0}.geo.unw.tif {1}.geo.unw.tif --overwrite", "Missing argument 'OUTPUT'", 2),
        ("unwrap GEOC out.zarr", "`tiledunwrap stack`", 1),
    ],
)
def test_a_refusal_names_its_cause(line, words, status, tmp_path):
    folders.licsar(tmp_path)
    outcome = run(line.format(*(f"GEOC/{name}/{name}" for name in NAMES)), status=status)
    assert re.match(f"error: .*{words}", outcome.stderr.splitlines()[-1])
    assert not list(tmp_path.glob("out.*[!h]"))  # but for its scratch folder


def test_a_stopped_run_resumes_and_a_cluster_gives_the_same_bits(tmp_path):
    line = f"stack {folders.dolphin(tmp_path / 'in')} --tile 48"
    with records_put(fail=lambda name: name.startswith("correct.done")):
        run(line, "resumed.h5", status=1)
    assert not (tmp_path / "resumed.h5").exists()
    with records_put() as names:
        assert "20 tiles resumed" in run(line, "resumed.h5").stdout
    assert not [name for name in names if name.startswith(("weigh.done", "fit.done"))]
    assert {path.name for path in tmp_path.iterdir()} == {"in", "resumed.h5"}
    with local_cluster(1) as client:
        run(line, "cluster.h5", "--scheduler", client.scheduler.address)
    xr.testing.assert_identical(read_stack("cluster.h5"), read_stack("resumed.h5"))


def test_progress_is_shown_on_a_terminal(tmp_path, monkeypatch):
    screen = io.StringIO()
    screen.isatty = lambda: True
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with pytest.raises(SystemExit, match="0"):
        main(["stack", str(folders.licsar(tmp_path)), "out.zarr"])
    assert re.search(r"(?s)solve [^\n]*5/5.*fit .*correct [^\n]*5/5.*write ", screen.getvalue())


def test_info_and_plot_of_a_folder(tmp_path):
    folders.licsar(tmp_path)
    lines = dict(re.findall(r"(?m)^([\w ]+): +(.*)", run("info GEOC").stdout))
    assert lines.items() >= {
        ("format", "LiCSAR"),
        ("phase", "*.geo.diff_pha.tif (wrapped, float32)"),
        ("dates", "4, from 2020-12-20 to 2021-01-25"),
        ("network", "connected; 2 independent loops"),
        ("baselines", "-65.0 to 115.0 m"),
        ("wavelength", "unknown"),
    }
    for name in NAMES[1:4]:
        shutil.rmtree(f"GEOC/{name}")
    assert "2 separate parts, of 2, 2 dates" in run("info GEOC/*/*.unw.tif").stdout
    run("plot GEOC")
    assert (tmp_path / "GEOC.png").is_file()
