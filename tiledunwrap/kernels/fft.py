"""32 Fourier transforms of length 32 at once, one per SIMD lane.

A *block* is a flat float32 array: 32 x 32 real parts, then as many imaginary ones. The transform
runs down its columns. Every offset is a constant, which lets the compiler keep whole rows in vector
registers; SciPy, which transforms one patch at a time, takes about ten times as long.
"""

from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.extending import intrinsic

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


def _shuffles(_: Any, source: Any, start: Any, target: Any, to: Any) -> Any:
    """Transpose 16 x 16 floats in registers, by four perfect shuffles.

    Left to itself the compiler gathers them one by one, which takes longer than all the transforms.
    """

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        vector = ir.VectorType(ir.FloatType(), 16)

        def row(array: int, index: int) -> Any:
            view = context.make_array(signature.args[array])(context, builder, arguments[array])
            at = builder.add(arguments[array + 1], arguments[array + 1].type(SIDE * index))
            return builder.bitcast(builder.gep(view.data, [at]), vector.as_pointer())

        order = np.arange(32).reshape(2, 16).T.reshape(2, 16).tolist()
        halves = [ir.Constant(ir.VectorType(ir.IntType(32), 16), half) for half in order]
        rows = [builder.load(row(0, index), align=4, typ=vector) for index in range(16)]
        for _ in range(4):
            pairs = zip(rows[:8], rows[8:], strict=True)
            rows = [builder.shuffle_vector(*pair, half) for pair in pairs for half in halves]
        for index, value in enumerate(rows):
            builder.store(value, row(2, index), align=4)

    return types.void(source, types.int64, target, types.int64), generate


_transpose_quarter: Any = intrinsic(_shuffles)


@part
def transpose(source: Array, start: int, target: Array, to: int) -> None:
    """Copy the 32 x 32 floats at `start` of one flat array, transposed, to `to` of another."""
    for row in (0, 16):
        for col in (0, 16):
            _transpose_quarter(source, start + SIDE * row + col, target, to + SIDE * col + row)
