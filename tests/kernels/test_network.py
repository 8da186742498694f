import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from tiledunwrap.kernels.network import bundle, cheapest_offsets


@settings(max_examples=80)
@given(st.integers(0, 2**32 - 1), st.integers(2, 30), st.integers(0, 90))
def test_cost_equals_linear_programming(seed, nodes, edges):
    rng = np.random.default_rng(seed)
    a = rng.integers(nodes, size=edges)
    b = (a + rng.integers(1, nodes, edges)) % nodes
    jump, (up, down) = rng.integers(-4, 5, edges), rng.integers(1, 60000, (2, edges), np.uint16)
    offsets = cheapest_offsets(bundle(a, b, jump, up, down), rng.integers(-9, 9, nodes))
    left = jump + offsets[b] - offsets[a]

    incidence = np.eye(nodes)[b] - np.eye(nodes)[a]
    best = linprog(
        np.r_[np.zeros(nodes), up, down],
        A_eq=np.hstack([-incidence, np.eye(edges), -np.eye(edges)]),
        b_eq=jump,
        bounds=[(None, None)] * nodes + [(0, None)] * 2 * edges,
    )
    assert np.maximum(left, 0) @ up + np.maximum(-left, 0) @ down == round(best.fun)
