"""Unwrap a scene or a stack on workers that SLURM starts. This needs the extra `slurm`.

    python deploy/slurm.py scene.zarr result.zarr --jobs 10 --queue normal --interface ib0

Every other word goes to `tiledunwrap unwrap`, or with --stack to `tiledunwrap stack`. No job is
submitted until that command has accepted its input, and jobs are replaced as their walltime ends.
The scheduler runs here. This Python, the input and the output's folder, which also holds the
scratch, must have the same paths on every node.
"""

import argparse
import os
import shutil
import signal
import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import dask
from dask_jobqueue.slurm import SLURMCluster, SLURMJob
from distributed import Client, SchedulerPlugin

from tiledunwrap.scratch.cluster import USABLE

POLL_SECONDS = 5
"""Between two questions to SLURM."""

SUCCEED_AT, RETIRE_AT = 0.7, 0.9
"""The shares of a job's walltime at which its successor is submitted, and takes its results."""

ROUNDS = 3
"""The run fails once this many sets of jobs in a row have ended without finishing a new task."""


class RunError(Exception):
    """Why the run cannot go on, in one line."""


class Job(NamedTuple):
    age: float
    """The share of its walltime that it has used."""
    state: str


class Progress(SchedulerPlugin):
    """Notes which tasks have ever finished. Those of a lost worker run again, but are no news."""

    def __init__(self) -> None:
        self.finished: set[object] = set()

    def transition(self, key: object, start: str, finish: str, *_: object, **__: object) -> None:
        if finish == "memory":
            self.finished.add(key)


def parse() -> tuple[argparse.Namespace, list[str]]:
    parser = argparse.ArgumentParser(
        usage="%(prog)s INPUT OUTPUT [options]",
        description=__doc__,
        formatter_class=argparse.RawTextHelpFormatter,
        allow_abbrev=False,
    )
    parser.add_argument("--stack", action="store_true", help="run `tiledunwrap stack`")
    parser.add_argument("--jobs", type=int, default=2, help="to keep in the queue; 2")
    parser.add_argument("--cores", type=int, default=4, help="for each job, a worker on each; 4")
    parser.add_argument("--gb-per-core", type=int, default=2, help="GiB of memory; 2")
    parser.add_argument("--walltime", default="01:00:00", help="of each job; 01:00:00")
    parser.add_argument("--wait", type=int, default=3600, help="seconds without any worker; 3600")
    parser.add_argument("--queue", help="the partition")
    parser.add_argument("--account")
    network = parser.add_mutually_exclusive_group()
    network.add_argument("--interface", help="the network of scheduler and workers, such as ib0")
    network.add_argument("--host", help="the address at which the scheduler listens")
    parser.add_argument("--dry-run", action="store_true", help="print the job script, and stop")
    options, others = parser.parse_known_args()
    if min(options.jobs, options.cores, options.gb_per_core, options.wait) < 1:
        parser.error("--jobs, --cores, --gb-per-core and --wait must be at least 1")
    return options, others


def main() -> int:
    options, others = parse()
    configured = dask.config.get("jobqueue.slurm.worker-extra-args", None) or []
    job = {
        "job_name": "tiledunwrap",
        "queue": options.queue,
        "account": options.account,
        "walltime": options.walltime,
        "cores": options.cores,
        "processes": options.cores,
        "memory": f"{options.cores * options.gb_per_core}GiB",
        "interface": options.interface,
        "worker_extra_args": [*configured, "--preload", "tiledunwrap.tiling.heap"],
    }
    scheduler = {"dashboard_address": "127.0.0.1:0", "allowed_failures": 10}  # walltimes count too
    scheduler |= {"host": options.host} if options.host else {}
    with SLURMCluster(**job, scheduler_options=scheduler) as cluster, Client(cluster) as client:
        script = SLURMJob(cluster.scheduler_address, "$SLURM_JOB_ID", **job).job_script()
        if options.dry_run:
            print(script)
            return 0
        # No worker is there yet to say how much memory a tile may take. A later --memory wins.
        words = ["--memory", str(int(USABLE * options.gb_per_core * 2**30)), *others]
        words += ["--scheduler", cluster.scheduler_address]
        verb = "stack" if options.stack else "unwrap"
        with subprocess.Popen([sys.executable, "-m", "tiledunwrap.cli", verb, *words]) as command:
            try:
                while command.poll() is None and not cluster.scheduler.tasks:
                    time.sleep(0.1)
                supply_workers(command, client, script, options)
            finally:
                command.terminate()  # it keeps its finished tiles, so that a rerun resumes
        return command.returncode


