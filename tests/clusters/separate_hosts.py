"""Run on three hosts that share no folder, and cut one off in mid-run. As root, on Linux:

    python -m tests.clusters.separate_hosts [scene] [stack]

Each host is a network namespace with a name, process numbers and a working folder of its own.
Input, scratch and output lie in moto's S3 server, which runs beside the scheduler on their bridge.
"""

import os
import sys
from pathlib import Path

from tests.clusters.common import (
    SLOW,
    TILE,
    VERBS,
    check,
    enter_sandbox,
    prepare,
    shell,
    start,
    wait_until,
)

HUB, SCHEDULER = "10.77.0.1", "tcp://10.77.0.1:8786"
SETTINGS = {
    "FSSPEC_S3_ENDPOINT_URL": f"http://{HUB}:9000",
    "AWS_ENDPOINT_URL": f"http://{HUB}:9000",
    "AWS_ACCESS_KEY_ID": "dummy",
    "AWS_SECRET_ACCESS_KEY": "dummy",
    "AWS_DEFAULT_REGION": "us-east-1",
    "AWS_EC2_METADATA_DISABLED": "true",
    "STALL_AT": "1",
    # dask notices a silent host after 30 s by default, which only makes the trial longer.
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__TCP": f"{15 * SLOW}s",
    "DASK_DISTRIBUTED__COMM__TIMEOUTS__CONNECT": f"{10 * SLOW}s",
}
os.environ.update(SETTINGS)  # before fsspec is imported, which reads them once


def start_host(number, folder, *flags):
    """Start one worker, on a host where an empty file system hides `folder`."""
    name = f"host{number}"
    shell(f"ip netns add {name}")
    shell(f"ip link add {name} master hub up type veth peer name eth0 netns {name}")
    shell(f"ip -n {name} address add 10.77.0.{10 + number}/24 dev eth0")
    for link in ("lo", "eth0"):
        shell(f"ip -n {name} link set {link} up")
    inside = f"ip netns exec {name} unshare --uts --mount --pid --fork --mount-proc".split()
    setup = f'hostname {name} && mount -t tmpfs none "$TMPDIR" && cd "$TMPDIR" && exec "$@"'
    worker = [sys.executable, "-m", "distributed.cli.dask_worker", SCHEDULER, "--name", name]
    worker += ["--nthreads=1", "--memory-limit=2GB", "--no-nanny", "--no-dashboard"]
    worker += ["--interface=eth0"]
    return start([*inside, "sh", "-c", setup, "-", *worker, *flags], folder / f"{name}.log")


def main():
    folder, kinds = enter_sandbox("tests.clusters.separate_hosts"), sys.argv[1:] or list(VERBS)
    from distributed import Client
    from s3fs import S3FileSystem

    shell("mount -t tmpfs none /run")  # where `ip` keeps the names of namespaces
    shell("ip link add hub up type bridge")
    shell(f"ip address add {HUB}/24 dev hub")
    start([sys.executable, "-m", "moto.server", "--host", HUB, "--port", 9000], "s3.log")
    scheduler = [sys.executable, "-m", "distributed.cli.dask_scheduler", "--host", HUB]
    start([*scheduler, "--dashboard-address", "127.0.0.1:0"], "scheduler.log")
    for number in (1, 2):
        start_host(number, folder)
    wait_until(lambda: "Running on" in Path("s3.log").read_text(), "the S3 server starts", 120)
    (s3 := S3FileSystem(use_listings_cache=False)).mkdir("trial")

    with Client(SCHEDULER, timeout=SLOW * 30, set_as_default=False) as client:
        for number, kind in enumerate(kinds, 3):
            doomed = start_host(number, folder, "--preload", "tests.clusters.stall")
            prepare(kind, "s3://trial")
            client.wait_for_workers(3, timeout=SLOW * 120)
            assert not any(client.run(os.path.exists, f"{folder}/s3.log").values())

            output = f"s3://trial/{kind}-out.zarr"
            words = [VERBS[kind], f"s3://trial/{kind}.zarr", output, "--tile", TILE]
            command = [sys.executable, "-m", "tiledunwrap.cli", *words, "--scheduler", SCHEDULER]
            run = start(command, f"{kind}.log")
            stalled = Path(f"/proc/{doomed.pid}/root{folder}/stalled")
            wait_until(lambda: stalled.exists() or run.poll() is not None, "a host is in mid-run")  # noqa: B023
            assert run.poll() is None, Path(f"{kind}.log").read_text()
            shell(f"ip link set host{number} down")

            check(kind, run, f"{kind}.log", output)
            assert len(client.nthreads()) == 2
            left = {key.split("/")[1] for key in s3.find("trial")}
            assert left <= {f"{each}{end}.zarr" for each in kinds for end in ("", "-out")}, left
            print(
                f"ok: {kind}: the bits of threads with one of 3 hosts cut off; no scratch is left"
            )


if __name__ == "__main__":
    main()
