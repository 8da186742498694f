import subprocess
import sys

import numpy as np
import pytest

from tiledunwrap import simulate, unwrap, write
from tiledunwrap.formats import open_raster

SCRIPT = """
import atexit, sys
from tiledunwrap.cli import main
atexit.register(lambda: print(*sys.modules))
main(["unwrap", "phase.tif", "unw.tif", "--tile", "64", "--overwrite"])
"""


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere numba loads the kernels")
def test_geotiff_to_geotiff_imports_only_what_it_uses(tmp_path):
    phase = np.angle(simulate((128, 160), "fault")["igram"])
    phase[phase == 0] = np.nan
    write(simulate((128, 160))["corr"].copy(data=phase).drop_attrs(), tmp_path / "phase.tif")
    expected = unwrap(phase, tile=64)["unw"]  # which also compiles the kernels
    call = [sys.executable, "-c", SCRIPT]
    run = subprocess.run(call, cwd=tmp_path, capture_output=True, text=True, check=True)
    np.testing.assert_array_equal(open_raster(tmp_path / "unw.tif"), expected)
    unused = {"boto3", "distributed", "jinja2", "matplotlib", "numba", "scipy", "zarr"}
    assert "rasterio" in run.stdout.split()
    assert not unused & set(run.stdout.split())
