"""A user's program, written against release 1. It must keep running as it stands."""

import json
import subprocess
import sys

import numpy as np
import xarray as xr

import tiledunwrap as tu
from tiledunwrap.compat import snaphu
from tiledunwrap.evaluation import Evaluation, plot_sweep
from tiledunwrap.formats import open_raster
from tiledunwrap.simulation import wrong_cycles

scene = tu.simulate((96, 128), "hills", nlooks=16, seed=3)
igram, corr = scene["igram"].values, scene["corr"].values

# Plain arrays, with positional arguments.
result = tu.unwrap(igram, corr, 16, mask=corr > 0, tile=64, min_size=10, reference=(5, 7))
assert (result["unw"].dtype, result["conncomp"].dtype) == (np.float32, np.uint32)
assert result["unw"][5, 7] == 0
assert (result.attrs["method"], result.attrs["tile"]) == ("flow", [64, 64])
assert wrong_cycles(result, scene) < 0.002

# Files, lazily, through the accessor.
tu.write(scene[["igram", "corr"]], "scene.zarr")
lazy = tu.read("scene.zarr").tiledunwrap.multilook((2, 2)).tiledunwrap.unwrap(scratch="work")
assert lazy["unw"].chunks
lazy.tiledunwrap.write("coarse.tif", True, "geotiff")
assert open_raster("coarse.tif", "conncomp").shape == (48, 64)

# The steps on their own.
assert tu.residues(tu.gaussian_filter(igram, 0.1)).dtype == np.int8
assert tu.guide_filter(igram, corr).shape == tu.quality_map(igram, "pseudo-correlation").shape
tu.plot(scene, result, title="Hills").savefig("hills.png")

# Heights, at 45 m to the cycle.
dem = scene["truth"].values * 45 / (2 * np.pi)
found = tu.evaluate(result, dem, quadratic=False)
assert isinstance(found, Evaluation)
assert abs(found.to_dict()["ambiguity_height"] - 45) < 1
assert np.median(abs(tu.to_height(result, found) - dem)) < 3
assert np.allclose(tu.to_displacement(result, 0.04 * np.pi), -0.01 * result["unw"])
table = tu.sweep(scene, dem, cutoffs=[0.2], methods=["flow"])
assert table["sigma_height"].sel(algorithm="flow", cutoff=0.2) < 3
plot_sweep(table)

# In place of snaphu-py.
unw, conncomp = snaphu.unwrap(igram, corr, 16.0, "smooth", "mcf", ntiles=(2, 2))
assert wrong_cycles(unw, scene) < 0.002
assert conncomp.max() >= 1
assert snaphu.grow_conncomps(unw, corr, 16.0).max() >= 1

try:
    tu.unwrap(igram, corr[1:])
except tu.InputError:
    pass
else:
    raise AssertionError("a coherence of another shape was taken")


def command(line):
    words = [sys.executable, "-m", "tiledunwrap.cli", *line.split()]
    return subprocess.run(words, check=True, stdout=subprocess.PIPE).stdout


command("unwrap scene.zarr out.zarr --tile 64x128 --workers 1 --reference 5 7 --min-size 10")
assert wrong_cycles(xr.open_zarr("out.zarr"), scene) < 0.002
np.save("dem.npy", dem)
assert json.loads(command("evaluate out.zarr dem.npy --linear --json"))["used"] == dem.size
