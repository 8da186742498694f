"""Several windows of one lazy result."""

import dask.array as da
import numpy as np
import pytest

from tests.rigs import assert_same_bits
from tiledunwrap import simulate, unwrap, write

SCENE = simulate((128, 192), "fault")


class Counted:
    """An array that counts the pixels read from it."""

    def __init__(self, values):
        self.values, self.shape, self.dtype, self.ndim = (
            values,
            values.shape,
            values.dtype,
            values.ndim,
        )
        self.reads = []

    def __getitem__(self, window):
        self.reads.append(self.values[window].size)
        return self.values[window]


@pytest.mark.parametrize("named", [False, True])
@pytest.mark.parametrize("scenes", [(), (2,)])
def test_only_the_first_window_reads_the_input_and_a_rerun_reads_it_all(named, scenes, tmp_path):
    source = Counted(np.broadcast_to(SCENE["igram"].values, (*scenes, 128, 192)))
    options = {"tile": 64, "scratch": tmp_path if named else None}
    igram = da.from_array(source, 50, name=False)
    result, expected = unwrap(igram, **options), unwrap(source.values, tile=64)
    for window in np.s_[..., :10, :10], np.s_[..., 100:, 100:], np.s_[...]:
        for name in "unw", "conncomp":
            np.testing.assert_array_equal(result[name][window], expected[name][window])
            assert sum(source.reads) == source.values.size
    unwrap(igram, **options)["unw"][..., :10, :10].compute()
    assert sum(source.reads) == 2 * source.values.size


def test_a_result_can_be_computed_again_after_its_scratch_was_cleared(tmp_path):
    result = unwrap(SCENE.chunk(64), tile=64, scratch=tmp_path / "scratch")
    write(result, tmp_path / "out.zarr")
    assert_same_bits(result, unwrap(SCENE, tile=64))
