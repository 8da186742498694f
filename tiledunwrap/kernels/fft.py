"""32 Fourier transforms of length 32 at once, one per SIMD lane.

A *block* is a flat float32 array: 32 x 32 real parts, then as many imaginary ones. The transform
runs down its columns. Every offset is a constant, which lets the compiler keep whole rows in vector
registers; SciPy, which transforms one patch at a time, takes about ten times as long.
"""

import numpy as np

from tiledunwrap.kernels.jit import Array, f32, inline, part, u64

SIDE = 32
PLANE = SIDE * SIDE
BLOCK = 2 * PLANE

_Pair = tuple[float, float]
_Four = tuple[_Pair, _Pair, _Pair, _Pair]
_COS = np.cos(2 * np.pi * np.arange(SIDE) / SIDE).astype(np.float32)
_SIN = -np.sin(2 * np.pi * np.arange(SIDE) / SIDE).astype(np.float32)


@inline
def _get(block: Array, at: int, row: int) -> _Pair:
    return block[u64(at + SIDE * row)], block[u64(at + SIDE * row + PLANE)]


@inline
def _put(block: Array, at: int, row: int, value: _Pair) -> None:
    block[u64(at + SIDE * row)], block[u64(at + SIDE * row + PLANE)] = value


@inline
def _turn(value: _Pair, steps: int) -> _Pair:
    """Multiply by exp(-2 pi i steps / 32)."""
    cosine, sine = _COS[u64(steps)], _SIN[u64(steps)]
    return value[0] * cosine - value[1] * sine, value[0] * sine + value[1] * cosine


@inline
def _two(a: _Pair, b: _Pair) -> tuple[_Pair, _Pair]:
    return (a[0] + b[0], a[1] + b[1]), (a[0] - b[0], a[1] - b[1])


@inline
def _four(block: Array, at: int, stride: int) -> _Four:
    """The transform of four rows `stride` apart."""
    even_sum, even_difference = _two(_get(block, at, 0), _get(block, at, 2 * stride))
    odd_sum, odd_difference = _two(_get(block, at, stride), _get(block, at, 3 * stride))
    zeroth, second = _two(even_sum, odd_sum)
    first, third = _two(even_difference, (odd_difference[1], f32(-1) * odd_difference[0]))
    return zeroth, first, second, third


@inline
def _last_step(block: Array, at: int, row: int, even: _Pair, odd: _Pair) -> None:
    low, high = _two(even, odd)
    _put(block, at, row, low)
    _put(block, at, row + 16, high)


@part
def transform(block: Array, spare: Array) -> None:
    """Transform the columns of `block` in place, as 4 x 8 (Cooley and Tukey 1965)."""
    for row in range(8):
        for lane in range(SIDE):
            at = SIDE * row + lane
            a, b, c, d = _four(block, at, 8)
            _put(spare, at, 0, a)
            _put(spare, at, 8, _turn(b, row))
            _put(spare, at, 16, _turn(c, 2 * row))
            _put(spare, at, 24, _turn(d, 3 * row))
    for row in range(4):
        for lane in range(SIDE):
            even = _four(spare, 8 * SIDE * row + lane, 2)
            odd = _four(spare, 8 * SIDE * row + SIDE + lane, 2)
            at = SIDE * row + lane
            _last_step(block, at, 0, even[0], odd[0])
            _last_step(block, at, 4, even[1], _turn(odd[1], 4))
            _last_step(block, at, 8, even[2], _turn(odd[2], 8))
            _last_step(block, at, 12, even[3], _turn(odd[3], 12))


@part
def _shuffle(source: Array, target: Array) -> None:
    """Interleave the two halves of a plane, as a perfect shuffle does a deck of cards."""
    for i in range(PLANE // 2):
        target[2 * i], target[2 * i + 1] = source[i], source[PLANE // 2 + i]


@part
def transpose(source: Array, start: int, target: Array, to: int, spare: Array) -> None:
    """Copy the 32 x 32 floats at `start` of one flat array, transposed, to `to` of another.

    A shuffle rotates the ten bits of an index by one, so five swap its row and column. They
    vectorise, and take a fraction of the time of moving the values one by one.
    """
    one, other = spare[:PLANE], spare[PLANE:]
    _shuffle(source[start:], one)
    _shuffle(one, other)
    _shuffle(other, one)
    _shuffle(one, other)
    _shuffle(other, target[to:])
