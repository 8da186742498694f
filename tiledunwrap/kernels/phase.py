"""Phase arithmetic: wrapping, residues, whole cycles, and trigonometry that vectorises.

Inside the solvers a wrapped phase is an int16 *angle*, with 65536 steps to the cycle, so that
integer overflow does the wrapping.

An *edge* joins two neighbouring pixels. Arrays of edges have the shape (2, rows, cols), and their
first index is NumPy's axis: 0 for the edge from a pixel to the one below, 1 for the edge to its
right. An edge's *step* is the whole cycles to add to the difference along it.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, f32, inline, kernel

CYCLE = 2 * np.pi
STEP = CYCLE / 65536
"""Radians per step of an int16 angle."""

EDGE_ENDS = (np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:])
"""For each axis, the pixels at which its edges start, and those at which they end."""


def wrap(phase: Array) -> Array:
    """Bring radians into [-pi, pi]."""
    wrapped: Array = phase - CYCLE * np.rint(phase / CYCLE)
    return wrapped


def radians(angle: Array) -> Array:
    """int16 angles as float32 radians."""
    return np.multiply(angle, np.float32(STEP), dtype=np.float32)


@inline
def phasor(phase: float) -> tuple[float, float]:
    """Cosine and sine to 4e-4, by Taylor series of the half angle."""
    half = f32(0.5) * phase - f32(np.pi) * np.rint(phase * f32(1 / CYCLE))
    s = half * half
    sine = half * (f32(1) + s * (f32(-1 / 6) + s * (f32(1 / 120) + s * f32(-1 / 5040))))
    tail = f32(1 / 24) + s * (f32(-1 / 720) + s * f32(1 / 40320))
    cosine = f32(1) + s * (f32(-1 / 2) + s * tail)
    return cosine * cosine - sine * sine, f32(2) * sine * cosine


@inline
def argument(real: float, imag: float) -> float:
    """The argument of a complex number to float32 precision; 0 for 0."""
    x, y = abs(real), abs(imag)
    low, high = (x, y) if x < y else (y, x)
    folded = low > f32(0.41421356) * high  # past pi/8, measure from the diagonal
    t = (low - high if folded else low) / (low + high if folded else high)
    s = t * t
    tail = f32(1 / 9) + s * (f32(-1 / 11) + s * (f32(1 / 13) + s * f32(-1 / 15)))
    angle = t + t * s * (f32(-1 / 3) + s * (f32(1 / 5) + s * (f32(-1 / 7) + s * tail)))
    angle = angle + f32(np.pi / 4) if folded else angle
    angle = f32(np.pi / 2) - angle if x < y else angle
    angle = f32(np.pi) - angle if real < 0 else angle
    angle = -angle if imag < 0 else angle
    return angle if high > 0 else f32(0)  # type: ignore[no-any-return]


@inline
def rough_argument(real: float, imag: float) -> float:
    """`argument` to 1e-4, in half the time. The polynomial is a minimax fit to the arctangent."""
    x, y = abs(real), abs(imag)
    t = (x if x < y else y) / ((y if x < y else x) + f32(1e-30))
    s = t * t
    angle = t * (f32(0.999214) + s * (f32(-0.321175) + s * (f32(0.146264) + s * f32(-0.038986))))
    angle = f32(np.pi / 2) - angle if x < y else angle
    angle = f32(np.pi) - angle if real < 0 else angle
    return -angle if imag < 0 else angle  # type: ignore[no-any-return]


@inline
def to_angle(phase: float) -> np.int16:
    return np.int16(np.int32(np.rint(phase * f32(1 / STEP))))


@kernel
def phase_of(pairs: Array, phase: Array) -> None:
    """Fill flat `phase` from flat (real, imaginary) pairs; NaN for 0 and for the non-finite."""
    for i in range(phase.size):
        real, imag = pairs[2 * i], pairs[2 * i + 1]
        usable = (abs(real) < f32(np.inf)) & (abs(imag) < f32(np.inf)) & ((real != 0) | (imag != 0))
        phase[i] = argument(real, imag) if usable else f32(np.nan)


@kernel
def unwrap_angles(angle: Array, cycles: Array, phase: Array) -> None:
    """Fill `phase` with the radians of int16 angles plus whole cycles. All arrays are flat."""
    for i in range(phase.size):
        phase[i] = f32(CYCLE) * f32(cycles[i]) + f32(STEP) * f32(angle[i])


@kernel
def count_cycles(angle: Array, phase: Array, cycles: Array) -> None:
    """The inverse of `unwrap_angles`: fill the cycles that bring the angles nearest to `phase`."""
    for i in range(phase.size):
        cycles[i] = np.int32(np.rint((phase[i] - f32(STEP) * f32(angle[i])) * f32(1 / CYCLE)))


def angles(phase: Array) -> Array:
    """Radians as int16 angles; 0 for NaN."""
    steps: Array = np.rint(np.nan_to_num(wrap(phase)) / STEP)
    return steps.astype(np.int32).astype(np.int16)


def wrapped_steps(phase: Array) -> Array:
    """The cycles, int8 (2, rows, cols), that wrap each difference between neighbours."""
    steps = np.zeros((2, *phase.shape), np.int8)
    for axis, (start, end) in enumerate(EDGE_ENDS):
        steps[axis][start] = -np.rint(np.nan_to_num(phase[end] - phase[start]) / CYCLE)
    return steps


def angle_steps(angle: Array) -> Array:
    """`wrapped_steps` for int16 angles."""
    steps = np.zeros((2, *angle.shape), np.int8)
    flat = np.require(angle, np.int16, ["C", "W"]).ravel()
    for axis, stride in enumerate((angle.shape[1], 1)):
        _overflows(flat, flat[stride:], steps[axis].ravel())
    steps[1, :, -1:] = 0  # no edge leads from the end of a row to the start of the next
    return steps


@kernel
def _overflows(here: Array, there: Array, steps: Array) -> None:
    for i in range(there.size):
        difference = np.int32(there[i]) - np.int32(here[i])
        steps[i] = np.int8(difference < -32768) - np.int8(difference > 32767)


def curl(steps: Array) -> Array:
    """Sum edge values around each loop: right, down, left, up, from its top left pixel.

    The last row and column, where no loop starts, are 0.
    """
    loops = np.zeros(steps.shape[1:], steps.dtype)
    inner = loops[:-1, :-1]
    np.subtract(steps[1, :-1, :-1], steps[1, 1:, :-1], out=inner)
    inner += steps[0, :-1, 1:]
    inner -= steps[0, :-1, :-1]
    return loops


def residues(phase: Array) -> Array:
    """The charge, int8, of the loop that starts at each pixel; 0 where a corner is not finite.

    It is +1 where the phase gains a cycle on the way right, down, left and up.
    """
    missing = ~np.isfinite(phase)
    charge = curl(wrapped_steps(wrap(np.where(missing, 0, phase))))
    missing[:-1] |= missing[1:]
    missing[:, :-1] |= missing[:, 1:]
    charge[missing] = 0
    return charge


@kernel
def integrate(steps: Array, cuts: Array, cycles: Array) -> None:
    """Fill `cycles` with the sum of curl-free `steps + cuts` from the first pixel."""
    rows, cols = cycles.shape
    cycles[0, 0] = 0
    for col in range(cols - 1):
        cycles[0, col + 1] = cycles[0, col] + steps[1, 0, col] + cuts[1, 0, col]
    for row in range(rows - 1):
        above, below, step, cut = cycles[row], cycles[row + 1], steps[0, row], cuts[0, row]
        for col in range(cols):
            below[col] = above[col] + step[col] + cut[col]


@kernel
def differentiate(steps: Array, cycles: Array, cuts: Array) -> None:
    """The inverse of `integrate`: fill `cuts`. They are 0 where no edge starts."""
    rows, cols = cycles.shape
    for row in range(rows):
        here, below = cycles[row], cycles[min(row + 1, rows - 1)]
        for col in range(cols):
            cuts[0, row, col] = below[col] - here[col] - steps[0, row, col]
        for col in range(cols - 1):
            cuts[1, row, col] = here[col + 1] - here[col] - steps[1, row, col]
        cuts[1, row, cols - 1] = 0
