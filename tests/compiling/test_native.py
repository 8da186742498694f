"""Calls through ctypes, against the same functions run as Python."""

import pickle
from typing import NamedTuple

import numpy as np
import pytest

from tiledunwrap.kernels.jit import kernel


class Pair(NamedTuple):
    values: np.ndarray
    weight: float


@kernel
def weighted(image, pair, sizes, flag, small):
    total = 0.0
    for row in range(image.shape[0]):
        for col in range(image.shape[1]):
            total += (row + 2 * col) * image[row, col]
    return total * pair.weight + pair.values[1]["b"] + sizes[0] - sizes[1] + flag + small


@kernel
def is_positive(value):
    return value > 0


@kernel
def stepped(step):
    for _ in range(0, 3, step):
        pass


IMAGE = np.arange(30, dtype="f4").reshape(5, 6)


@pytest.mark.parametrize("image", [IMAGE, IMAGE.T, IMAGE[::-2, 1:], np.broadcast_to(IMAGE, (5, 6))])
def test_every_kind_of_argument_arrives(image):
    records = np.array([(1, 2), (3, 4)], [("a", "u1"), ("b", "i4")])
    arguments = image, Pair(records, np.float32(0.5)), (2**40, 7), True, np.int16(-3)
    exact = (
        image.astype(float),
        Pair(records.astype([("a", "i8"), ("b", "i8")]), 0.5),
        *arguments[2:4],
    )
    assert weighted(*arguments) == weighted.__wrapped__(*exact, -3)


def test_results_and_exceptions_come_back():
    assert (is_positive(0.1), is_positive(-1.0), stepped(1)) == (True, False, None)
    with pytest.raises((RuntimeError, ValueError)):
        stepped(0)


def test_a_kernel_is_pickled_by_name():
    assert pickle.loads(pickle.dumps(stepped)) is stepped