def supply_workers(
    command: subprocess.Popen[bytes], client: Client, script: str, options: argparse.Namespace
) -> None:
    """Keep `options.jobs` jobs in the queue for as long as `command` runs."""
    client.cluster.scheduler.add_plugin(progress := Progress())
    jobs: dict[str, Job] = {}
    finished, fruitless, last_worker = 0, [], time.monotonic()
    try:
        while command.poll() is None:
            earlier, jobs = jobs, look_up(jobs)
            fruitless += [number for number in earlier if number not in jobs]
            if len(progress.finished) > finished:
                finished, fruitless = len(progress.finished), []
            if len(fruitless) >= ROUNDS * options.jobs:
                raise RunError(
                    f"{len(fruitless)} jobs in a row ended without getting further: their workers "
                    f"cannot start, or need a longer --walltime; see the log of job {fruitless[-1]}"
                )

            for _ in range(options.jobs - sum(job.age < SUCCEED_AT for job in jobs.values())):
                number = slurm("sbatch", "--parsable", stdin=script).strip().partition(";")[0]
                jobs[number] = Job(0, "PENDING")
                print(f"note: submitted job {number}", file=sys.stderr)

            if workers := client.sync(client.scheduler.identity)["workers"]:
                last_worker = time.monotonic()
                retire_old(client, workers, jobs)
            elif time.monotonic() - last_worker > options.wait:
                states = ", ".join(sorted({job.state for job in jobs.values()}))
                raise RunError(
                    f"no worker has arrived in {options.wait} s, and the jobs are {states}; "
                    "raise --wait or, if they run, check --interface and their logs"
                )
            with suppress(subprocess.TimeoutExpired):
                command.wait(POLL_SECONDS)
    finally:
        if jobs:
            subprocess.run(["scancel", "--quiet", *jobs])


def retire_old(client: Client, workers: dict[str, dict], jobs: dict[str, Job]) -> None:
    """Move the results of workers near their walltime to younger ones, if there are any."""
    ending = {number for number, job in jobs.items() if job.age >= RETIRE_AT}
    old = [at for at, worker in workers.items() if str(worker["name"]).split("-")[0] in ending]
    if 0 < len(old) < len(workers):
        client.retire_workers(old)


def look_up(jobs: dict[str, Job]) -> dict[str, Job]:
    """Those of `jobs` that are still in the queue, as they are now."""
    try:
        lines = slurm("squeue", "--me", "--all", "--noheader", "--format=%i %S %e %T %r")
    except RunError:  # a busy controller fails to answer now and then
        return jobs
    found = {}
    for number, start, end, state, reason in (line.split(None, 4) for line in lines.splitlines()):
        if number in jobs:
            timed = state == "RUNNING" and start.isdigit() and end.isdigit()
            age = (time.time() - int(start)) / max(1, int(end) - int(start)) if timed else 0
            found[number] = Job(age, f"{state} ({reason})" if state == "PENDING" else state)
    return found


def slurm(*words: str, stdin: str = "") -> str:
    """What one of SLURM's commands prints, with times in seconds and without a user's filters."""
    if not shutil.which(words[0]):
        raise RunError(f"{words[0]} is not on the PATH; run this on a node that can submit jobs")
    variables = {name: text for name, text in os.environ.items() if not name.startswith("SQUEUE_")}
    variables["SLURM_TIME_FORMAT"] = "%s"
    run = subprocess.run(words, input=stdin, capture_output=True, text=True, env=variables)
    if run.returncode:
        raise RunError(" ".join(run.stderr.split()))
    return run.stdout


if __name__ == "__main__":
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(128 + signal.SIGTERM))  # so that jobs end too
    try:
        sys.exit(main())
    except RunError as error:
        sys.exit(f"error: {error}")
    except KeyboardInterrupt:
        sys.exit(128 + signal.SIGINT)
