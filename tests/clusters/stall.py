"""A preload for workers that makes a small run last: they stall in the middle of solving.

A worker stalls on the tile that STALL_AT counts, goes on answering its scheduler, and leaves the
file `stalled` in its working folder. Workers that start after that do not stall.
"""

import itertools
import os
import time
from pathlib import Path

from tiledunwrap.scratch.records import Store


def dask_setup(worker):
    put, tiles = Store.put, itertools.count(1)

    def stalling(store, name, *arguments, **options):
        if name.startswith("solve.done") and next(tiles) == int(os.environ["STALL_AT"]):
            Path("stalled").touch()
            time.sleep(3600)
        put(store, name, *arguments, **options)

    if not Path("stalled").exists():
        Store.put = stalling
