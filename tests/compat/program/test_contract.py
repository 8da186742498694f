"""Formats, masks, pieces, labels, logs and failures, against SNAPHU wherever it has an answer."""

import os
import signal
import subprocess
import sys
import threading

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.compat.scenes import (
    COL,
    CORR,
    CYCLE,
    IGRAM,
    LAND,
    MAGNITUDE,
    PHASE,
    ROW,
    SHAPE,
    TRUTH,
    assert_congruent,
    by_line,
    by_sample,
    floats,
    wrap,
)
from tiledunwrap import simulate
from tiledunwrap.compat import solving

FILES = {
    "complex": IGRAM,
    "holed": IGRAM * LAND,
    "phase": PHASE,
    "high": TRUTH + 40,
    "lines": by_line(MAGNITUDE * LAND, TRUTH),
    "samples": by_sample(MAGNITUDE * LAND, TRUTH),
    "corr": CORR,
    "corr2": by_sample(MAGNITUDE, CORR),
    "est": by_line(MAGNITUDE, TRUTH - 20),
    "mag": MAGNITUDE**2 * LAND,
    "mask": LAND * np.int8(-3),
    "corner": ROW + COL > 50,
    "float": floats("IN", "CORR", "OUT"),
}
FLOAT = "phase 120 -f float"


def line_of(text):
    """`KEYWORD=value` stands for `-C "KEYWORD value"`."""
    words = ((["-C", word.replace("=", " ")] if "=" in word else [word]) for word in text.split())
    return [each for word in words for each in word]


@pytest.mark.parametrize(
    "text",
    [
        "holed 120",
        "phase 120 INFILEFORMAT=FLOAT_DATA",
        "high 120 INFILEFORMAT=FLOAT_DATA",
        "lines 120 INFILEFORMAT=ALT_LINE_DATA",
        "samples 120 INFILEFORMAT=ALT_SAMPLE_DATA -c corr2 CORRFILEFORMAT=ALT_SAMPLE_DATA",
        "complex 120 -m mag",
        "complex 120 -m holed MAGFILEFORMAT=COMPLEX_DATA",
        "complex 120 -m lines MAGFILEFORMAT=ALT_LINE_DATA",
        "complex 120 -m samples MAGFILEFORMAT=ALT_SAMPLE_DATA",
        "complex 120 -M mask",
        "complex 120 -M corner",
        "complex 120 -e est",
        "complex 120 -e est -M corner",
        "complex 120 -a corr2",
        "-u lines 120",
        "-u high 120 UNWRAPPEDINFILEFORMAT=FLOAT_DATA -e est",
        "complex 120 EDGEMASKTOP=3 EDGEMASKBOT=4 EDGEMASKLEFT=5 EDGEMASKRIGHT=50",
        "complex 120 --piece 41 11 40 70 -M mask -e est EDGEMASKBOT=15",
        "complex 120 --piece 41 11 2 2 KPARDPSI=1 KPERPDPSI=1",
        "complex 120 -i -g labels",
        "LINELEN=120 complex NTHREADS=2 OUTFILE=other -vdo snaphu.out",
    ],
)
def test_the_same_magnitudes_and_phase(text, ours, theirs, small_tiles):
    expected = theirs(line := line_of(f"-s {text}"), FILES)
    assert expected.status == 0, expected.err
    cols = int(line[line.index("--piece") + 4]) if "--piece" in line else 120
    real = expected.read("snaphu.out").reshape(-1, 2, cols)
    for prepare in (lambda: None, small_tiles):
        prepare()
        found = ours(line, FILES)
        assert (found.status, found.files()) == (0, expected.files())
        mine = found.read("snaphu.out").reshape(real.shape)
        assert_allclose(mine[:, 0], real[:, 0], rtol=1e-5)
        assert_allclose(mine[:, 1][real[:, 0] > 0], real[:, 1][real[:, 0] > 0], atol=1e-3)
        assert mine[0, 1, 0] == pytest.approx(real[0, 1, 0], abs=1e-3)
        assert_congruent(mine[:, 1], real[:, 1])


def test_zeros_under_a_masked_corner_do_not_move_the_result_off_the_estimate(ours):
    files = FILES | {"phase": PHASE * FILES["corner"]}
    unw = ours(f"{FLOAT} -M corner -e est", files).read("snaphu.out").reshape(SHAPE)
    assert abs(unw - (TRUTH - 20)).max() < CYCLE


