"""The true phase and coherence of each kind of scene, as functions of position.

Relief and vegetation have their sizes in pixels, so a larger scene shows more of them. The coast,
the river and the fault are placed in shares of the scene, so that they cross many tiles.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

Array = NDArray[Any]
_TAU = 2 * np.pi

_SLIP_CYCLES = 5
# In a small scene the slip shrinks, or the fringes beside the fault would alias.
_LEAST_FAULT_PIXELS_PER_CYCLE = 12
_TRACE_HALF_WIDTH = 2.5
_RIVER_HALF_WIDTH = 4.0

# As between a radar's sub-swaths. The ramp climbs by about two cycles across such a gap.
_GAP_WIDTH = 48
# A mask three pixels wide, as drawn along a mapped rupture: any filter reaches across it.
_MASK_HALF_WIDTH = 1.5


@dataclass(frozen=True)
class Window:
    """Some rows and columns of a scene."""

    rows: Array
    cols: Array
    shape: tuple[int, int]
    seed: int

    @property
    def down(self) -> Array:
        """A column that runs from 0 at the scene's top to 1 at its bottom."""
        return ((self.rows[:, None] + 0.5) / self.shape[0]).astype(np.float32)

    @property
    def across(self) -> Array:
        """A row that runs from 0 at the scene's left to 1 at its right."""
        return ((self.cols[None, :] + 0.5) / self.shape[1]).astype(np.float32)

    def field(self, shortest: float, longest: float, count: int, *, slope: bool = False) -> Array:
        """A sum of random plane waves with wavelengths between two sizes in pixels.

        Its RMS value is 1, or with `slope` its RMS gradient, to which all waves add alike.
        """
        down, across, start = _waves(self.seed, shortest, longest, count)
        height = np.sqrt(2 / count) / (_TAU * np.hypot(down, across) if slope else np.ones(count))
        by_row = _angle(np.outer(self.rows, down) + start)
        by_col = _angle(np.outer(across, self.cols))
        left = np.hstack([np.cos(by_row), -np.sin(by_row)]) * np.tile(height, 2).astype(np.float32)
        # Not a matrix product: BLAS would start threads of its own under each dask worker.
        total: Array = np.einsum("rw,wc->rc", left, np.vstack([np.cos(by_col), np.sin(by_col)]))
        return total

    def meander(self, along: Array, stream: int) -> Array:
        """A random curve between -1 and 1 that bends a few times as `along` goes from 0 to 1."""
        starts = np.random.default_rng([self.seed, stream]).random(3).tolist()
        bends = zip((0.6, 0.3, 0.1), (1.3, 3.1, 7.7), starts, strict=True)
        return np.asarray(sum(a * np.sin(_TAU * (n * along + start)) for a, n, start in bends))


@cache
def _waves(seed: int, shortest: float, longest: float, count: int) -> tuple[Array, Array, Array]:
    """Cycles per row, cycles per column, and the phase at the origin in cycles."""
    random = np.random.default_rng([seed, count, int(shortest), int(longest)])
    frequency = 1 / np.geomspace(shortest, longest, count)
    # Turning by the golden angle leaves no direction preferred among waves of like length.
    heading = random.uniform(0, _TAU) + np.pi * (np.sqrt(5) - 1) / 2 * np.arange(count)
    return frequency * np.sin(heading), frequency * np.cos(heading), random.random(count)


def _angle(cycles: Array) -> Array:
    angle: Array = (_TAU * (cycles - np.rint(cycles))).astype(np.float32)
    return angle


def land_cover(window: Window, least: float, most: float) -> Array:
    """Coherence that wanders between two values, as over fields and woods."""
    patches: Array = least + (most - least) * (0.5 + 0.5 * np.tanh(window.field(35, 500, 16) + 0.4))
    return patches


def _hills(window: Window) -> tuple[Array, Array]:
    return 0.25 * window.field(70, 1500, 24, slope=True), land_cover(window, 0.15, 0.92)


def _mountains(window: Window) -> tuple[Array, Array]:
    """Ridges whose steepest flanks near pi radians per pixel, and lose coherence as they do."""
    rows, cols = (np.append(each, each[-1] + 1) for each in (window.rows, window.cols))
    wider = Window(rows, cols, window.shape, window.seed)
    relief = 0.8 * wider.field(14, 900, 32, slope=True)
    relief -= 0.8 * np.abs(wider.field(90, 400, 12, slope=True))
    phase = relief[:-1, :-1]
    # Baseline decorrelation: linear in the fringe rate along range, total at a cycle per pixel.
    overlap = np.maximum(1 - np.abs(relief[:-1, 1:] - phase) / _TAU, 0)
    return phase, land_cover(window, 0.55, 0.95) * overlap


def _coast(window: Window) -> tuple[Array, Array]:
    phase, coherence = _hills(window)
    return phase, coherence * (window.across < 0.5 + 0.1 * window.meander(window.down, 1))


def _fault(window: Window) -> tuple[Array, Array]:
    down, across = window.down, window.across
    slip, trace = rupture(window)
    sea = across > 0.97 - 0.22 * down + 0.05 * window.meander(down, 1)
    # The river rises inside the scene, so the land on its two banks is joined.
    off_river = np.abs(down - 0.8 - 0.07 * window.meander(across, 2)) * window.shape[0]
    river = off_river < _RIVER_HALF_WIDTH * np.minimum(5 * (across - 0.12), 1)
    coherence = land_cover(window, 0.25, 0.92) * ~(sea | river | trace)
    phase = slip + 0.05 * window.field(70, 1500, 24, slope=True)
    empty = down + across < 0.2
    return np.where(empty, np.nan, phase), coherence * ~empty


