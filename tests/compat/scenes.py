"""A clean scene, and SNAPHU's files for it."""

import numpy as np

CYCLE = 2 * np.pi
SHAPE = ROWS, COLS = 90, 120
ROW, COL = np.mgrid[:ROWS, :COLS]
TRUTH = (
    0.4 * ROW + 0.2 * COL - 1 + 10 * np.exp(-((ROW - 40) ** 2 + (COL - 60) ** 2) / 800)
).astype("f4")
MAGNITUDE = (2 + ROW / 10).astype("f4")
IGRAM = (MAGNITUDE * np.exp(1j * TRUTH)).astype("c8")
PHASE = np.angle(IGRAM)
CORR = np.random.default_rng(0).uniform(0.8, 0.9, SHAPE).astype("f4")
LAND = (ROW - 60) ** 2 + (COL - 30) ** 2 > 12**2


def by_line(first, second):
    return np.stack([first, second], 1, dtype="f4")


def by_sample(first, second):
    return np.stack([first, second], 2, dtype="f4")


def floats(*names):
    """The configuration that makes these files one band of floats."""
    return "".join(f"{name}FILEFORMAT FLOAT_DATA\n" for name in names)


def cost_file(offsets, variances, shelves=(-32000, -32000), fields=4):
    """Each argument is for the edges that lead down, then for those that lead right."""
    parts = []
    for axis, values in enumerate(zip(offsets, variances, (32000, 32000), shelves, strict=True)):
        shape = ROWS - 1 + axis, COLS - axis
        parts.append(
            np.stack([np.broadcast_to(each, shape) for each in values[:fields]], -1).ravel()
        )
    return np.concatenate(parts).astype("i2")


def offsets_for(surface, phase, cycle=200):
    """The offsets that expect the differences of `surface`, as StaMPS forms them."""
    return [
        np.rint(
            sign * cycle / CYCLE * (np.diff(surface, axis=axis) - wrap(np.diff(phase, axis=axis)))
        )
        for axis, sign in enumerate((1, -1))
    ]


def wrap(phase):
    return np.angle(np.exp(1j * phase))


def assert_congruent(unw, phase):
    assert np.isfinite(unw).all()
    assert abs(wrap(unw.reshape(phase.shape) - phase)).max() < 1e-3
