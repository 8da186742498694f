"""The wait for a small scene, which is nearly all start-up."""

import os
import statistics
import subprocess
import sys
import tempfile
import time

import numpy as np
import rioxarray  # noqa: F401

import tiledunwrap as tu
from benchmarks.measuring import print_table

FRAME = 1900, 1850
"""About the size of a LiCSAR frame."""

REPEATS = 7, 3
"""Of a run with cached kernels, and of a first run."""


def _frame(folder):
    """The command's arguments for a geocoded phase and coherence in GeoTIFF."""
    scene = tu.simulate(FRAME, "hills")
    place = {"y": -0.001 * np.arange(FRAME[0]), "x": 0.001 * np.arange(FRAME[1])}
    layers = {"phase": np.angle(scene["igram"]), "corr": np.uint8(255 * scene["corr"])}
    for name, values in layers.items():
        image = scene["corr"].copy(data=values).assign_coords(place).drop_attrs()
        image.rio.write_crs(4326).rio.to_raster(folder / f"{name}.tif", compress="deflate")
    return folder / "phase.tif", folder / "unw.tif", "--corr", folder / "corr.tif", "--overwrite"


def _seconds(*arguments, **environment):
    """Nothing watches the process, since on two cores that would slow it."""
    command, start = [sys.executable, *map(str, arguments)], time.perf_counter()
    subprocess.run(command, env=os.environ | environment, check=True, capture_output=True)
    return time.perf_counter() - start


def startup(folder):
    """Whole commands from GeoTIFF to GeoTIFF, as medians, beside importing numba."""
    frame = "-m", "tiledunwrap.cli", "unwrap", *_frame(folder)
    commands = {
        '`python -c "import numba"`': ("-c", "import numba"),
        "`tiledunwrap --help`": ("-m", "tiledunwrap.cli", "--help"),
        f"`tiledunwrap unwrap`, {FRAME[0]} x {FRAME[1]}": frame,
    }
    rounds = [[_seconds(*each) for each in commands.values()] for _ in range(1 + REPEATS[0])]
    seconds = dict(zip(commands, np.median(rounds[1:], axis=0), strict=True))
    with tempfile.TemporaryDirectory() as caches:
        first = (_seconds(*frame, NUMBA_CACHE_DIR=f"{caches}/{n}") for n in range(REPEATS[1]))
        seconds["The same, with no kernel cached"] = statistics.median(first)
    unit = next(iter(seconds.values()))
    rows = [[name, f"{each:.2f}", f"{each / unit:.1f}"] for name, each in seconds.items()]
    print_table(["Command", "Seconds", "Times importing numba"], rows)
