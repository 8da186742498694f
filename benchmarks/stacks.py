"""A stack as one network, against its pairs alone, and at ten times the pixels and the pairs."""

import math
import shutil
import sys
import time

import dask.array as da
import numpy as np
import xarray as xr

import tiledunwrap as tu
from benchmarks.measuring import print_table, python
from tiledunwrap.simulation import wrong_cycles
from tiledunwrap.simulation.stack import STACK_KINDS

SIDE = 1024
DATES = "reference_date", "secondary_date"


def stacks(folder):
    """`unwrap` and `unwrap_stack`: wrong cycles at 256 x 256, then `snow` mirrored out, to zarr."""
    rows = []
    for kind in STACK_KINDS:
        wrong = np.mean([_wrong(tu.simulate_stack(256, kind, seed=seed)) for seed in range(3)], 0)
        rows.append([f"`{kind}`", *(f"{100 * each:.3f}" for each in wrong)])
    print_table(["Stack", "Wrong alone, %", "As a network, %"], rows)
    scaling(tu.simulate_stack(256, "snow", dates=60), folder)


def _wrong(stack):
    pairs = [{"pair": number} for number in range(stack.sizes["pair"])]
    results = tu.unwrap(stack), tu.unwrap_stack(stack)
    return [np.mean([wrong_cycles(each[at], stack[at]) for at in pairs]) for each in results]


def scaling(stack, folder, side=SIDE, *, tenfold=True):
    """Time a small `stack` that is mirrored out to `side` pixels, and repeated in time."""
    base, rows = folder / "stack.zarr", []
    stack[["igram", "corr"]].to_zarr(base, mode="w", consolidated=False)
    cases = [("unwrap", side, 1), ("unwrap_stack", side, 1)]
    if tenfold:
        cases += [("unwrap_stack", round(side * math.sqrt(10)), 1), ("unwrap_stack", side, 10)]
    python("benchmarks.stacks", base, "unwrap_stack", 64, 1)  # compiles the kernels
    for function, size, repeats in cases:
        run = python("benchmarks.stacks", base, function, size, repeats)
        seconds, pairs = float(run.said), repeats * stack.sizes["pair"]
        figures = f"{seconds:.1f}", f"{1e9 * seconds / pairs / size**2:.0f}", f"{run.gb:.2f}"
        rows.append([f"`{function}`", str(pairs), f"{size} x {size}", *figures])
    print_table(["Function", "Pairs", "Size", "Seconds", "ns per sample", "Peak GB"], rows)


def _enlarged(stack, side, repeats):
    """A lazy stack. Each repeat starts on the date on which the one before it ends."""
    chunks = da.core.normalize_chunks((1, SIDE, SIDE), (repeats * stack.sizes["pair"], side, side))

    def mirrored(small):
        def block(block_info):
            (pair, _), *spans = block_info[None]["array-location"]
            rows, cols = (
                np.pad(np.arange(size), (0, side), "symmetric")[slice(*span)]
                for size, span in zip(small.shape[1:], spans, strict=True)
            )
            return small[pair % len(small)].take(cols, 1).take(rows, 0)[np.newaxis]

        meta, name = np.empty((0, 0, 0), small.dtype), f"mirrored-{small.dtype}"
        return da.map_blocks(block, chunks=chunks, meta=meta, name=name)

    later = np.arange(repeats)[:, None] * np.ptp([stack[name].values for name in DATES])
    return xr.Dataset(
        {name: (each.dims, mirrored(each.values)) for name, each in stack.items()},
        {name: ("pair", (stack[name].values + later).ravel()) for name in DATES},
        stack.attrs,
    )


def _run(base, function, side, repeats):
    stack = _enlarged(xr.open_zarr(base, chunks=None, consolidated=False), int(side), int(repeats))
    output, start = f"{base}.out.zarr", time.perf_counter()
    tu.write(getattr(tu, function)(stack, scratch=f"{base}.scratch"), output, overwrite=True)
    print(time.perf_counter() - start)
    shutil.rmtree(output)


if __name__ == "__main__":
    _run(*sys.argv[1:])
