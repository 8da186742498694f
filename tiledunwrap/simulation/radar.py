"""What a radar would measure over simulated terrain."""

from collections.abc import Callable, Iterator
from functools import partial
from itertools import product
from numbers import Integral
from operator import itemgetter
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from tiledunwrap.errors import InputError
from tiledunwrap.scene import checked_looks
from tiledunwrap.simulation import speckle
from tiledunwrap.simulation.terrain import KINDS, Array, Window

# Values are drawn per square of this side, so they cannot depend on the chunks. One fits in cache.
_CELL = 256
TYPES = {"igram": np.complex64, "corr": np.float32, "truth": np.float32, "true_corr": np.float32}

_Span = tuple[int, int]
_Pair = tuple[Array, Array]


def simulate(
    shape: int | tuple[int, int] = (1024, 1024),
    kind: str = "hills",
    *,
    nlooks: float = 8,
    seed: int = 0,
    chunks: Any = None,
) -> xr.Dataset:
    """Simulate an interferogram of `shape` (rows, cols) whose unwrapped phase is known.

    Each pixel is the average of `nlooks` independent looks at a distributed target, drawn from
    the complex Wishart distribution (Goodman 1963), with unit mean power in both images. The
    kinds `speckle` and `points` depart from that as said below.

    Parameters
    ----------
    shape
        (rows, cols), or one number for a square.
    kind
        `hills`: gentle relief with patchy coherence. `fault`: up to five cycles of slip along a
        decorrelated trace that ends inside the scene, with a river, a sea and an empty corner.
        `mountains`: steep, coherent ridges. `coast`: hills, half under sea. `noise`: no signal.
        `speckle`: a single look from oversampled, tapered images, so that neighbours share their
        noise. `points`: bright, coherent pixels in clutter. `gaps`: a bending ramp that masked
        gaps cut into six parts. `masked-fault`: a thin masked trace with one way round it.
    nlooks
        Any number from 1 up. The sample coherence of a single look is 1 everywhere. For `speckle`
        it only sizes the sliding window that estimates `corr`, and the scene's attribute `nlooks`
        says how many independent looks that window holds.
    seed
        A whole number, 0 or more. It decides both the terrain and the noise.
    chunks
        As dask takes them. With chunks the scene is lazy; its values do not depend on them.

    Returns
    -------
    xarray.Dataset
        A scene for `unwrap`, with `igram` and its sample coherence `corr` (both 0 where there is no
        data), the noise-free unwrapped phase `truth` in radians (NaN there), and `true_corr`.

    Examples
    --------
    >>> import tiledunwrap as tu
    >>> scene = tu.simulate((22000, 10600), "fault", chunks=2048)  # lazy, so nothing is drawn yet
    >>> list(scene.data_vars), scene["igram"].data.numblocks
    (['igram', 'corr', 'truth', 'true_corr'], (11, 6))
    """
    if not isinstance(kind, str) or kind not in KINDS:
        raise InputError(f"unknown kind {kind!r}; the kinds are {', '.join(KINDS)}")
    size, nlooks, seed = checked_shape(shape), checked_looks(nlooks), checked_seed(seed)

    lay = partial(_lay_terrain, kind=kind, shape=size, seed=seed)
    if kind == "speckle":
        width = speckle.width_for(nlooks)
        nlooks = speckle.independent_looks(width)
        observe = partial(_observe_speckle, width=width, shape=size, seed=seed)
    else:
        observer: Callable[..., _Pair] = _observe_points if kind == "points" else observe_looks
        observe = partial(observer, nlooks=nlooks, shape=size, seed=seed)
    if chunks is None:
        whole = [(0, side) for side in size]
        terrain = lay(whole)
        arrays = [*observe(whole, terrain), *terrain]
    else:
        arrays = _lazily(lay, observe, size, chunks)
    scene = xr.Dataset(
        {name: (("y", "x"), array) for name, array in zip(TYPES, arrays, strict=True)},
        attrs={"nlooks": nlooks, "kind": kind, "seed": seed},
    )
    scene["truth"].attrs["units"] = "radian"
    return scene


def checked_shape(shape: Any) -> tuple[int, int]:
    sides = tuple(shape) if isinstance(shape, tuple | list) else (shape, shape)
    if len(sides) != 2 or not all(isinstance(side, Integral) and int(side) > 0 for side in sides):
        raise InputError(f"shape must be (rows, cols), both at least 1, not {shape!r}")
    return int(sides[0]), int(sides[1])


def checked_seed(seed: Any) -> int:
    if not isinstance(seed, int | np.integer) or seed < 0:
        raise InputError(f"seed must be a whole number, 0 or more, not {seed!r}")
    return int(seed)