def test_an_output_of_alternating_samples(both):
    found, expected = both(line_of("-s complex 120 OUTFILEFORMAT=ALT_SAMPLE_DATA"), FILES)
    assert_allclose(found.read("snaphu.out"), expected.read("snaphu.out"), atol=1e-3)


def test_a_coherence_of_0_masks_nothing(both):
    files = FILES | {"corr": by_line(CORR, CORR * (abs(COL - 75) > 15))}
    found, expected = both("-s complex 120 -c corr", files)
    assert_allclose(found.read("snaphu.out"), expected.read("snaphu.out"), atol=1e-3)


def test_the_fringes_continue_across_a_gap_of_zeros(ours):
    land, ramp = abs(COL - 60) > 10, 0.5 * COL + 0.1 * ROW + 1
    files = FILES | {"phase": (wrap(ramp) * land).astype("f4"), "corr": CORR * land}
    ran = ours(line_of(f"{FLOAT} -c corr OUTFILEFORMAT=ALT_LINE_DATA"), files)
    magnitude, unw = ran.read("snaphu.out").reshape(90, 2, 120).swapaxes(0, 1)
    assert_allclose(unw, ramp * land, atol=1e-3)
    assert (magnitude == 1).all()


def test_a_coherence_of_0_draws_the_cuts(ours):
    """Two opposite vortices, and a way of zero coherence between them that is not the shortest."""
    phase = np.angle((COL - 40.5 + 1j * (ROW - 30.5)) / (COL - 80.5 + 1j * (ROW - 30.5)))
    way = (abs(COL - 60.5) < 24) & (abs(ROW - 45) < 19) & ~((abs(COL - 60.5) < 16) & (ROW < 56))
    ran = ours(f"{FLOAT} -c corr", FILES | {"phase": phase.astype("f4"), "corr": CORR * ~way})
    jumps = abs(np.diff(ran.read("snaphu.out").reshape(SHAPE), axis=0)) > np.pi
    assert jumps.any()
    assert not jumps[~way[1:] & ~way[:-1]].any()


@pytest.mark.parametrize(
    ("text", "dtype", "count"),
    [
        ("", "u1", 32),
        ("MAXNCOMPS=3", "u1", 3),
        ("MINCONNCOMPFRAC=0.02", "u1", 1),
        ("MAXNCOMPS=999", "u1", 255),
        ("MAXNCOMPS=999 CONNCOMPOUTTYPE=UINT", "u4", 290),
    ],
)
def test_the_largest_components_are_labelled(text, dtype, count, ours):
    row, col = np.mgrid[:1100, :1024]
    mask = (row % 60 < 48) & (col % 60 < 48) & (row < 1020) & (col < 1020) | (row > 1040)
    files = {"flat": np.ones(mask.shape, "c8"), "mask": mask}
    ran = ours(line_of(f"flat 1024 -M mask -g cc MINCONNCOMPFRAC=0.001 {text}"), files)
    labels = ran.read("cc", dtype).reshape(mask.shape)
    assert_array_equal(np.unique(labels), np.arange(count + 1))
    assert (labels[-1] == 1).all()
    assert not labels[~mask].any()
    assert ("UCHAR" in ran.err) == (count == 255)


def test_labels_alone_leave_the_phase_as_it_is(both):
    files = {"unw": by_line(MAGNITUDE, TRUTH + CYCLE * (COL > 80)), "snaphu.out": "earlier"}
    found, expected = both("-s -G cc unw 120", files)
    assert found.files() == expected.files()
    for ran in found, expected:
        left, right = ran.read("cc", "u1").reshape(SHAPE)[45, [30, 100]]
        assert {left, right} == {1, 2}


@pytest.mark.parametrize(
    ("text", "looks"), [("", 8), ("NCORRLOOKS=23.8", 8), ("NCORRLOOKS=50", 50)]
)
def test_the_looks_are_honoured_or_estimated(text, looks, ours, monkeypatch):
    """A threshold on the coherence, as GMTSAR sets one, must not spoil the estimate."""
    seen, solve = [], solving.solve
    monkeypatch.setattr(
        solving, "solve", lambda *a, **k: seen.append(a[1].nlooks) or solve(*a, **k)
    )
    one, other = np.random.default_rng(0).normal(size=(2, *SHAPE, 16)).view("c16")
    other = 0.8 * one + 0.6 * other
    corr = abs(np.vecdot(one, other)) / np.linalg.norm(one, axis=2) / np.linalg.norm(other, axis=2)
    files = FILES | {"corr": (corr * (corr > 0.6)).astype("f4")}
    assert ours(line_of(f"{FLOAT} -c corr {text}"), files).status == 0
    assert seen == [pytest.approx(looks, rel=0.3)]


