"""Joining specks of trusted pixels to the components that they are firmly linked with."""

import numpy as np

from tiledunwrap.kernels.jit import Array, kernel
from tiledunwrap.kernels.unionfind import find, number_sets, unite

NEAR_ROUNDS = 3
"""For this many rounds only sets with a body grow, so that a speck joins a body that is near."""


def join_linked(is_body: Array, first: Array, second: Array) -> Array:
    """The set number, int32, of each item once the given pairs are joined, as far as that leaves no
    two bodies in one set."""
    parent, numbers = np.full(is_body.size, -1, np.int32), np.empty(is_body.size, np.int32)
    _join(parent, is_body.copy(), first.astype(np.int32), second.astype(np.int32))
    number_sets(parent, numbers)
    return numbers


@kernel
def _join(parent: Array, has_body: Array, first: Array, second: Array) -> None:
    count = first.size
    for turn in range(NEAR_ROUNDS + 1):
        left = 0  # the links that are still open move to the front
        for link in range(count):
            one, other = find(parent, first[link]), find(parent, second[link])
            if has_body[one] and has_body[other]:
                continue
            if has_body[one] or has_body[other] or turn == NEAR_ROUNDS:
                has_body[one] = has_body[other] = has_body[one] or has_body[other]
                unite(parent, one, other)
            else:
                first[left], second[left] = one, other
                left += 1
        count = left
