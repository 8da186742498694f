import re

import dask
import numpy as np
import pytest
import xarray as xr
from scipy import ndimage

import tiledunwrap as tu
from tiledunwrap.methods import METHODS
from tiledunwrap.options import choose_tile
from tiledunwrap.scene import as_scene
from tiledunwrap.stages.validation import effective_looks


def refuse(*_, **__):
    raise AssertionError("something was computed")


def blank(shape, chunks):
    return as_scene(dask.array.zeros(shape, dtype="c8", chunks=chunks))


@pytest.mark.parametrize("method", METHODS)
def test_a_call_on_dask_input_computes_nothing(method):
    scene = tu.simulate((22000, 10600), chunks=2048)
    with dask.config.set(scheduler=refuse):
        result = tu.unwrap(scene, method=method, reference=(5, 5))
    assert result["unw"].data.chunksize == result["conncomp"].data.chunksize
    assert result["unw"].data.npartitions > 50


@pytest.mark.parametrize("chunks", [(1, -1), (-1, 7), (50, 61), ((3, 120, 27), (169, 1)), -1])
def test_the_inputs_chunks_do_not_matter(chunks):
    scene = tu.simulate((150, 170), "fault")
    igram = scene["igram"].copy(data=dask.array.from_array(scene["igram"].values, chunks))
    lazy = tu.unwrap(igram, scene["corr"].chunk(40), 8, tile=64)
    xr.testing.assert_equal(lazy.compute(), tu.unwrap(scene, tile=64))


def test_the_result_keeps_the_grid_and_records_its_making():
    scene = tu.simulate((40, 50)).assign_coords(y=np.arange(40.0)[::-1], x=np.arange(50.0))
    result = tu.unwrap(scene.transpose("x", "y"), method="vortex", tile=32, min_size=5)
    assert {name: str(each.dtype) for name, each in result.items()} == {
        "unw": "float32",
        "conncomp": "uint32",
    }
    assert result["unw"].dims == ("x", "y")
    xr.testing.assert_equal(result["y"], scene["y"])
    expected = {
        "method": "vortex",
        "tile": [32, 32],
        "min_size": 5,
        "nlooks": 8,
        "format_version": 1,
    }
    assert expected.items() <= result.attrs.items()
    assert result.attrs["tiledunwrap_version"] == tu.__version__


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"method": "snaphu"}, "unknown method 'snaphu'; choose from flow, vortex"),
        ({"method": "given"}, "unknown method"),
        ({"tile": 0}, "tile must be"),
        ({"tile": 64.5}, "tile must be"),
        ({"tile": (64, 64, 64)}, "tile must be"),
        ({"tile": True}, "tile must be"),
        ({"tile": 8}, "past the limit of 200000"),
        ({"tile": 20000}, "past the limit of 268435456"),
        ({"guide": "no"}, "guide must be True or False"),
        ({"congruent": None}, "congruent must be True or False"),
        ({"min_size": -1}, "min_size must be"),
        ({"memory": "lots"}, "memory must be a size"),
        ({"memory": -1}, "memory must be a size"),
        ({"memory": "10MB"}, "the least that would do"),
        ({"reference": (1, 2, 3)}, "reference must be"),
        ({"reference": {"x": 1}}, "reference must give"),
        ({"reference": (-1, 0)}, "outside the scene"),
    ],
)
def test_a_bad_option_is_named_before_any_work(options, message):
    with dask.config.set(scheduler=refuse), pytest.raises(tu.InputError, match=message):
        tu.unwrap(blank((20000, 20000), 2048), **options)


def test_less_memory_gives_smaller_tiles_and_then_fewer_workers(monkeypatch):
    monkeypatch.setattr("tiledunwrap.host.cpu_count", lambda: 8)
    scene = blank((22000, 10600), 2048)
    plans = [choose_tile(scene, METHODS["flow"], None, int(gb * 1e9)) for gb in (16, 1.6, 0.8)]
    assert plans[0] == ((2048, 2048), 8)
    assert plans[1] == ((1024, 1024), 8)
    assert plans[2][1] < 8


@pytest.mark.parametrize("chunks", [2048, -1])
def test_the_least_memory_that_a_refusal_names_is_accepted(chunks):
    scene = blank((22000, 10600), chunks)
    with pytest.raises(tu.InputError) as refusal:
        choose_tile(scene, METHODS["flow"], None, 10**8)
    least = int(re.search(r"would do is (\d+)MB", str(refusal.value))[1]) * 10**6
    assert (least > scene["igram"].nbytes) == (chunks == -1)
    assert choose_tile(scene, METHODS["flow"], None, least)[1] == 1
    with pytest.raises(tu.InputError):
        choose_tile(scene, METHODS["flow"], None, least - 10**7)


@pytest.mark.parametrize("nlooks", [4, 8, 20])
def test_missing_looks_are_estimated(nlooks):
    codes = np.rint(255 * tu.simulate(400, nlooks=nlooks)["corr"].values).clip(1, 254)
    assert 0.8 * nlooks <= effective_looks(codes.astype(np.uint8), None) <= 1.3 * nlooks


def test_a_sliding_window_does_not_pass_for_many_looks():
    first, other = np.random.default_rng(0).normal(size=(2, 200, 200, 2)) @ [1, 1j]
    second = 0.6 * first + 0.8 * other
    product, one, two = (
        ndimage.uniform_filter(a * b.conj(), 5)
        for a, b in ((first, second), (first, first), (second, second))
    )
    codes = np.rint(255 * abs(product / np.sqrt(one * two))).clip(1, 254).astype(np.uint8)
    assert 22 <= effective_looks(codes, None) <= 35
