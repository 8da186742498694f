"""Unwrap a scene on workers that SLURM starts, through dask-jobqueue (the extra `slurm`).

    python deploy/slurm.py scene.zarr result.zarr --jobs 10 --queue normal --interface ib0

Any other option goes to `tiledunwrap unwrap`. The scheduler runs here. This Python, the input and
the output's folder, which also holds the scratch, must have the same paths on every node.
"""

import argparse
import subprocess
import sys

from dask_jobqueue import SLURMCluster


def main() -> int:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter, allow_abbrev=False
    )
    parser.add_argument("input")
    parser.add_argument("output")
    parser.add_argument("--jobs", type=int, default=2, help="to submit; 2")
    parser.add_argument("--cores", type=int, default=4, help="for each job, a worker on each; 4")
    parser.add_argument("--gb-per-core", type=int, default=2, help="GiB of memory; 2")
    parser.add_argument("--walltime", default="01:00:00", help="of each job; 01:00:00")
    parser.add_argument("--queue", help="the partition")
    parser.add_argument("--account")
    network = parser.add_mutually_exclusive_group()
    network.add_argument("--interface", help="the network of scheduler and workers, such as ib0")
    network.add_argument("--host", help="the address at which the scheduler listens")
    parser.add_argument("--dry-run", action="store_true", help="print the job script, and stop")
    options, others = parser.parse_known_args()
    if min(options.jobs, options.cores, options.gb_per_core) < 1:
        parser.error("--jobs, --cores and --gb-per-core must be at least 1")

    scheduler = {"dashboard_address": "127.0.0.1:0"}
    with SLURMCluster(
        job_name="tiledunwrap",
        queue=options.queue,
        account=options.account,
        walltime=options.walltime,
        cores=options.cores,
        processes=options.cores,
        memory=f"{options.cores * options.gb_per_core}GiB",
        interface=options.interface,
        worker_extra_args=["--preload", "tiledunwrap.tiling.heap"],
        scheduler_options=scheduler | ({"host": options.host} if options.host else {}),
    ) as cluster:
        if options.dry_run:
            print(cluster.job_script())
            return 0
        cluster.scale(jobs=options.jobs)
        print("Waiting for the first job to start", file=sys.stderr)
        cluster.wait_for_workers(1)  # the tile size follows from a worker's memory
        command = [sys.executable, "-m", "tiledunwrap.cli", "unwrap", options.input, options.output]
        return subprocess.call([*command, *others, "--scheduler", cluster.scheduler_address])


if __name__ == "__main__":
    sys.exit(main())
