"""Simulated stacks: the true phase of each date, and the pairs that a radar would measure."""

from dataclasses import dataclass, replace
from functools import partial
from numbers import Integral
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.scene import checked_looks
from tiledunwrap.simulation import radar
from tiledunwrap.simulation.terrain import Array, Window, land_cover, rupture

STACK_KINDS = "subsidence", "snow", "quake", "linked"

_FIRST_DAY, _REVISIT = np.datetime64("2024-01-01", "ns"), np.timedelta64(12, "D")
_WEATHER_SLOPE = 0.1  # RMS radians per pixel of one date's atmosphere
_SINKING = {"subsidence": 6.0, "linked": 3.0}  # the steepest flanks gain 2 or 1 rad a pixel a date
_MEMORY = 0.8  # the share of the fading coherence that is left after each revisit
_SEASONS = 8  # revisits from one snowfall to the next; snow lies for the last three


def simulate_stack(
    shape: int | tuple[int, int] = (256, 256),
    kind: str = "subsidence",
    *,
    dates: int = 12,
    reach: int = 3,
    nlooks: float = 12,
    seed: int = 0,
    chunks: Any = None,
) -> xr.Dataset:
    """Simulate a stack of pairs whose unwrapped phase is known.

    Dates are 12 days apart, and each has its own atmosphere. Coherence fades with time and falls
    where fringes are dense. Each pair's noise is drawn on its own, as in `simulate`.

    Parameters
    ----------
    shape
        (rows, cols), or one number for a square.
    kind
        `subsidence`: bowls that sink so fast that the longer pairs alias. `snow`: on three dates in
        eight, the ridges decorrelate and part the valleys. `quake`: a fault slips between the two
        middle dates. `linked`: bowls in a phase-linked stack, whose pairs all start on the first
        date, share one coherence, and have only the noise of their dates.
    dates
        The number of dates, from 2 up.
    reach
        Each date is paired with this many later ones. `linked` takes no notice of it.
    nlooks
        Any number from 1 up.
    seed
        A whole number, 0 or more.
    chunks
        Of the rows and columns, as dask takes them. With chunks the stack is lazy, one pair to a
        chunk; its values do not depend on them.

    Returns
    -------
    xarray.Dataset
        A stack for `unwrap_stack`, with the variables of `simulate` on (`pair`, `y`, `x`).

    Examples
    --------
    >>> import tiledunwrap as tu
    >>> stack = tu.simulate_stack(1024, "snow", dates=60, chunks=1024)
    >>> dict(stack.sizes)
    {'pair': 174, 'y': 1024, 'x': 1024}
    """
    size, seed = radar.checked_shape(shape), radar.checked_seed(seed)
    if not isinstance(kind, str) or kind not in STACK_KINDS:
        raise InputError(f"unknown kind {kind!r}; the kinds are {', '.join(STACK_KINDS)}")
    for name, value, least in ("dates", dates, 2), ("reach", reach, 1):
        if not isinstance(value, Integral) or value < least:
            raise InputError(f"{name} must be a whole number, {least} or more, not {value!r}")
    pairs = [(a, b) for a in range(dates) for b in range(a + 1, min(a + reach + 1, dates))]
    if kind == "linked":
        pairs = [(0, b) for b in range(1, dates)]
    model = _Model(kind, size, dates, checked_looks(nlooks), seed)

    arrays: list[Any]
    if chunks is None:
        arrays = [np.empty((len(pairs), *size), dtype) for dtype in radar.TYPES.values()]
        for number, pair in enumerate(pairs):
            layers = model.draw(pair, [(0, side) for side in size])
            for array, layer in zip(arrays, layers, strict=True):
                array[number] = layer
    else:
        sizes = (1,) * len(pairs), *radar.checked_chunks(chunks, size)
        block = partial(model.block, pairs)
        drawn = da.map_blocks(block, chunks=sizes, meta=np.empty((0, 0, 0), object), token="draw")
        arrays = [
            drawn.map_blocks(itemgetter(i), meta=np.empty((0, 0, 0), dtype), token=name)
            for i, (name, dtype) in enumerate(radar.TYPES.items())
        ]
    days = _FIRST_DAY + _REVISIT * np.array(pairs)
    stack = xr.Dataset(
        {name: (("pair", "y", "x"), each) for name, each in zip(radar.TYPES, arrays, strict=True)},
        {"reference_date": ("pair", days[:, 0]), "secondary_date": ("pair", days[:, 1])},
        {"nlooks": model.nlooks, "kind": kind, "seed": seed},
    )
    stack["truth"].attrs["units"] = "radian"
    return stack


