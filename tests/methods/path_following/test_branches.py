import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage, sparse
from scipy.sparse.csgraph import connected_components

from tiledunwrap.kernels.phase import curl, wrapped_steps
from tiledunwrap.methods.path_following.branches import equivalent_cuts, goldstein_cuts
from tiledunwrap.methods.path_following.flood import flood

BOTH = pytest.mark.parametrize("place", [goldstein_cuts, equivalent_cuts])
scenes = st.tuples(
    st.tuples(st.integers(1, 40), st.integers(1, 40)),
    st.sampled_from([0.8, 1.2, 9]),
    st.sampled_from([0, 0.05, 0.3, 1]),
    st.integers(0, 999),
)


def draw(shape, noise, holes, seed):
    random = np.random.default_rng(seed)
    phase = np.angle(np.exp(1j * random.normal(0, noise, shape))).astype("f4")
    return wrapped_steps(phase), random.random(shape) >= holes


def closed_edges(cuts, usable):
    across = cuts[1, :, :-1] | ~usable[:, 1:] | ~usable[:, :-1]
    return across, cuts[0, :-1] | ~usable[1:] | ~usable[:-1]


def components(nodes, *pairs):
    first, second = (np.concatenate(ends) for ends in zip(*pairs, strict=True))
    graph = sparse.coo_array((np.ones(first.size), (first, second)), shape=(nodes, nodes))
    return connected_components(graph, directed=False)


def cuts_for(place, charges, usable=None):
    usable = np.ones((40, 40), bool) if usable is None else usable
    charge = np.zeros(usable.shape, np.int8)
    for where, value in charges.items():
        charge[where] = value
    return {tuple(edge) for edge in np.argwhere(place(charge, usable)).tolist()}


def along_row(row, first, last):
    """The edges that a cut crosses from the loop (row, first) to the loop (row, last)."""
    return {(0, row, col) for col in range(first + 1, last + 1)}


@BOTH
@given(scenes)
def test_every_tree_is_balanced_or_reaches_the_border(place, scene):
    steps, usable = draw(*scene)
    charge = curl(steps)[:-1, :-1]
    across, down = closed_edges(place(curl(steps), usable), usable)
    loops = np.pad(1 + np.arange(charge.size).reshape(charge.shape), 1)  # 0 is the border
    count, trees = components(
        charge.size + 1,
        (loops[:-1, 1:-1][across], loops[1:, 1:-1][across]),
        (loops[1:-1, :-1][down], loops[1:-1, 1:][down]),
    )
    net = np.bincount(trees[1:], charge.ravel(), count)
    assert not np.delete(net, trees[0]).any()


@BOTH
@given(scenes)
def test_cuts_isolate_nothing_and_the_flood_fits_every_open_edge(place, scene):
    steps, usable = draw(*scene)
    cuts = place(curl(steps), usable)
    across, down = (~closed for closed in closed_edges(cuts, usable))
    pixels = np.arange(usable.size).reshape(usable.shape)
    count, _ = components(
        usable.size,
        (pixels[:, :-1][across], pixels[:, 1:][across]),
        (pixels[:-1][down], pixels[1:][down]),
    )
    assert count == ndimage.label(usable)[1] + (~usable).sum()
    cycles = flood(steps, cuts, usable)
    assert (np.diff(cycles, axis=1) == steps[1, :, :-1])[across].all()
    assert (np.diff(cycles, axis=0) == steps[0, :-1])[down].all()


@BOTH
def test_a_pair_is_joined_and_a_stray_goes_to_the_nearest_border(place):
    found = cuts_for(place, {(20, 18): 1, (20, 22): -1, (8, 2): 1})
    assert found == along_row(20, 18, 22) | along_row(8, -1, 2)


@BOTH
def test_a_balanced_hole_needs_no_cut_even_beside_the_border(place):
    usable = np.ones((40, 40), bool)
    usable[2:38, 2:6] = False
    assert not cuts_for(place, {(3, 3): 1, (35, 3): -1}, usable)


def test_only_goldstein_joins_like_charges():
    charges = {(20, 12): 1, (20, 14): 1, (20, 9): -1, (20, 17): -1}
    assert cuts_for(goldstein_cuts, charges) == along_row(20, 9, 17)
    assert cuts_for(equivalent_cuts, charges) == along_row(20, 9, 12) | along_row(20, 14, 17)


@pytest.fixture
def region():
    """A poor region whose loops run from 15 to 25 each way."""
    usable = np.ones((40, 40), bool)
    usable[16:26, 16:26] = False
    return usable


def test_a_charged_region_takes_as_many_residues_as_balance_it(region):
    charges = {(18, 18): 1, (22, 22): 1, (17, 12): -1, (23, 29): -1}
    expected = along_row(17, 12, 15) | along_row(23, 25, 29)
    assert cuts_for(equivalent_cuts, charges, region) == expected


def test_a_neutral_region_takes_no_residue(region):
    charges = {(18, 18): 1, (22, 22): -1, (20, 12): -1}
    assert cuts_for(equivalent_cuts, charges, region) == along_row(20, -1, 12)


def test_a_region_that_stays_charged_is_cut_to_the_nearest_border(region):
    found = cuts_for(equivalent_cuts, {(18, 18): 1, (22, 22): 1}, region)
    assert len(found) == 39 - 25


def test_a_cut_to_the_border_becomes_border():
    """The second residue is 7 from the scene's edge, but 3 from the first one's cut."""
    assert cuts_for(equivalent_cuts, {(20, 3): 1, (20, 6): 1}) == along_row(20, -1, 6)
    found = cuts_for(equivalent_cuts, {(20, 4): 1, (22, 6): 1})
    assert found > along_row(20, -1, 4)
    assert len(found) == 5 + 4
