import numpy as np
import pytest
from numpy.testing import assert_array_equal

from tests.formats import samples as s
from tiledunwrap import InputError, read


@pytest.mark.parametrize("order", "CF")
@pytest.mark.parametrize(
    "shape", [(1, 1), (1, 9), (9, 1), (4, 5), (3, 4, 5), (3, 4, 1), (2, 1, 3, 4)]
)
def test_any_shape_in_either_order(order, shape, tmp_path):
    values = np.resize(s.IGRAM, shape).astype(">c8", order=order)
    assert_array_equal(read(s.npy(tmp_path / "a.npy", values))["igram"], values)


@pytest.mark.parametrize("values", [np.ones(4), np.ones((0, 3)), np.array([[None]])])
def test_what_is_no_raster_is_refused_and_never_unpickled(values, tmp_path):
    with pytest.raises(InputError, match="not a raster"):
        read(s.npy(tmp_path / "a.npy", values))
