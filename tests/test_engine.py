import subprocess
import sys
import threading
from unittest import mock

import dask
import numpy as np
import pytest

import tiledunwrap as tu
from tiledunwrap.engine import Options, TileGrid, solve
from tiledunwrap.methods import METHODS
from tiledunwrap.stages.solvers import tile_by_tile

SCENE = tu.simulate((150, 170), "fault")[["igram", "corr"]]
LAYERS = {role: SCENE[role].values for role in SCENE}
GRID = TileGrid.regular((150, 170), (64, 100))


def assert_is(solution, expected):
    for found, name in zip(solution.arrays(), ("unw", "conncomp"), strict=True):
        np.testing.assert_array_equal(found, expected[name].values, strict=True)


class Reader:
    """Gives plain windows only, as a file's reader would."""

    def __init__(self, array):
        self.array, self.shape, self.largest = array, array.shape, 0

    def __getitem__(self, window):
        assert [part.step for part in window] == [None, None]
        self.largest = max(self.largest, self.array[window].size)
        return self.array[window]


@pytest.mark.parametrize("method", METHODS)
def test_every_method_gives_the_task_graphs_bits(method):
    solution = solve(LAYERS, Options(method, 8), grid=GRID, workers=2)
    assert_is(solution, tu.unwrap(SCENE.chunk(50), method=method, tile=(64, 100)).compute())
    assert not [each for each in threading.enumerate() if each.name.startswith("tiledunwrap-solve")]


@pytest.mark.parametrize(
    "options", [{}, {"congruent": False, "reference": (70, 9), "min_size": 50}]
)
def test_one_tile_in_memory_needs_no_graph_and_no_scratch(options):
    expected = tu.unwrap(SCENE.chunk(50), **options).compute()
    with dask.config.set(scheduler=pytest.fail), mock.patch("os.mkdir", pytest.fail):
        assert tu.unwrap(SCENE, **options).identical(expected)


def test_readers_are_asked_for_windows_and_records_go_to_the_folder(tmp_path, monkeypatch):
    monkeypatch.setattr("tiledunwrap.stages.validation.SAMPLE", 5000)
    mask = np.full((150, 170), 256)
    mask[30:40] = 0
    corr = np.rint(255 * LAYERS["corr"]).astype(np.uint8)
    layers = {"igram": Reader(LAYERS["igram"]), "corr": Reader(corr), "mask": Reader(mask)}
    grid = TileGrid.regular((150, 170), (32, 32))
    solution = solve(layers, Options(), grid=grid, folder=tmp_path)
    assert_is(solution, tu.unwrap(LAYERS["igram"], corr, mask=mask, tile=32))
    assert layers["igram"].largest < mask.size
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) > 5 * mask.size
    assert solution.report["tiles"] == 30


def test_a_tile_can_be_asked_for_twice_and_the_input_is_left_alone():
    phase = np.angle(LAYERS["igram"])
    phase.flags.writeable = False
    solution = solve(LAYERS | {"igram": phase}, Options(congruent=False, reference=(70, 9)))
    (box,) = solution.grid
    np.testing.assert_array_equal(solution.unw(box).copy(), solution.unw(box))


def test_a_failure_names_its_tile_and_a_layer_of_another_shape_is_refused():
    with pytest.raises(tu.TileError, match="rows 0:64, columns 0:100: ZeroDivisionError"):
        solve(
            LAYERS,
            Options(),
            grid=GRID,
            workers=2,
            recipe=lambda p: tile_by_tile(p, lambda *_: 1 / 0),
        )
    with pytest.raises(tu.InputError, match=r"corr has the shape \(149, 170\)"):
        solve(LAYERS | {"corr": LAYERS["corr"][1:]}, Options())


def test_one_tile_of_flow_imports_no_heavy_library():
    script = """
import sys, numpy as np
from tiledunwrap.engine import Options, solve
phase = np.zeros((99, 99))
phase[40:] = np.nan
solve({"igram": phase}, Options()).arrays()
print(*{name.partition(".")[0] for name in sys.modules})
"""
    for _ in range(2):  # the first may have to compile
        run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    heavy = {"dask", "distributed", "fsspec", "numcodecs", "pandas", "scipy", "xarray", "zarr"}
    heavy |= {"numba"} if sys.platform == "linux" else set()
    assert "tiledunwrap" in run.stdout
    assert not heavy & set(run.stdout.split())
