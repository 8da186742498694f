import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr

GRIDS = {
    "lonlat": (4326, 150.91, 1 / 1200, -34.17, -1 / 1200),
    "utm": (32633, 500_000.0, 80.0, 4_100_000.0, -80.0),
    "south": (32733, 500_000.0, 80.0, 4_100_000.0, -80.0),
    "upward": (4326, -119.25, 0.002, 32.5, 0.002),
}


def make_result(shape=(37, 53), grid="lonlat", chunks=(16, 20), seed=0):
    """A stand-in for a result, with a hole, a phase of exactly 0, and a few labels."""
    rng = np.random.default_rng(seed)
    unw = rng.normal(0, 30, shape).astype("f4")
    labels = rng.integers(0, 9, shape).astype("u4")
    unw[..., 3:6, 4:9], labels[..., 3:6, 4:9] = np.nan, 0
    unw[..., 0, 0] = 0
    dims = ("pair", "y", "x")[-len(shape) :]
    attrs = {"method": "flow", "tile": (16, 20), "nlooks": np.float32(8), "format_version": 1}
    result = xr.Dataset({"unw": (dims, unw), "conncomp": (dims, labels)}, attrs=attrs)
    if grid:
        code, left, across, top, down = GRIDS[grid]
        result["x"] = left + across * (np.arange(shape[-1]) + 0.5)
        result["y"] = top + down * (np.arange(shape[-2]) + 0.5)
        result = result.rio.write_crs(code)
    return result.chunk(y=chunks[0], x=chunks[1]) if chunks else result


@pytest.fixture(scope="session")
def make():
    return make_result


@pytest.fixture(scope="session")
def snapshot():
    """Every file under a folder, with its bytes."""
    return lambda folder: {
        str(path.relative_to(folder)): path.read_bytes() if path.is_file() else None
        for path in folder.rglob("*")
    }
