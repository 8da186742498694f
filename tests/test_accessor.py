import inspect
import subprocess
import sys

import pytest
import xarray as xr

import tiledunwrap

LIGHT = "assert not {'xarray', 'numpy'} & set(sys.modules)"


@pytest.mark.parametrize(
    "imports",
    [
        "import xarray, tiledunwrap; assert 'numba' not in sys.modules",
        f"import tiledunwrap; importlib.util.find_spec('xarray'); {LIGHT}; import xarray",
    ],
)
def test_it_is_there_in_either_order_of_imports(imports):
    check = "xarray.Dataset().tiledunwrap; xarray.DataArray().tiledunwrap"
    code = f"import importlib.util, sys; {imports}; {check}"
    subprocess.run([sys.executable, "-W", "error", "-c", code], check=True)


def test_methods_are_the_functions():
    scene = tiledunwrap.simulate(32)
    xr.testing.assert_identical(scene.tiledunwrap.multilook(2), tiledunwrap.multilook(scene, 2))
    xr.testing.assert_identical(
        scene.igram.tiledunwrap.unwrap(scene.corr, 8),
        tiledunwrap.unwrap(scene.igram, scene.corr, 8),
    )
    assert next(iter(inspect.signature(scene.tiledunwrap.unwrap).parameters)) == "corr"
    for name in dir(scene.tiledunwrap):
        assert getattr(scene.tiledunwrap, name).__doc__ == getattr(tiledunwrap, name).__doc__
    with pytest.raises(AttributeError, match="it has"):
        scene.tiledunwrap.simulate()
