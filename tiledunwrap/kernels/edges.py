"""Each edge between two pixels: its likeliest step, and the cost of any other.

`kernels.phase` says how arrays of edges are laid out.
"""

from dataclasses import dataclass

import numpy as np

from tiledunwrap.kernels.guide import ONE, Guide
from tiledunwrap.kernels.jit import Array, f32, kernel, part
from tiledunwrap.kernels.phase import CYCLE, STEP, phasor, rough_argument

FULL_COST = 30000.0
"""The cost of one cycle across a perfect edge, where those in a decorrelated area cost 1."""

LEAST_QUALITY = 0.0001
"""Far from any data, an edge of a smooth guide still costs twice as much as a decorrelated one."""

MANY_LOOKS = 25
"""Past this many looks, costs rise with them, since the phase of a low coherence is then clean."""

SLOPE_TRUST = 1.5
"""The expected slope is the local mean one, shrunk once its consistency is under 1 / this."""

SPAN = 5
"""The local mean slope is taken over this many edges each way."""


@dataclass(frozen=True)
class Edges:
    steps: Array
    """int8: the cycles that bring the guide's difference nearest to the expected slope."""
    costs: Array
    """uint16 (2, rows, cols, 2): the cost of each cycle up from that step, and of each down."""
    consistency: Array
    """uint8 (rows, cols): the squared length of the local mean slope's phasor, 255 for 1."""


def weigh_edges(guide: Guide) -> Edges:
    rows, cols = guide.angle.shape
    edges = Edges(
        np.zeros((2, rows, cols), np.int8),
        np.zeros((2, rows, cols, 2), np.uint16),
        np.full((rows, cols), 255, np.uint8),
    )
    for axis in range(2):
        ring = np.zeros((SPAN + 1, 2, cols + SPAN), np.float32)
        across = np.arange(cols - axis)
        share = 1 / (np.minimum(across, 2) + 1 + np.minimum(across[::-1], 2))
        _weigh(
            guide.angle,
            guide.quality,
            f32(max(guide.nlooks / MANY_LOOKS, 1) / ONE),
            axis,
            ring,
            share.astype(np.float32),
            edges.steps[axis],
            edges.costs[axis].view(np.uint32).reshape(rows, cols),
            edges.consistency,
        )
    return edges


@kernel
def _weigh(
    angle: Array,
    quality: Array,
    scale: float,
    axis: int,
    ring: Array,
    share: Array,
    steps: Array,
    costs: Array,
    consistency: Array,
) -> None:
    """`ring` holds the last five rows of slope phasors, then their sum."""
    down, right = 1 - axis, axis
    rows, cols = angle.shape[0] - down, share.size
    for row in range(-2, rows):
        ahead = row + 2
        real, imag = ring[ahead % SPAN, 0, 2:], ring[ahead % SPAN, 1, 2:]
        if ahead < rows:
            here, there = angle[ahead], angle[ahead + down, right:]
            for col in range(cols):
                real[col], imag[col] = phasor(f32(STEP) * (f32(there[col]) - f32(here[col])))
        else:
            for col in range(cols):
                real[col] = imag[col] = 0
        if row < 0:
            continue
        for plane in range(2):
            for col in range(cols + 2):
                total = ring[0, plane, col] + ring[1, plane, col] + ring[2, plane, col]
                ring[SPAN, plane, col] = total + ring[3, plane, col] + ring[4, plane, col]
        row_share = f32(1) / f32(min(row, 2) + 1 + min(rows - 1 - row, 2))
        _mean_slope(ring[SPAN, 0], ring[SPAN, 1], share, row_share, ring[(row + 3) % SPAN])
        _costs(
            (angle[row], angle[row + down, right:]),
            (quality[row], quality[row + down, right:]),
            scale,
            ring[(row + 3) % SPAN],
            cols,
            steps[row],
            costs[row],
            consistency[row],
        )


@part
def _mean_slope(real: Array, imag: Array, share: Array, row_share: float, slope: Array) -> None:
    """Fill `slope`, from its third column on, with the expected slope and its consistency."""
    for col in range(share.size):
        x = real[col] + real[col + 1] + real[col + 2] + real[col + 3] + real[col + 4]
        y = imag[col] + imag[col + 1] + imag[col + 2] + imag[col + 3] + imag[col + 4]
        length = np.sqrt(x * x + y * y) * share[col] * row_share
        belief = f32(SLOPE_TRUST) * length
        slope[0, col + 2] = rough_argument(x, y) * (belief if belief < f32(1) else f32(1))
        slope[1, col + 2] = length * length if length < f32(1) else f32(1)


@part
def _costs(
    angles: tuple[Array, Array],
    qualities: tuple[Array, Array],
    scale: float,
    slope: Array,
    cols: int,
    steps: Array,
    costs: Array,
    consistency: Array,
) -> None:
    (here, there), (near, far) = angles, qualities
    for col in range(cols):
        miss = (f32(there[col]) - f32(here[col])) * f32(1 / 65536) - slope[0, col + 2] * f32(
            1 / CYCLE
        )
        step = -np.rint(miss)
        lean = f32(2) * (miss + step)  # from -1 to 1: towards one cycle up, or one down
        lower = f32(min(near[col], far[col])) * scale
        quality = lower if lower > f32(LEAST_QUALITY) else f32(LEAST_QUALITY)
        quality = quality if quality < f32(2 / 3) else f32(2 / 3)  # good is good enough
        weight = f32(FULL_COST / 2) * quality / (f32(1) - quality) * slope[1, col + 2]
        weight = weight if min(near[col], far[col]) > -ONE else f32(0)  # decorrelated
        up, down = f32(1.5) + weight * (f32(1) + lean), f32(1.5) + weight * (f32(1) - lean)
        steps[col] = np.int32(step)
        costs[col] = np.int32(up) | np.int32(down) << 16
    for col in range(cols):
        consistency[col] = min(consistency[col], np.uint8(np.int32(f32(255) * slope[1, col + 2])))
