"""What the two trials on real clusters share: a sandbox, their inputs, and the expected bits."""

import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import xarray as xr

import tiledunwrap

ROOT = Path(__file__).parents[2]
TILE = "128"
VERBS = {"scene": "unwrap", "stack": "stack"}
SLOW = int(os.environ.get("TRIAL_SLOW", "1"))
"""On a slow or busy machine, this stretches every time limit."""


def enter_sandbox(module):
    """Run `module` again in namespaces of its own, and there return a folder to work in.

    The sandbox has no network but loopback. Its processes, mounts and links all end with it.
    """
    if "TILEDUNWRAP_SANDBOX" not in os.environ:
        if os.geteuid():
            sys.exit("this trial makes namespaces, so run it as root")
        signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the folder goes too
        unshare = "setpriv --pdeathsig KILL "  # the sandbox ends even if this process is killed
        unshare += "unshare --net --mount --uts --pid --fork --kill-child --mount-proc"
        with tempfile.TemporaryDirectory(prefix="tiledunwrap-trial-") as folder:
            variables = {k: v for k, v in os.environ.items() if not k.lower().endswith("_proxy")}
            variables |= {"TMPDIR": folder, "PYTHONPATH": str(ROOT), "TILEDUNWRAP_SANDBOX": "1"}
            again = [*unshare.split(), sys.executable, "-u", "-m", module, *sys.argv[1:]]
            try:
                status = subprocess.call(again, env=variables)
            except KeyboardInterrupt:
                time.sleep(3)  # until its processes have died, and write no more
                status = 128 + signal.SIGINT
            if status:
                for log in sorted(Path(folder).glob("*.log")):
                    print(f"--- {log.name}", *log.read_text().splitlines()[-12:], sep="\n")
        sys.exit(status)
    shell("ip link set lo up")
    shell("hostname localhost")
    os.chdir(folder := Path(os.environ["TMPDIR"]))
    return folder


def shell(line):
    return subprocess.run(line.split(), check=True, stdout=subprocess.PIPE, text=True).stdout


def start(words, log, **variables):
    """Start a process that writes to the file `log`."""
    with open(log, "a") as file:
        streams = {"stdin": subprocess.DEVNULL, "stdout": file, "stderr": file}
        return subprocess.Popen(list(map(str, words)), env=os.environ | variables, **streams)


def wait_until(condition, what, seconds=300):
    end = time.monotonic() + SLOW * seconds
    while not condition():
        assert time.monotonic() < end, f"gave up waiting until {what}"
        time.sleep(0.2)


def prepare(kind, folder):
    """Write `folder`/KIND.zarr, and the command's result on threads to KIND-threads.zarr."""
    if kind == "scene":
        data = tiledunwrap.simulate((512, 640), "fault", chunks=256)
    else:
        data = tiledunwrap.simulate_stack((128, 256), dates=5)
    tiledunwrap.write(data[["igram", "corr"]], source := f"{folder}/{kind}.zarr")
    words = [VERBS[kind], source, f"{kind}-threads.zarr", "--tile", TILE]
    subprocess.run([sys.executable, "-m", "tiledunwrap.cli", *words], check=True)


def check(kind, run, log, output):
    """Require that the process `run` succeeds, and that its `output` has the bits of threads."""
    assert run.wait(SLOW * 300) == 0, Path(log).read_text()
    found, expected = (xr.open_zarr(path).compute() for path in (output, f"{kind}-threads.zarr"))
    assert set(found) == set(expected)
    for name in expected:
        assert found[name].values.tobytes() == expected[name].values.tobytes(), name
    assert np.isfinite(found["unw"]).any()
    assert "resumed" not in Path(log).read_text()