def test_in_noise_it_is_no_worse_than_snaphu(both):
    scene = simulate(160, "hills")
    files = {
        "int": scene["igram"].values,
        "corr": scene["corr"].values,
        "conf": floats("CORR", "OUT"),
    }
    wrong = []
    for ran in both("-s int 160 -c corr -f conf", files):
        cycles = np.rint((ran.read("snaphu.out") - scene["truth"].values.ravel()) / CYCLE)
        wrong.append(np.mean(cycles != np.median(cycles)))
        assert_congruent(ran.read("snaphu.out"), np.angle(files["int"]))
    assert wrong[0] <= wrong[1] + 1e-3


def test_values_that_are_not_finite_are_masked_with_a_warning(ours):
    phase, corr = PHASE.copy(), CORR.copy()
    phase[5, 5], phase[0, 0], corr[9, 9], corr[20, 20] = np.nan, np.inf, np.nan, 7
    files = FILES | {"phase": phase, "corr": corr}
    ran = ours(line_of(f"{FLOAT} -c corr OUTFILEFORMAT=ALT_LINE_DATA"), files)
    magnitude, unw = ran.read("snaphu.out").reshape(90, 2, 120).swapaxes(0, 1)
    assert_array_equal(magnitude, np.isfinite(phase))
    assert_allclose(unw, np.where(np.isfinite(phase), TRUTH, 0), atol=1e-3)
    assert (ran.status, ran.err.count("warning")) == (0, 2)
    assert "error" not in ran.err.lower()  # or MiaplPy would throw the result away


def test_a_scene_that_is_all_masked(ours):
    ran = ours(f"{FLOAT} -M mask -c corr -g cc", FILES | {"mask": np.zeros(SHAPE, "u1")})
    assert_congruent(ran.read("snaphu.out"), PHASE)
    assert not ran.read("cc", "u1").any()


@pytest.mark.parametrize("shape", [(40000, 3), (3, 40000)])
def test_a_side_may_pass_snaphus_limit(shape, ours):
    ramp = 0.05 * np.indices(shape).sum(0) + 1
    files = {"int": np.exp(1j * ramp).astype("c8"), "conf": floats("OUT")}
    assert_allclose(
        ours(f"int {shape[1]} -f conf", files).read("snaphu.out"), ramp.ravel(), atol=1e-3
    )


def test_each_program_repeats_a_run_from_the_others_log(ours, theirs):
    line = f"-s {FLOAT} -c corr --piece 3 4 50 60 --tile 1 1 0 0 -l log"
    found, expected = ours(line, FILES), theirs(line, FILES)
    unw = expected.read("snaphu.out")
    logs = [{"conf": (ran.folder / "log").read_text()} for ran in (expected, found)]
    for program, log in zip((ours, theirs), logs, strict=True):
        assert_allclose(program("-f conf -o again", log).read("again"), unw, atol=1e-3)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("nothing 120", "INFILE nothing"),
        ("complex 119", "no whole number of rows of 119"),
        ("complex 1", "2 x 2"),
        ("complex 120 -c corr", "CORRFILEFORMAT ALT_LINE_DATA"),
        ("complex 120 -M corr", "BYTEMASKFILE corr has 43200 bytes"),
        ("complex 120 -e nothing", "ESTIMATEFILE nothing"),
        ("complex 120 --costinfile corr", "COSTINFILE corr has 43200 bytes"),
        ("complex 120 --piece 81 1 11 20", "piece"),
        ("complex 120 EDGEMASKTOP=90", "EDGEMASK"),
        ("lines 120 -ui", "INITONLY"),
    ],
)
def test_what_snaphu_fails_on_fails_and_leaves_no_earlier_result(text, cause, both):
    found, expected = both(line_of(f"-s {text} -g cc"), FILES | {"snaphu.out": "old", "cc": "old"})
    assert found.status == expected.status == 1
    assert found.err.count("\n") == 1
    assert "ERROR" in found.err
    assert cause in found.err
    assert found.files().keys() == FILES.keys()


