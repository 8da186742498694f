"""What the command says of the cluster that it is given."""

import platform

import pytest

from tests.rigs import local_cluster
from tiledunwrap.cli.running import LARGE_RUN, running


@pytest.mark.skipif(platform.libc_ver()[0] != "glibc", reason="the preload only tunes glibc")
@pytest.mark.parametrize("preload", [[], ["tiledunwrap.tiling.heap"]])
def test_only_a_large_run_on_workers_without_the_preload_is_told_of_it(preload, caplog):
    with local_cluster(1, preload=preload) as client:
        for samples in LARGE_RUN - 1, LARGE_RUN:
            caplog.clear()
            with running(scheduler=client.scheduler.address, samples=samples):
                told = "1 of 1 workers would be faster if started with --preload" in caplog.text
            assert told == (samples == LARGE_RUN and not preload)
