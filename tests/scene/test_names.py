import numpy as np
import pytest
import xarray as xr

from tiledunwrap import InputError
from tiledunwrap.scene import find_variables, ordered_dims


def dataset(**types):
    return xr.Dataset({name: (("y", "x"), np.ones((2, 3), t)) for name, t in types.items()})


@pytest.mark.parametrize(
    ("types", "expected"),
    [
        ({"igram": "c8", "corr": "f4", "truth": "f4", "true_corr": "f4"}, ["igram", "corr"]),
        ({"igram": "c8", "truth": "f4", "true_corr": "f4", "height": "f4"}, ["igram"]),
        ({"z": "f4"}, ["z"]),
        ({"a": "c8", "b": "f4", "c": "?"}, ["a", "b", "c"]),
        ({"cc": "u1", "diff_pha": "f4", "landmask": "f4"}, ["diff_pha", "cc", "landmask"]),
        ({"phase_coherence": "f4", "z": "f4"}, ["z", "phase_coherence"]),
        ({"wrappedPhase": "f4", "unwrappedPhase": "f4"}, ["wrappedPhase"]),
        ({"igram": "c8", "water_mask": "?"}, ["igram"]),
    ],
)
def test_variables_are_found(types, expected):
    assert list(find_variables(dataset(**types)).values()) == expected


@pytest.mark.parametrize(
    ("types", "asked", "message"),
    [
        ({"a": "c8", "b": "c8"}, {}, "'a', 'b'"),
        ({"igram": "c8", "coh1": "f4", "coh2": "f4"}, {}, "'coh1', 'coh2'"),
        ({"unw": "f4", "conncomp": "u4"}, {}, "no 'igram'.*'unw'"),
        ({"igram": "c8"}, {"corr": "cc"}, "no variable 'cc'.*'igram'"),
    ],
)
def test_doubt_is_an_error(types, asked, message):
    with pytest.raises(InputError, match=message):
        find_variables(dataset(**types), **asked)


@pytest.mark.parametrize(
    ("dims", "expected"),
    [
        ("b a", "b a"),
        ("x a", "a x"),
        ("a y", "y a"),
        ("a b time", "time a b"),
        ("x k y band", "k band y x"),
        ("xCoordinates yCoordinates", "yCoordinates xCoordinates"),
    ],
)
def test_dimensions_are_ordered(dims, expected):
    array = xr.DataArray(np.ones([2] * len(dims.split())), dims=dims.split())
    assert list(ordered_dims(array)) == expected.split()
