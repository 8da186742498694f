"""Each scene of a stack comes out as it would alone, and memory does not grow with their number."""

import tracemalloc

import dask
import numpy as np
import pytest
import xarray as xr

from tests.rigs import assert_same_bits, command, records_put, solved
from tiledunwrap import InputError, simulate, unwrap, write

SCENES = [simulate((96, 128), "fault", seed=seed)[["igram", "corr"]] for seed in range(4)]
STACK = xr.concat(SCENES, xr.DataArray(list("abcd"), dims="pair", name="pair"))
MASKS = xr.DataArray(
    [np.indices((96, 128))[1] != 30 * i for i in range(4)], dims=STACK["igram"].dims
)


@pytest.mark.parametrize("method", ["flow", "vortex"])
@pytest.mark.parametrize("shared", [False, True])
@pytest.mark.parametrize("chunks", [None, {"pair": 1, "y": 50}, {"pair": 3, "x": 70}])
def test_scene_by_scene(method, shared, chunks):
    stack = STACK.assign(mask=MASKS)
    if shared:
        stack = stack.assign(corr=SCENES[0]["corr"], mask=MASKS[1])
    result = unwrap(stack.chunk(chunks) if chunks else stack, tile=64, method=method).compute()
    assert result["pair"].values.tolist() == list("abcd")
    for i in range(4):
        assert_same_bits(result.isel(pair=i), unwrap(stack.isel(pair=i), tile=64, method=method))


@pytest.mark.parametrize("along", ["time", "pair"])
def test_two_leading_dimensions_with_a_coherence_along_one(along):
    igram = xr.DataArray(
        STACK["igram"].values.reshape(2, 2, 96, 128), dims=("time", "pair", "y", "x")
    )
    corr = xr.DataArray(STACK["corr"].values[:2], dims=(along, "y", "x"))
    result = unwrap(igram.chunk(time=1), corr.chunk(), 8).compute()
    for time, pair in np.ndindex(2, 2):
        at = {"time": time, "pair": pair}
        assert_same_bits(result.isel(at), unwrap(igram.isel(at), corr[at[along]], 8))


def test_one_scene_of_a_lazy_stack_costs_one_scene():
    with records_put() as names:
        unwrap(STACK.chunk(pair=1), tile=64).isel(pair=2).compute()
    assert len(solved(names)) == 4
    assert sum(name.startswith("igram@") for name in names) == 1


def test_twins_and_an_empty_scene():
    stack = STACK.isel(pair=[0, 0, 1]).copy(deep=True)
    stack["igram"][2] = 0
    result = unwrap(stack, tile=64)
    assert_same_bits(result.isel(pair=0), result.isel(pair=1))
    assert result["unw"][2].isnull().all()


def test_a_scene_with_bad_values_is_named():
    phase = np.angle(STACK["igram"])
    phase[2] *= 57
    with pytest.raises(InputError, match=r"scene 2 of the stack: .*degrees"):
        unwrap(phase)


def test_the_command_takes_a_stack_and_resumes_it(tmp_path):
    write(STACK, tmp_path / "in.zarr")
    words = tmp_path / "in.zarr", tmp_path / "out.zarr", "--tile", 64, "--workers", 1
    with records_put(fail=lambda name: len(solved(names)) == 9) as names:
        command(*words, status=1)
    assert "4 scenes of 96 x 128 pixels, 16 tiles (9 resumed" in command(*words).stdout
    assert_same_bits(xr.open_zarr(tmp_path / "out.zarr"), unwrap(STACK, tile=64))


def test_memory_is_flat(tmp_path):
    def peak(count):
        stack = xr.concat([simulate(512, seed=seed, chunks=512) for seed in range(count)], "pair")
        result = unwrap(stack, tile=512)
        tracemalloc.start()
        try:
            with dask.config.set(scheduler="sync"):
                write(result, tmp_path / "out.zarr", overwrite=True)
            return tracemalloc.get_traced_memory()[1]
        finally:
            tracemalloc.stop()

    peak(1)  # loads the kernels
    assert peak(12) - peak(2) < 512 * 512 * 8  # less than one scene's result