def checked_chunks(chunks: Any, shape: tuple[int, int]) -> Any:
    if isinstance(chunks, dict):
        chunks = {{"y": 0, "x": 1}.get(dim, dim): size for dim, size in chunks.items()}
    try:
        wanted = da.core.normalize_chunks(chunks, shape, dtype=np.complex64)
        if min(min(sizes) for sizes in wanted) < 1:
            raise ValueError
    except (ValueError, TypeError, ZeroDivisionError):
        raise InputError(f"the chunks {chunks!r} do not fit the shape {shape}") from None
    return wanted


def _lazily(lay: Any, observe: Any, shape: tuple[int, int], chunks: Any) -> list[Any]:
    wanted = checked_chunks(chunks, shape)
    # Chunks that are thinner than a cell would each draw all of it.
    drawn = tuple(sizes if max(sizes) >= _CELL else _CELL for sizes in wanted)
    drawn = da.core.normalize_chunks(drawn, shape)
    pairs = np.empty((0, 0), object)
    terrain = da.map_blocks(_in_place, lay, chunks=drawn, meta=pairs, token="simulate-terrain")
    seen = da.map_blocks(_in_place, observe, terrain, meta=pairs, token="simulate-radar")
    return [
        pair.map_blocks(itemgetter(i), meta=np.empty((0, 0), dtype), token=name).rechunk(wanted)
        for (pair, i), (name, dtype) in zip(
            product((seen, terrain), (0, 1)), TYPES.items(), strict=True
        )
    ]


def _in_place(function: Any, *blocks: _Pair, block_info: Any = None) -> Any:
    return function(block_info[None]["array-location"], *blocks)


def cells_of(spans: list[_Span], shape: tuple[int, int]) -> Iterator[tuple[Any, Any, Any]]:
    """For each cell that a block touches: its rows and columns, and the overlap in each of them."""
    axes = []
    for (start, stop), side in zip(spans, shape, strict=True):
        cells = []
        for first in range(start - start % _CELL, stop, _CELL):
            low, high = max(first, start), min(first + _CELL, stop)
            pixels = np.arange(first, min(first + _CELL, side))
            cells.append(
                (pixels, slice(low - first, high - first), slice(low - start, high - start))
            )
        axes.append(cells)
    for (rows, cell_rows, block_rows), (cols, cell_cols, block_cols) in product(*axes):
        yield (rows, cols), (cell_rows, cell_cols), (block_rows, block_cols)


def _lay_terrain(spans: list[_Span], *, kind: str, shape: tuple[int, int], seed: int) -> _Pair:
    size = [stop - start for start, stop in spans]
    truth, true_corr = np.empty(size, np.float32), np.empty(size, np.float32)
    for (rows, cols), in_cell, in_block in cells_of(spans, shape):
        phase, coherence = KINDS[kind](Window(rows, cols, shape, seed))
        truth[in_block], true_corr[in_block] = phase[in_cell], coherence[in_cell]
    return truth, true_corr


def observe_looks(
    spans: list[_Span], terrain: _Pair, *, nlooks: float, shape: tuple[int, int], seed: int
) -> _Pair:
    """Bartlett's decomposition gives the sum over any number of looks from four draws."""
    igram, corr = np.empty(terrain[0].shape, np.complex64), np.empty(terrain[0].shape, np.float32)
    for (rows, cols), in_cell, in_block in cells_of(spans, shape):
        random = np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(rows[0], cols[0])))
        size = (rows.size, cols.size)
        first = np.sqrt(random.standard_gamma(nlooks, size, np.float32)[in_cell])
        unshared = random.standard_gamma(nlooks - 1, size, np.float32)[in_cell]
        noise = random.standard_normal((2, *size), np.float32)[:, *in_cell]

        phase, coherence = terrain[0][in_block], terrain[1][in_block]
        lost = 1 - coherence**2
        real, imag = noise * np.sqrt(lost / 2)
        real += coherence * first
        shared = real**2 + imag**2
        corr[in_block] = np.sqrt(shared / (shared + lost * unshared)) if nlooks > 1 else 1
        cos, sin = np.cos(phase) * first / nlooks, np.sin(phase) * first / nlooks
        igram.real[in_block] = real * cos - imag * sin
        igram.imag[in_block] = real * sin + imag * cos
    empty = np.isnan(terrain[0])
    igram[empty], corr[empty] = 0, 0
    return igram, corr


def _observe_points(spans: list[_Span], terrain: _Pair, **settings: Any) -> _Pair:
    """A point is coherent because it outshines the clutter, whose power is 1 everywhere."""
    igram, corr = observe_looks(spans, terrain, **settings)
    igram /= 1 - terrain[1]
    return igram, corr


def _observe_speckle(
    spans: list[_Span], terrain: _Pair, *, width: int, shape: tuple[int, int], seed: int
) -> _Pair:
    igram, corr = np.empty(terrain[0].shape, np.complex64), np.empty(terrain[0].shape, np.float32)
    for (rows, cols), in_cell, in_block in cells_of(spans, shape):
        seen = speckle.observe(Window(rows, cols, shape, seed), width)
        igram[in_block], corr[in_block] = seen[0][in_cell], seen[1][in_cell]
    return igram, corr
