import numba
import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from tiledunwrap.methods.path_following.buckets import ABSENT, empty_queue, offer, pop, remove

OFFER, REMOVE, POP = range(3)


@numba.njit
def play(queue, moves):
    popped = []
    for move, item, level in moves:
        if move == OFFER:
            offer(queue, item, level)
        elif move == REMOVE:
            remove(queue, item)
        else:
            popped.append(pop(queue))
    return popped


@given(st.lists(st.tuples(st.sampled_from([0, 0, 0, 1, 2]), st.integers(0, 5), st.integers(0, 3))))
def test_it_acts_like_a_sorted_list(moves):
    moves = moves + [(POP, 0, 0)] * 7
    waiting, expected = {}, []
    for time, (move, item, level) in enumerate(moves):
        if move == OFFER:
            waiting[item] = min(waiting.get(item, (level, time)), (level, time))
        elif move == REMOVE:
            waiting.pop(item, None)
        else:
            first = min(waiting, key=waiting.get, default=ABSENT)
            expected.append((first, waiting.pop(first, [ABSENT])[0]))
    assert play(empty_queue(6, 4), np.array(moves)) == expected
