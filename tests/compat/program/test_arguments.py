"""The command line and configuration files."""

import io
import os
from contextlib import chdir, redirect_stderr, redirect_stdout
from tempfile import TemporaryDirectory

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tiledunwrap.compat.program import USAGE, execute
from tiledunwrap.compat.program.arguments import FLAGS, parse
from tiledunwrap.compat.program.keywords import HONOURED, KINDS


def test_the_last_setting_wins_whether_flag_or_file(tmp_path):
    (conf := tmp_path / "conf").write_text("OUTFILE b\nCORRFILE b\nINFILE b\nSTATCOSTMODE SMOOTH")
    found = parse(["-o", "a", "a", "-f", str(conf), "-vdc", "c", "-b", "-150", "7"])
    keywords = "OUTFILE", "CORRFILE", "INFILE", "STATCOSTMODE", "VERBOSE", "LINELENGTH"
    assert [found[keyword] for keyword in keywords] == ["b", "c", "b", "DEFO", True, 7]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_a_configuration_as_editors_save_it(encoding, newline, tmp_path):
    lines = (
        "INFILE\t位相.int  # a remark",
        "",
        "  % OUTFILE no",
        "\t LINELENGTH  +12 34",
        "VERBOSE y",
    )
    (conf := tmp_path / "conf").write_bytes(newline.join(lines).encode(encoding))
    expected = {"INFILE": "位相.int", "LINELENGTH": 12, "VERBOSE": True}
    assert parse(["-f", str(conf)]).given == expected


@pytest.mark.parametrize(
    ("line", "conf", "cause"),
    [
        ("int", "", "no width"),
        ("-v", "", "no input file"),
        ("int 4 5", "", "'5' is one argument too many"),
        ("int 4.0", "", "LINELENGTH must be a whole number"),
        ("int 4 -x", "", "unknown option '-x'"),
        ("int 4 --til", "", "unknown option '--til'"),
        ("int 4 -ov out", "", "-o needs a value"),
        ("int 4 --tile 2 2", "", "--tile needs 4 values"),
        ("int 4 --nproc 0", "", "NPROC"),
        ("int 4 -f none", "", "cannot read the configuration 'none'"),
        (
            "int 4 -f conf",
            "\noutfile x",
            "line 2: unknown keyword 'outfile'; did you mean OUTFILE?",
        ),
        ("int 4 -f conf", "CORRFILE", "CORRFILE has no value"),
        ("int 4 -f conf", "OUTFILEFORMAT COMPLEX_DATA", "OUTFILEFORMAT must be one of"),
        ("int 4 -f conf", "VERBOSE maybe", "TRUE or FALSE"),
        ("int 4 -f conf", "NCORRLOOKS 23,8", "a positive number"),
        ("int 4 -f conf", "NTILEROW many", "a number"),
        ("int 4 -f conf", "REGROWCONNCOMPS TRUE", "CONNCOMPFILE"),
    ],
)
def test_what_snaphu_rejects_is_rejected(line, conf, cause, both):
    found, expected = both(f"-s {line}", {"int": np.ones((4, 4), "c8"), "conf": conf})
    assert found.status == expected.status == 1
    assert cause in found.err


@pytest.mark.parametrize("line", ["", "int 4 --help", "--info", "--copyright"])
def test_help_exits_1_and_removes_nothing(line, both):
    for ran in both(line, {"snaphu.out": "old"}):
        assert (ran.status, ran.err, ran.files()) == (1, "", {"snaphu.out": 3})


def test_every_flag_of_snaphu_is_known_and_in_the_usage(theirs):
    lines = theirs("-h", {}).out.splitlines()
    flags = {line.split()[0].rstrip(",") for line in lines if line.startswith("  -")}
    assert flags - set(FLAGS) == {"-C", "-f", "-q", "-h", "--copyright"}
    assert set(FLAGS) - set(USAGE.replace(",", " ").split()) == set()


# No text holds a slash, so that every file that a run names lies in its own folder.
TEXT = st.text(st.characters(exclude_characters="/"), max_size=6)
VALUES = TEXT | st.sampled_from(
    [
        *("int", "real", "bytes", "conf", "out", ".", "..", "x" * 300),
        *("0", "1", "2", "6", "-1", "0.5", "nan", "1e999", "9" * 18, "9" * 5000, "٣"),
        *("TRUE", "no", "FLOAT_DATA", "ALT_SAMPLE_DATA", "COMPLEX_DATA", "UINT", "SMOOTH"),
    ]
)
KEYWORDS = st.sampled_from(sorted(HONOURED)) | st.sampled_from(sorted(KINDS)) | TEXT
LINES = st.tuples(KEYWORDS, st.sampled_from([" ", "\t", " \r"]), VALUES).map("".join)
OPTIONS = st.one_of(
    st.tuples(st.sampled_from([*FLAGS, "-f", "-q", "-", "--"]), VALUES),
    st.tuples(st.sampled_from(["-v", "-u", "-i", "-sd"]) | TEXT.map("-{}".format) | VALUES),
    st.tuples(st.just("-C"), LINES),
    st.tuples(st.just("--piece"), *[st.sampled_from("0123")] * 4),
)
CONFIGURATIONS = (
    st.lists(LINES, max_size=2).map("\n".join).map(lambda text: text.encode(errors="replace"))
)


@settings(max_examples=300)
@given(st.lists(OPTIONS, max_size=3), CONFIGURATIONS | st.binary(max_size=20), st.booleans())
def test_odd_arguments_give_a_result_or_one_clear_line(options, conf, complete):
    line = ["int", "6", "-f", "conf"] * complete + [word for each in options for word in each]
    out, err = io.StringIO(), io.StringIO()
    with TemporaryDirectory() as folder, chdir(folder), redirect_stdout(out), redirect_stderr(err):
        for name, dtype in ("int", "c8"), ("real", "f4"), ("bytes", "u1"):
            np.ones((4, 6), dtype).tofile(name)
        np.frombuffer(conf, "u1").tofile("conf")
        status = execute(line)
        assert not [name for name in os.listdir() if name.startswith(".tiledunwrap")]
    complaints = [each for each in err.getvalue().splitlines() if ": warning: " not in each]
    if status == 0:
        assert (complaints, out.getvalue().splitlines()[-1]) == ([], "Program snaphu done")
    elif "usage:" not in out.getvalue():
        assert (status, len(complaints)) == (1, 1)
        assert complaints[0].startswith("snaphu-tiledunwrap: ERROR: ")