@dataclass(frozen=True)
class _Model:
    kind: str
    shape: tuple[int, int]
    dates: int
    nlooks: float
    seed: int

    def block(self, pairs: list[tuple[int, int]], block_info: Any = None) -> Any:
        (number, _), *spans = block_info[None]["array-location"]
        return tuple(layer[np.newaxis] for layer in self.draw(pairs[number], spans))

    def draw(self, pair: tuple[int, int], spans: list[tuple[int, int]]) -> list[Array]:
        """`igram`, `corr`, `truth` and `true_corr` of some rows and columns of one pair."""
        truth, true_corr, noise = np.zeros((3, *(b - a for a, b in spans)), np.float32)
        for (rows, cols), in_cell, in_block in radar.cells_of(spans, self.shape):
            # One more row and column give the last pixels their fringe rate.
            wider = np.append(rows, rows[-1] + 1), np.append(cols, cols[-1] + 1)
            phase, coherence = self._ground(Window(*wider, self.shape, self.seed), *pair)
            truth[in_block], true_corr[in_block] = phase[in_cell], coherence[in_cell]
            for date, sign in zip(pair, (-1, 1), strict=True) if self.kind == "linked" else ():
                random = np.random.default_rng([self.seed, date, rows[0], cols[0]])
                noise[in_block] += sign * random.standard_normal(phase.shape, np.float32)[in_cell]
        if self.kind == "linked":
            igram = np.exp(1j * (truth + noise * np.sqrt(-np.log(true_corr))))
            return [igram, true_corr.copy(), truth, true_corr]
        settings: dict[str, Any] = {
            "nlooks": self.nlooks,
            "shape": self.shape,
            "seed": self._stream(*pair),
        }
        return [*radar.observe_looks(spans, (truth, true_corr), **settings), truth, true_corr]

    def _ground(self, window: Window, first: int, second: int) -> tuple[Array, Array]:
        """The true phase and coherence of a pair, less the window's last row and column."""
        before, after = (
            replace(window, seed=self._stream(date)).field(30, 1200, 16, slope=True)
            for date in (first, second)
        )
        phase = _WEATHER_SLOPE * (after - before)
        coherence = land_cover(window, 0.55, 0.9)
        if self.kind in _SINKING:
            bowls = np.maximum(window.field(50, 160, 12) - 0.9, 0) ** 2
            phase -= _SINKING[self.kind] * (second - first) * bowls
        elif self.kind == "snow" and max(first % _SEASONS, second % _SEASONS) >= _SEASONS - 3:
            coherence *= np.abs(window.field(120, 500, 10)) > 0.35
        elif self.kind == "quake" and first < self.dates // 2 <= second:
            slip, trace = rupture(window)
            phase, coherence = phase + slip, coherence * ~trace
        if self.kind == "linked":
            return phase[:-1, :-1], coherence[:-1, :-1]
        rates = np.diff(phase, axis=0)[:, :-1], np.diff(phase, axis=1)[:-1]
        kept = np.abs(np.sinc(rates[0] / (2 * np.pi)) * np.sinc(rates[1] / (2 * np.pi)))
        return phase[:-1, :-1], coherence[:-1, :-1] * kept * (1 + _MEMORY ** (second - first)) / 2

    def _stream(self, *dates: int) -> int:
        """A seed of its own for a date, or for a pair."""
        return int(np.random.SeedSequence(self.seed, spawn_key=dates).generate_state(1)[0])
