"""Damaged text gives a result or an `InputError`, whichever of our parsers meets it."""

import re
from contextlib import suppress

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.formats import samples as s
from tests.formats.stacks import folders
from tiledunwrap import InputError, read, read_stack
from tiledunwrap.evaluation import parameters, read_geometry
from tiledunwrap.evaluation.table import is_table, parse_table

EXAMPLES = 50

ODD = ["", "0", "-1", "nan", "inf", "-inf", "1e400", "1e-400", "1e300", "9" * 30, "9" * 5000, "0.5"]
ODD += ["None", "²", "\0", "\n", "{", "}", "<", "&", '"', ",", ":", "=", "../..", " " * 20_000]
EDITS = st.lists(
    st.tuples(
        st.sampled_from(["number", "number", "word", "mark", "line", "end"]),
        st.integers(0, 997),
        st.sampled_from(ODD) | st.text(max_size=4),
    ),
    min_size=1,
    max_size=3,
)
PARTS = {"number": r"-?\d[\d.e+-]*", "word": r"\w+", "mark": r"[^\w]", "line": r".+", "end": r"\n"}


def damaged(text, edits):
    for part, place, new in edits:
        if found := list(re.finditer(PARTS[part], text)):
            start, stop = found[place % len(found)].span()
            text = text[:start] + new + ("" if part == "end" else text[stop:])
    return text.encode(errors="replace")


GRID = "<SRS>EPSG:32756</SRS>\n<GeoTransform>3e5, 30, 0, 6e6, 0, -30</GeoTransform>"
MAP = (
    "map info = {UTM, 1, 1, 3e5, 6e6, 30, 30, 56, South, WGS-84}\ndata ignore value = -9\n"
    "band names = {phase}\ndata gain values = {1}\n"
)
MINTPY = {"PROCESSOR": "gamma", "DATA_TYPE": "complex64", "BANDS": 1, "BYTE_ORDER": "little"}
MINTPY |= {"EPSG": 4326, "UTM_ZONE": "56S", "NO_DATA_VALUE": 0}
UTM_PAR = (
    f"DEM_projection: UTM\nwidth: {s.COLS}\nnlines: {s.ROWS}\ncorner_north: 6e6 m\ncorner_east: 3e5"
    "\npost_north: -30\npost_east: 30\nprojection_zone: 56\nfalse_northing: 1e7\n"
)


def utm_gamma(d):
    (d / "a.par").write_text(UTM_PAR)
    return s.raw(d / "a", s.IGRAM, order=">")


DEGREES = (s.WEST, s.STEP), (s.NORTH, -s.STEP)
HEADERS = {
    "a.int.xml": lambda d: s.isce(d / "a.int", s.IGRAM, axes=DEGREES),
    "a.int.vrt": lambda d: s.vrt(d / "a.int", s.IGRAM, extra=GRID),
    "a.int.rsc": lambda d: s.roipac(d / "a.int", s.IGRAM, **MINTPY),
    "EQA.dem_par": lambda d: s.gamma(d / "a.diff", s.IGRAM),
    "a.par": utm_gamma,
    "a.hdr": lambda d: s.envi(d / "a.img", s.PHASE, extra=MAP),
    "snaphu.conf": lambda d: s.snap(d) / "snaphu.conf",
    "a.dim": lambda d: s.dimap(d / "a.dim", Phase_ifg=s.PHASE, coh=s.CORR),
}


@pytest.mark.parametrize("name", HEADERS)
def test_a_header(name, tmp_path):
    path = HEADERS[name](tmp_path)
    text = (tmp_path / name).read_text()
    assert read(path)["igram"].shape == s.PHASE.shape

    @settings(max_examples=EXAMPLES)
    @given(EDITS)
    def check(edits):
        (tmp_path / name).write_bytes(damaged(text, edits))
        with suppress(InputError):
            assert read(path)["igram"].compute(scheduler="synchronous").size

    check()


@pytest.mark.parametrize(
    ("make", "pattern"),
    [
        (folders.licsar, "baselines"),
        (folders.gmtsar, "baseline_table.dat"),
        (folders.hyp3, "*.txt"),
        (folders.aria, "unwrapStack.vrt"),
    ],
)
def test_the_text_in_a_stack(make, pattern, tmp_path):
    source, path = make(tmp_path), min(tmp_path.rglob(pattern))
    text = path.read_text()

    @settings(max_examples=10)
    @given(EDITS)
    def check(edits):
        path.write_bytes(damaged(text, edits))
        with suppress(InputError):
            assert read_stack(source).sizes["pair"] <= len(folders.PAIRS)

    check()


def test_an_orbit(tmp_path):
    text = "\n".join(re.findall(r"\.\.\. (\w+:.*)", parameters.read_geometry.__doc__))
    (path := tmp_path / "a.par").write_text(text)
    assert read_geometry(path).shape == (400, 300)

    @settings(max_examples=EXAMPLES)
    @given(EDITS)
    def check(edits):
        path.write_bytes(damaged(text, edits))
        with suppress(InputError):
            assert min(read_geometry(path).shape) > 0

    check()


TABLES = [
    "row,col,height\n1,2,3.5\n4,5,6.25\n",
    "Survey\nname;lat;lon;height (ft)\nA;32°10'5\"N;130,5;1.234,5\nB;-32,25;130,75;12\n",
    "# x y z\n  m m m\n300000 6000000 1e2\n300030 6000030 101\n",
]


@settings(max_examples=EXAMPLES)
@given(st.sampled_from(TABLES), EDITS)
def test_a_table_of_points(text, edits):
    is_table(data := damaged(text, edits))
    with suppress(InputError):
        assert len({len(column) for column in parse_table(data, "a.csv").values()}) == 1
