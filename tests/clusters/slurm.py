"""Run deploy/slurm.py on a real SLURM of one node. As root, with Debian's slurm-wlm installed:

    python -m tests.clusters.slurm [scene] [stack]

The first job of each run stalls, so the run has to outlive a walltime of one minute. The scene's
partition has room for one job, which SLURM must kill first. In the stack's, a successor takes over.
"""

import os
import re
import sys
from pathlib import Path

from tests.clusters.common import (
    ROOT,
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

CONFIGURATION = """
ClusterName=trial
SlurmctldHost=localhost(127.0.0.1)
SlurmUser=root
AuthInfo=socket={folder}/munge.socket
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
ProctrackType=proctrack/linuxproc
SelectType=select/cons_tres
SlurmdParameters=config_overrides
MailProg=/bin/true
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=16 RealMemory=64000
PartitionName=scene Nodes=localhost MaxCPUsPerNode=2
PartitionName=stack Nodes=localhost Default=YES
PartitionName=closed Nodes=localhost State=DOWN
"""


def start_slurm(folder):
    shell("ip address add 127.0.1.1/8 dev lo")  # glibc looks up no name with 127.0.0.1 alone
    Path("slurm.conf").write_text(CONFIGURATION.format(folder=folder))
    os.environ["SLURM_CONF"] = f"{folder}/slurm.conf"
    shell(f"mungekey --create --keyfile {folder}/munge.key")
    files = [f"--{name}-file={folder}/munge.{name}" for name in ("key", "pid", "seed")]
    start(["munged", "-F", "--force", f"--socket={folder}/munge.socket", *files], "daemons.log")
    wait_until(Path("munge.socket").exists, "munge starts", 30)
    for daemon in ("slurmctld", "slurmd"):
        start([daemon, "-D"], "daemons.log")
    wait_until(lambda: "idle" in shell("sinfo --noheader"), "the node is idle", 60)


def deploy(name, words, worker_arguments=()):
    """Start deploy/slurm.py in the new folder `name`, and return the process."""
    Path(name).mkdir()
    script = ["env", "-C", name, sys.executable, ROOT / "deploy" / "slurm.py"]
    common = f"out.zarr --tile {TILE} --jobs 1 --cores 2 --walltime {SLOW} --interface lo"
    source, *others = words.split()
    configured = {"DASK_JOBQUEUE__SLURM__WORKER_EXTRA_ARGS": repr(list(worker_arguments))}
    return start([*script, source, *common.split(), *others], f"{name}.log", **configured)


def refused(name, words, message, worker_arguments=()):
    """Require a run to fail with `message`, and return how many jobs it submitted."""
    status = deploy(name, words, worker_arguments).wait(SLOW * 200)
    said = Path(f"{name}.log").read_text()
    assert status == 1, said
    assert re.search(message, said.splitlines()[-1]), said
    assert "Traceback" not in said, said
    print(f"ok: {name}: {said.splitlines()[-1]}")
    return said.count("submitted job")


def main():
    folder, kinds = enter_sandbox("tests.clusters.slurm"), sys.argv[1:] or list(VERBS)
    os.environ["STALL_AT"] = "3"
    start_slurm(folder)
    runs = {}
    for kind in kinds:
        prepare(kind, folder)
        words = f"../{kind}.zarr --queue {kind} {'--stack' * (kind == 'stack')}"
        runs[kind] = deploy(kind, words, ["--preload", "tests.clusters.stall"])

    good = f"../{kinds[0]}.zarr"
    assert refused("no-input", "absent.zarr", "absent.zarr") == 0
    assert refused("no-queue", f"{good} --queue absent", "[Ii]nvalid partition") == 0
    assert refused("no-worker", f"{good} --queue closed --wait 3", "no worker.*PartitionDown") == 1
    assert refused("broken-worker", good, "3 jobs in a row", ["--no-such-flag"]) == 3

    for kind, run in runs.items():
        check(kind, run, f"{kind}.log", f"{kind}/out.zarr")
        first, *later = re.findall(r"submitted job (\d+)", Path(f"{kind}.log").read_text())
        ending = re.search(r"JobState=(\w+)", shell(f"scontrol show job {first}"))[1]
        assert Path(kind, "stalled").exists()
        assert later
        assert ending == "TIMEOUT" or kind == "stack", ending
        assert not Path(kind, "out.zarr.scratch").exists()
        print(f"ok: {kind}: the bits of threads from {1 + len(later)} jobs; the first is {ending}")
    wait_until(lambda: not shell("squeue --noheader"), "no job is left", 60)
    print("ok: no job is left")


if __name__ == "__main__":
    main()