@pytest.mark.parametrize(
    "text",
    ["-w corr", "--assemble", "--costoutfile x", "DOTILEMASKFILE=mask", "FLOWFILE=x", "EIFILE=x"],
)
def test_what_cannot_be_honoured_is_refused_by_name(text, ours):
    ran = ours(line_of(f"complex 120 {text}"), FILES | {"snaphu.out": "old"})
    assert ran.status == 1
    assert text.replace("=", " ").split()[0] in ran.err
    assert ran.files().keys() == FILES.keys()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("phase 119 -f float -o ./phase -g float", "119"),
        (f"{FLOAT} -l phase", "LOGFILE phase is also an input"),
        (f"{FLOAT} -o x -g ./x", "the same file"),
        (f"{FLOAT} -o .", "is a folder"),
        (f"{FLOAT} -o no/out", "does not exist"),
        (f"{FLOAT} -o corr -f missing", "missing"),
        (f"{FLOAT} -o corr -u -q", "-q"),
    ],
)
def test_a_failure_costs_no_input(text, cause, ours):
    before = ours("-h", FILES).files()
    ran = ours(text, {})
    assert (ran.status, ran.files()) == (1, before)
    assert cause in ran.err


def test_an_output_may_replace_its_input(ours, small_tiles):
    small_tiles()
    assert_allclose(
        ours(f"{FLOAT} -o phase", FILES).read("phase"), TRUTH.ravel() + CYCLE, atol=1e-3
    )


def test_links_and_pipes_are_written_through(ours):
    folder = ours("-h", FILES | {"target": "old"}).folder
    (folder / "link").symlink_to("target")
    os.mkfifo(folder / "pipe")
    heard = []
    listener = threading.Thread(
        target=lambda: heard.append((folder / "pipe").read_bytes()), daemon=True
    )
    listener.start()
    ran = ours(f"{FLOAT} -o link -g pipe", {})
    listener.join(60)
    assert (folder / "link").is_symlink()
    assert (folder / "pipe").is_fifo()
    assert (ran.read("target").size, len(heard[0])) == (PHASE.size, PHASE.size)


_SCRIPT = f"""#!{sys.executable}
import os, signal, sys
from tiledunwrap.compat.program import main
if "STOP" in os.environ:
    from tiledunwrap.compat.program import running
    running._write_phase = lambda *_: signal.raise_signal(int(os.environ["STOP"]))
status = main()
heavy = "xarray dask zarr rasterio click rich scipy.ndimage scipy.sparse".split()
print("loaded:", *(name for name in heavy if name in sys.modules))
sys.exit(status)
"""


@pytest.fixture
def start(ours):
    """Starts the program in a process of its own, through a link named snaphu."""
    folder = ours("-h", FILES | {"script": _SCRIPT}).folder
    (folder / "script").chmod(0o755)
    (folder / "snaphu").symlink_to("script")
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    return lambda line, **env: subprocess.Popen(
        ["./snaphu", *line.split()], cwd=folder, env=os.environ | env, text=True, **pipes
    )


def test_copies_run_at_once_in_one_folder_and_load_no_heavy_library(start):
    copies = [start(f"phase 120 -f /dev/stdin -c corr -o out{i} -g cc{i}") for i in range(2)]
    for copy in copies:
        copy.stdin.write(FILES["float"].strip())
        copy.stdin.close()
        copy.stdin = None
    for i, copy in enumerate(copies):
        out, err = copy.communicate(timeout=600)
        assert (copy.returncode, out.splitlines()[-1]) == (0, "loaded:"), err
        assert_allclose(np.fromfile(f"out{i}", "f4"), TRUTH.ravel() + CYCLE, atol=1e-3)


def test_a_caller_may_stop_listening(start):
    with start(FLOAT) as process:
        process.stdout.close()
        assert process.wait(600) == 0
    assert os.path.getsize("snaphu.out") == PHASE.nbytes


def test_a_run_that_is_terminated_leaves_nothing(start):
    before = set(os.listdir())
    process = start(FLOAT, STOP=str(int(signal.SIGTERM)))
    assert "interrupted" in process.communicate(timeout=600)[1]
    assert (process.returncode, set(os.listdir())) == (1, before)
