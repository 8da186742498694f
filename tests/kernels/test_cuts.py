import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.optimize import linprog

from tiledunwrap.kernels.cuts import LATTICE, minimum_cuts
from tiledunwrap.kernels.phase import curl


def cost_of(cuts, costs):
    cuts = cuts.astype(int)
    return np.sum(np.maximum(cuts, 0) * costs[..., 0] + np.maximum(-cuts, 0) * costs[..., 1])


def least_cost(charge, costs):
    """The same problem as a linear programme, in the cycles added and taken away."""
    edges = np.eye(2 * charge.size).reshape(-1, 2, *charge.shape)
    loops = np.array([curl(edge).ravel() for edge in edges]).T
    objective = np.r_[costs[..., 0].ravel(), costs[..., 1].ravel()]
    return linprog(objective, A_eq=np.hstack([loops, -loops]), b_eq=-charge.ravel()).fun


def scattered(rng, shape, density, most=1):
    charge = rng.integers(-most, most + 1, shape) * (rng.random(shape) < density)
    charge[-1] = charge[:, -1] = 0
    return charge.astype(np.int8)


@settings(max_examples=80)
@given(
    st.integers(0, 2**32 - 1),
    st.tuples(st.integers(1, 14), st.integers(1, 14)),
    st.sampled_from([0.05, 0.3, 1]),
    st.sampled_from([1, 3, 60000]),
)
def test_cost_equals_linear_programming(seed, shape, density, dearest):
    rng = np.random.default_rng(seed)
    charge = scattered(rng, shape, density, most=2)
    costs = (dearest ** rng.random((2, *shape, 2))).round().astype(np.uint16)
    cuts = minimum_cuts(charge, costs)
    assert not (curl(cuts) + charge).any()
    assert cost_of(cuts, costs) == round(least_cost(charge, costs))


@given(st.integers(0, 2**32 - 1), st.tuples(st.integers(2, 9), st.integers(2, 9)))
def test_quadratic_cost_equals_linear_programming(seed, shape):
    """In the programme, each further cycle on an edge is a variable of its own, from 0 to 1."""
    rng = np.random.default_rng(seed)
    charge, costs = scattered(rng, shape, 0.5, most=4), rng.integers(1, 500, (2, *shape, 2))
    cuts = minimum_cuts(charge, costs.astype(np.uint16), quadratic=True)
    bend, further = costs.sum(-1), abs(cuts.astype(int))
    edges = np.eye(2 * charge.size).reshape(-1, 2, *shape)
    loops = np.array([curl(edge).ravel() for edge in edges]).T
    objective = np.ravel([costs[..., way] + cycle * bend for cycle in range(12) for way in (0, 1)])
    least = linprog(
        objective, A_eq=np.hstack([loops, -loops] * 12), b_eq=-charge.ravel(), bounds=(0, 1)
    )
    assert not (curl(cuts) + charge).any()
    assert cost_of(cuts, costs) + np.sum(bend * further * (further - 1) // 2) == round(least.fun)


def test_a_long_cut_follows_cheap_edges():
    charge, costs = np.zeros((200, 300), np.int8), np.full((2, 200, 300, 2), 1000, np.uint16)
    charge[100, 20], charge[100, 279] = 5, -5
    costs[0, 100, 21:280] = 1
    expected = np.zeros((2, 200, 300), int)
    expected[0, 100, 21:280] = -5
    np.testing.assert_array_equal(minimum_cuts(charge, costs), expected)


def test_ground_takes_any_charge_and_its_own_are_left_alone():
    charge, ground = np.zeros((60, 60), np.int8), np.zeros((60, 60), bool)
    ground[20:40, 30:40], charge[30, 27], charge[25, 35] = True, 1, 1
    cuts = minimum_cuts(charge, np.ones((2, 60, 60, 2), np.uint16), ground=ground)
    assert np.argwhere(cuts).tolist() == [[0, 30, 28], [0, 30, 29], [0, 30, 30]]


def test_the_lattice_across_a_decorrelated_area_costs_next_to_nothing():
    shape = 20 * LATTICE, 20 * LATTICE + 3
    charge = scattered(np.random.default_rng(0), shape, 0.0005)
    costs = np.ones((2, *shape, 2), np.uint16)
    cuts = minimum_cuts(charge, costs, uniform=np.ones((20, 21), bool))
    assert not (curl(cuts) + charge).any()
    assert cost_of(cuts, costs) < 1.25 * cost_of(minimum_cuts(charge, costs), costs)
