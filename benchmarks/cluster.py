"""The command on a dask.distributed cluster, beside the same on threads.

python -m benchmarks.cluster SCENE.zarr
"""

import subprocess
import sys
import tempfile
from contextlib import ExitStack, contextmanager
from pathlib import Path

from distributed import Client

from benchmarks.measuring import command, print_table

LOOPBACK = "--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"
WORKERS = {
    "Workers with the preload": ("--preload", "tiledunwrap.tiling.heap"),
    "Workers without it": (),
}


@contextmanager
def two_workers(*flags):
    """Start a cluster as `dask scheduler` and `dask worker` do, and yield its address."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        file = f"{folder}/scheduler.json"
        worker = "--nworkers", "2", "--nthreads", "1", "--memory-limit", "2GB", *flags
        for program, own in ("scheduler", ("--port", "0")), ("worker", worker):
            words = f"distributed.cli.dask_{program}", "--scheduler-file", file, *LOOPBACK, *own
            process = subprocess.Popen([sys.executable, "-m", *words], stderr=subprocess.DEVNULL)
            stack.enter_context(process)
            stack.callback(process.terminate)
        with Client(scheduler_file=file) as client:
            client.wait_for_workers(2, timeout=120)
            address = client.scheduler.address
        yield address


def compare_with_threads(scene, folder):
    """A new cluster's first run includes its imports. Threads get the better of two runs."""
    output, rows = folder / "out.zarr", []
    threads = min(command(scene, output, "--workers", 2).seconds for _ in range(2))
    rows.append(["Threads", f"{threads:.1f}", "1"])
    for name, flags in WORKERS.items():
        with two_workers(*flags) as address:
            for which in "first", "second":
                seconds = command(scene, output, "--scheduler", address).seconds
                rows.append([f"{name}, {which} run", f"{seconds:.1f}", f"{seconds / threads:.2f}"])
    print_table(["On", "Seconds", "Times the threads'"], rows)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as temporary:
        compare_with_threads(sys.argv[1], Path(temporary))