def rupture(window: Window) -> tuple[Array, Array]:
    """The phase around a crack whose slip tapers to zero at both tips, and the crack's trace."""
    rows, cols = window.shape
    rise, run = 0.17 * rows, 0.25 * cols
    half = float(np.hypot(rise, run))
    y, x = (window.down - 0.42) * rows, (window.across - 0.42) * cols
    along, off = (x * run - y * rise) / half**2, (x * rise + y * run) / half**2
    off += 0.06 * min(rows, cols) / half * np.sin(np.pi * along) / (1 + 4 * along**2)

    # In elliptic coordinates (mu, nu) the crack is mu = 0, and exp(-n mu) sin(n nu) is harmonic.
    # Orders 1 and 3 combine into a slip of sin(nu)^3, whose gradient is finite at the tips.
    near, far = (np.sqrt((along + tip) ** 2 + off**2) for tip in (-1, 1))
    cosh = np.maximum((near + far) / 2, 1)
    decay = 1 / (cosh + np.sqrt(cosh**2 - 1))
    sine = np.copysign(np.sqrt(np.maximum(1 - ((far - near) / 2) ** 2, 0)), off)
    side = decay * sine * (3 - decay**2 * (3 - 4 * sine**2)) / 4
    cycles = min(_SLIP_CYCLES, half / _LEAST_FAULT_PIXELS_PER_CYCLE)
    return np.pi * cycles * side, (np.abs(along) < 1) & (np.abs(off) * half < _TRACE_HALF_WIDTH)


def _speckle(window: Window) -> tuple[Array, Array]:
    """Gentler relief than `hills`, since single-look pixels are small."""
    return 0.12 * window.field(70, 1500, 24, slope=True), land_cover(window, 0.2, 0.85)


def _points(window: Window) -> tuple[Array, Array]:
    """Stable scatterers in decorrelated clutter: 1% of the pixels in the country, 5% in towns.

    They are drawn anew for each window, so the scene must always be cut into the same ones.
    """
    random = np.random.default_rng([window.seed, 3, window.rows[0], window.cols[0]])
    chance, strength = random.random((2, window.rows.size, window.cols.size), np.float32)
    is_point = chance < 0.03 + 0.02 * np.tanh(window.field(60, 600, 12))
    return 0.15 * window.field(120, 1500, 24, slope=True), is_point * (0.85 + 0.12 * strength)


def _gaps(window: Window) -> tuple[Array, Array]:
    """A ramp whose fringe rate wanders by a third, as an ionosphere's does, in six parts."""
    (rows, cols), down, across = window.shape, window.down, window.across
    rate, start = np.random.default_rng([window.seed, 4]).uniform((0.25, 0), (0.35, _TAU)).tolist()
    turn = 0.8 * _TAU  # of the fringe rate's cosine, from the scene's left to its right
    ramp = rate * cols * (across + np.sin(turn * across + start) / (3 * turn))
    ramp = ramp + 0.4 * rate * rows * down * (0.5 + down / 2)
    phase = ramp + 0.03 * window.field(150, 1500, 16, slope=True)

    # Two slanting gaps run from top to bottom, and one of half their width from side to side.
    half = min(_GAP_WIDTH, min(rows, cols) / 10) / 2
    slanted = across * cols + 0.08 * min(rows, cols) * (down - 0.5)
    gap = (np.abs(slanted - cols / 3) < half) | (np.abs(slanted - 2 * cols / 3) < half)
    gap |= np.abs(down - 0.6) * rows < half / 2
    return np.where(gap, np.nan, phase), land_cover(window, 0.45, 0.9) * ~gap


def _masked_fault(window: Window) -> tuple[Array, Array]:
    """A rupture from the scene's left edge to a tip inside it, which is the only way round."""
    side, along = min(window.shape), window.across / 0.94
    off = (window.down - 0.5) * window.shape[0] + 0.05 * side * window.meander(window.across, 5)
    taper = np.sin(np.pi / 2 * np.clip(4 * (1 - along), 0, 1)) ** 2  # over the last quarter
    slip = min(_SLIP_CYCLES, side / 60) * taper
    # A screw dislocation that slips from the surface down to a depth: its step is `slip` cycles.
    phase = 2 * slip * np.copysign(np.arctan2(0.15 * side, np.abs(off)), off)
    phase += 0.05 * window.field(70, 1500, 24, slope=True)
    masked = (along < 1) & (np.abs(off) < _MASK_HALF_WIDTH)
    return np.where(masked, np.nan, phase), land_cover(window, 0.45, 0.9) * ~masked


def _noise(window: Window) -> tuple[Array, Array]:
    flat = np.zeros((window.rows.size, window.cols.size), np.float32)
    return flat, flat


KINDS: dict[str, Callable[[Window], tuple[Array, Array]]] = {
    "hills": _hills,
    "fault": _fault,
    "mountains": _mountains,
    "coast": _coast,
    "noise": _noise,
    "speckle": _speckle,
    "points": _points,
    "gaps": _gaps,
    "masked-fault": _masked_fault,
}
"""For each kind of scene: a window's true phase (NaN where there are no data) and coherence."""
