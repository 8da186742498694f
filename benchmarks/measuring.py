"""Time and peak memory of a child process, and tables in Markdown."""

import subprocess
import sys
import time
from contextlib import suppress
from typing import NamedTuple

import psutil


class Run(NamedTuple):
    seconds: float
    gb: float
    """The highest resident memory of the process and its children together."""
    said: str


def python(module, *arguments):
    """Run `python -m module` to its end."""
    return measure(sys.executable, "-m", module, *arguments)


def measure(*words):
    """Run any command to its end."""
    command = list(map(str, words))
    start, peak = time.perf_counter(), 0
    with psutil.Popen(command, stdout=subprocess.PIPE, text=True) as process:
        while True:
            with suppress(psutil.NoSuchProcess):
                family = process, *process.children(recursive=True)
                peak = max(peak, sum(each.memory_info().rss for each in family))
            with suppress(subprocess.TimeoutExpired):
                said, _ = process.communicate(timeout=0.05)
                break
    if process.returncode:
        raise SystemExit(f"failed: {' '.join(command)}")
    return Run(time.perf_counter() - start, peak / 1e9, said)


def command(scene, output, *flags):
    """Run `tiledunwrap unwrap`."""
    return python("tiledunwrap.cli", "unwrap", scene, output, "--overwrite", *flags)


def print_table(header, rows):
    for row in header, ["---"] + ["---:"] * (len(header) - 1), *rows:
        print("|", " | ".join(row), "|")
    print(flush=True)
