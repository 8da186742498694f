"""Start a dask scheduler and worker processes on this host, and unwrap a scene on them.

    python deploy/one_host.py scene.zarr result.zarr --processes 2 --memory-limit 2GB

Any other option goes to `tiledunwrap unwrap`. Everything listens on 127.0.0.1 only.
"""

import argparse
import subprocess
import sys

from dask.system import CPU_COUNT
from distributed import Client, LocalCluster


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("input")
    parser.add_argument("output")
    parser.add_argument("--processes", type=int, default=CPU_COUNT, help="one for each core")
    parser.add_argument("--threads", type=int, default=1, help="in each process; 1")
    parser.add_argument("--memory-limit", default="2GB", help="for each process; 2GB")
    options, others = parser.parse_known_args()
    if min(options.processes, options.threads) < 1:
        parser.error("--processes and --threads must be at least 1")

    with (
        LocalCluster(
            n_workers=options.processes,
            threads_per_worker=options.threads,
            memory_limit=options.memory_limit,
            preload=["tiledunwrap.tiling.heap", "tiledunwrap.taskgraph"],
            host="127.0.0.1",
            dashboard_address="127.0.0.1:0",
            worker_dashboard_address="127.0.0.1:0",
        ) as cluster,
        Client(cluster) as client,
    ):
        first = set(client.nthreads())
        command = [sys.executable, "-m", "tiledunwrap.cli", "unwrap", options.input, options.output]
        status = subprocess.call([*command, *others, "--scheduler", cluster.scheduler_address])
        restarted = len(first - set(client.nthreads()))
        peak = max(client.run(peak_bytes, on_error="ignore").values(), default=0)
    print(f"{len(first)} workers, {restarted} restarted, at most {peak / 1e9:.2f} GB in one")
    return status


def peak_bytes() -> int:
    import resource

    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (
        1 if sys.platform == "darwin" else 1024
    )


if __name__ == "__main__":
    sys.exit(main())
