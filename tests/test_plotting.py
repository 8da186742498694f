import io
import weakref

import dask
import dask.array as da
import numpy as np
import pytest
import rioxarray  # noqa: F401
import xarray as xr
from matplotlib.figure import Figure
from numpy.testing import assert_allclose, assert_array_equal

from tiledunwrap import InputError, plot, residues, simulate

SCENE = simulate((40, 60), "fault")
RESULT = xr.Dataset({"unw": SCENE.truth, "conncomp": (SCENE.true_corr > 0).astype("u4")})
ALL = ["Wrapped phase", "Coherence", "Unwrapped phase", "Components"]


def images(figure):
    return {axes.get_title(): axes.images[0] for axes in figure.axes if axes.images}


@pytest.mark.parametrize(
    ("items", "titles"),
    [
        ((SCENE, RESULT), ALL),
        ((SCENE.merge(RESULT),), ALL),
        ((RESULT,), ALL[2:]),
        ((SCENE.corr.values, residues(SCENE)), ["Coherence", "Residues"]),
        ((SCENE.igram.values, SCENE.corr, RESULT.unw, RESULT.conncomp.values), ALL),
        ((np.angle(SCENE.igram) % (2 * np.pi), 9 * SCENE.truth.values), ALL[::2]),
        ((SCENE.igram.expand_dims(pair=3),), ["Wrapped phase (first of 3)"]),
    ],
)
def test_each_thing_given_gets_its_panel(items, titles):
    assert list(images(plot(*items))) == titles


def test_panels_show_the_values_and_the_gaps():
    figure = plot(SCENE, RESULT, title=r"$\nonsense$")
    gaps = np.isnan(SCENE.truth.values)
    expected = [np.angle(SCENE.igram), SCENE.corr, RESULT.unw, RESULT.conncomp]
    for image, values in zip(images(figure).values(), expected, strict=True):
        assert_array_equal(image.get_array().mask, gaps)
        assert_allclose(image.get_array()[~gaps], np.asarray(values)[~gaps], atol=1e-6)
    assert figure._repr_png_().startswith(b"\x89PNG")


def test_lazy_results_are_computed_once_and_never_held():
    made, alive, computes = [], [], []

    def tile(block_id=None):
        block = np.full((1000, 1000), block_id[0], "f4")
        made.append(weakref.ref(block))
        alive.append(sum(each() is not None for each in made))
        return block

    def counting(graph, keys, **options):
        computes.append(keys)
        return dask.get(graph, keys, **options)

    unw = da.map_blocks(tile, chunks=((1000,) * 6,) * 2, meta=np.empty((0, 0), "f4"))
    result = xr.Dataset({"unw": (("y", "x"), unw), "conncomp": (("y", "x"), unw.astype("u4"))})
    with dask.config.set(scheduler=counting):
        image = images(plot(result))["Unwrapped phase"]
    assert (len(computes), len(made)) == (1, 36)
    assert max(alive) <= 4
    assert image.get_array()[[0, -1], 0].tolist() == [0, 5]
    assert image.get_extent() == [-0.5, 5999.5, 5999.5, -0.5]


@pytest.mark.parametrize("step", [1, -1])
def test_maps_have_north_up_in_any_layout(step):
    coords = {"y": [60.0, 61.0], "x": [10.0, 11.0, 12.0]}
    unw = xr.DataArray([[0.0, 0, 0], [1, 1, 1]], coords, ("y", "x"), "unw").rio.write_crs(4326)
    image = images(plot(unw[::step].T))["Unwrapped phase"]
    assert image.axes.get_ylim() == (59.5, 61.5)
    assert image.axes.get_xlim() == (9.5, 12.5)
    assert image.axes.get_ylabel() == "latitude (°)"
    assert image.get_extent()[3] == (61.5 if image.get_array()[0, 0] else 59.5)


@pytest.mark.parametrize("shape", [(1, 1), (2, 70000)])
def test_empty_and_thin_results_draw(shape):
    unw = xr.DataArray(np.full(shape, np.nan))
    given = Figure()
    assert plot(xr.Dataset({"unw": unw, "conncomp": unw.notnull()}), figure=given) is given
    given.savefig(io.BytesIO())
    assert all(image.get_array().mask.all() for image in images(given).values())


@pytest.mark.parametrize("items", [(), ("scene.zarr",), (np.ones(3),), (xr.Dataset(),)])
def test_what_cannot_be_drawn_is_refused(items):
    with pytest.raises(InputError):
        plot(*items)
