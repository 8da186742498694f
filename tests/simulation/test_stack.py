import numpy as np
import pytest
import xarray as xr

from tiledunwrap import InputError, simulate_stack
from tiledunwrap.simulation.stack import STACK_KINDS


@pytest.mark.parametrize("kind", STACK_KINDS)
def test_values_do_not_depend_on_the_chunks(kind):
    lazy = simulate_stack((20, 300), kind, dates=3, chunks=(9, 200))
    assert lazy["igram"].chunks[1:] == ((9, 9, 2), (200, 100))
    xr.testing.assert_identical(lazy.compute(), simulate_stack((20, 300), kind, dates=3))


@pytest.mark.parametrize("kind", ["subsidence", "snow", "quake"])
def test_the_truth_closes_and_the_pairs_scatter_around_it(kind):
    stack = simulate_stack(64, kind, dates=3)
    first, across, second = stack["truth"].values
    np.testing.assert_allclose(first + second, across, atol=1e-3)
    unturned = stack["igram"] * np.exp(-1j * stack["truth"])
    assert abs(unturned.mean() - stack["true_corr"].mean()) < 0.01


def test_snow_lies_on_some_dates_only():
    stack = simulate_stack(128, "snow", dates=10, reach=1)
    snowy = (stack["true_corr"] == 0).any(("y", "x"))
    assert np.flatnonzero(snowy).tolist() == [4, 5, 6, 7]


def test_linked_pairs_share_the_noise_of_their_first_date():
    stack = simulate_stack(64, "linked", dates=3)
    noise = np.angle(stack["igram"] * np.exp(-1j * stack["truth"])).reshape(2, -1)
    assert abs(np.corrcoef(noise)[0, 1] - 0.5) < 0.06


@pytest.mark.parametrize("bad", [{"kind": "hills"}, {"dates": 1}, {"reach": 0.5}, {"seed": -1}])
def test_bad_arguments_are_named(bad):
    with pytest.raises(InputError, match=next(iter(bad))):
        simulate_stack(8, **bad)
