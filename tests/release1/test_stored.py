"""The second promise: what release 1 stored opens whole, with its values, labels and grid."""

import numpy as np
import pytest
import xarray as xr
from numpy.testing import assert_allclose, assert_array_equal

from tests.release1.record import GRIDS, HERE, NAMES
from tiledunwrap import write
from tiledunwrap.formats import open_raster

STORED = HERE / "stored"
SCENES = [(place, folder.name) for place in GRIDS for folder in sorted((STORED / place).iterdir())]
with np.load(STORED / "values.npz") as values:
    UNW, CONNCOMP = values["unw"], values["conncomp"]  # of the stack; one scene is its first pair


def test_the_records_cover_every_format_gaps_and_labels():
    assert {format for _, format in SCENES} == set(NAMES)
    assert np.isnan(UNW).any()
    assert np.unique(CONNCOMP).tolist() == [0, 1, 2]


@pytest.mark.parametrize(("place", "format"), SCENES)
def test_a_scene_opens_whole(place, format):
    path = STORED / place / format / NAMES[format]
    layers = {"unw": UNW[0]} if format == "snap" else {"unw": UNW[0], "conncomp": CONNCOMP[0]}
    for name, expected in layers.items():
        found = open_raster(path) if name == "unw" else open_raster(path, name)
        # Formats in which 0 means no data hold the reference pixel as 1e-10.
        assert_allclose(found, expected, rtol=0, atol=1e-9)
        if GRIDS[place] and format != "snap":  # no release reads a grid from SNAP's headers
            code, left, top, step = GRIDS[place]
            assert found.rio.crs.to_epsg() == code
            assert_allclose(found.rio.transform()[:6], [step, 0, left, 0, -step, top], rtol=1e-9)


@pytest.mark.parametrize(("name", "engine"), [("x.zarr", "zarr"), ("x.nc", "h5netcdf")])
def test_a_stack_opens_whole_and_can_be_written_again(name, engine, tmp_path):
    path = STORED / "stack" / name
    assert_array_equal(open_raster(path, "unw"), UNW)
    assert_array_equal(open_raster(path, "conncomp"), CONNCOMP)
    write(xr.load_dataset(path, engine=engine), tmp_path / name)
    again = xr.load_dataset(tmp_path / name, engine=engine)
    assert_array_equal(again["unw"], UNW)
    assert_array_equal(again["conncomp"], CONNCOMP)
    assert list(again["pair"].values) == ["a_b", "b_c"]
    assert (again.attrs["method"], list(again.attrs["reference"])) == ("flow", [2, 3])
