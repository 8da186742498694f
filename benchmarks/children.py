"""What the benchmarks run in a process of its own, so that its memory can be told apart."""

import shutil
import sys
import time

import dask.array as da
import numpy as np
import xarray as xr
import zarr

import tiledunwrap as tu


def _ours(method):
    return lambda igram, corr, looks: tu.unwrap(igram, corr, looks, method=method)["unw"].values


def _whirlwind(igram, corr, looks):
    import whirlwind

    return whirlwind.unwrap(igram, corr, looks)[0]


def _snaphu(igram, corr, looks):
    import snaphu

    return snaphu.unwrap(igram, corr, looks, "smooth", mask=igram != 0)[0]


def _skimage(igram, corr, looks):
    from skimage.restoration import unwrap_phase

    return unwrap_phase(np.ma.array(np.angle(igram), mask=igram == 0), rng=0).filled(np.nan)


SOLVERS = {
    "flow": _ours("flow"),
    "vortex": _ours("vortex"),
    "whirlwind": _whirlwind,
    "snaphu": _snaphu,
    "scikit-image": _skimage,
}


def solve(name, scene, output):
    """Unwrap arrays in memory, warm. The last word printed is the seconds that the call took."""
    with np.load(scene) as arrays:
        igram, corr, looks = arrays["igram"], arrays["corr"], float(arrays["nlooks"])
    strip = np.s_[-40:, :1100]  # two tiles, so that the stitch is loaded too
    SOLVERS[name](igram[strip].copy(), corr[strip].copy(), looks)
    start = time.perf_counter()
    unw = SOLVERS[name](igram, corr, looks)
    print(time.perf_counter() - start)
    np.save(output, unw)


def copy(scene, output):
    """The floor: read both inputs, and write two arrays like the result's, as zarr does unasked."""
    source, target = zarr.open_group(scene, mode="r"), zarr.open_group(output, mode="w")
    igram, corr = da.from_zarr(source["igram"]), da.from_zarr(source["corr"])
    arrays = [
        target.create_array(t, shape=igram.shape, chunks=igram.chunksize, dtype=t)
        for t in ("f4", "u4")
    ]
    start = time.perf_counter()
    da.store([da.angle(igram), (corr > 0).astype("u4")], arrays, lock=False)
    print(time.perf_counter() - start)
    shutil.rmtree(output)


def mirrored(scene):
    """Ten copies of a scene, 5 x 2, each the mirror image of its neighbours. Left edges meet."""

    def tiled(image):
        return da.block([[image[:: (-1) ** row, ::-1], image[:: (-1) ** row]] for row in range(5)])

    return xr.Dataset(
        {name: (each.dims, tiled(each.data)) for name, each in scene.items()}, attrs=scene.attrs
    )


def unwrap_mirrored(scene, output):
    tu.write(
        tu.unwrap(mirrored(tu.read(scene)), scratch=f"{output}.scratch"), output, overwrite=True
    )


if __name__ == "__main__":
    {each.__name__: each for each in (solve, copy, unwrap_mirrored)}[sys.argv[1]](*sys.argv[2:])
