"""Cost files, against SNAPHU and against the cost that they state."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from tests.compat.scenes import (
    COL,
    COLS,
    CYCLE,
    PHASE,
    ROW,
    ROWS,
    SHAPE,
    TRUTH,
    cost_file,
    floats,
    offsets_for,
    wrap,
)

LINE = "phase 120 -f conf --costinfile costs"
FILES = {"phase": PHASE, "conf": floats("IN", "OUT", "EST")}


@pytest.mark.parametrize(
    ("flags", "fields", "cycle"),
    [
        ("-d", 4, 200),
        ("-t", 4, 100),
        ("-s", 2, 200),
        ("-d --piece 21 31 40 50", 4, 200),
        ("-d -e est", 4, 200),
    ],
)
def test_an_offset_adds_a_cycle_going_down_and_takes_one_going_right(flags, fields, cycle, both):
    offsets = cycle * (ROW[:-1] == 30), cycle * (COL[:, :-1] == 50)
    files = FILES | {"costs": cost_file(offsets, (50, 50), fields=fields), "est": TRUTH - 20}
    files["conf"] += f"NSHORTCYCLE {cycle}"
    found, expected = both(f"{LINE} {flags}", files)
    assert_allclose(found.read("snaphu.out"), expected.read("snaphu.out"), atol=1e-3)
    if flags == "-d":
        truth = TRUTH + CYCLE * (1 + (ROW > 30) - (COL > 50))
        assert_allclose(found.read("snaphu.out"), truth.ravel(), atol=1e-3)


@pytest.mark.parametrize("cheap", [{"variance": 20000}, {"variance": 32000}, {"shelf": 1}])
def test_cuts_follow_cheap_edges(cheap, both):
    """Two opposite vortices, and a cheap way between them that is not the shortest."""
    phase = np.angle((COL - 40.5 + 1j * (ROW - 30.5)) / (COL - 80.5 + 1j * (ROW - 30.5)))
    inside = (abs(COL - 60.5) < 20) & (ROW > 30) & (ROW < 60)
    way = [np.diff(inside, axis=0) & (ROW[:-1] > 30), np.diff(inside, axis=1)]
    variances = [np.where(each, cheap.get("variance", 50), 50) for each in way]
    shelves = [np.where(each, cheap.get("shelf", -32000), -32000) for each in way]
    files = FILES | {"phase": phase.astype("f4"), "costs": cost_file((0, 0), variances, shelves)}
    found, expected = both(f"{LINE} -d", files)
    unw = found.read("snaphu.out").reshape(SHAPE)
    assert_allclose(unw.ravel(), expected.read("snaphu.out"), atol=1e-3)
    assert abs(unw[60, 60] - unw[59, 60]) > np.pi


@pytest.mark.parametrize("tiled", [False, True])
def test_noisy_offsets_are_solved_as_cheaply_as_by_snaphu(tiled, both, small_tiles):
    rng = np.random.default_rng(1)
    surface = 8 * TRUTH + rng.normal(0, 2, SHAPE)
    phase = wrap(surface).astype("f4")
    noise = [rng.uniform(0.1, 0.5, (ROWS - 1 + axis, COLS - axis)) for axis in (0, 1)]
    exact = offsets_for(surface, phase)
    offsets = [
        np.rint(each + 200 * rng.normal(0, by)) for each, by in zip(exact, noise, strict=True)
    ]
    variances = [np.rint(400 * each**2) for each in noise]
    if tiled:
        small_tiles()
    totals = []
    for ran in both(f"{LINE} -d", FILES | {"phase": phase, "costs": cost_file(offsets, variances)}):
        taken = offsets_for(ran.read("snaphu.out").reshape(SHAPE), phase)
        totals.append(sum(np.sum((taken[i] - offsets[i]) ** 2 / variances[i]) for i in (0, 1)))
    assert totals[0] <= 1.0001 * totals[1]


@pytest.mark.parametrize(("offset", "variance", "cause"), [(0, 0, "variance"), (9000, 9, "offset")])
def test_impossible_records_are_refused(offset, variance, cause, ours):
    ran = ours(f"{LINE} -d", FILES | {"costs": cost_file((0, offset), (50, variance))})
    assert (ran.status, set(ran.files())) == (1, {*FILES, "costs"})
    assert cause in ran.err
