"""deploy/: the one-host script runs. Of SLURM and Docker, only what they are given is checked.

tests/clusters/ has the trial on a real SLURM.
"""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import xarray as xr
import yaml
from distributed.cli import dask_scheduler, dask_worker

from tests.rigs import assert_same_bits
from tiledunwrap import simulate, unwrap, write
from tiledunwrap.cli import unwrap as unwrap_command

ROOT = Path(__file__).parents[1]
DEPLOY = ROOT / "deploy"


def script(name, words, folder):
    call = [sys.executable, DEPLOY / name, *words.split()]
    run = subprocess.run(call, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    return run.stdout


def parsed(command, words):
    return command.make_context("command", list(words)).params


def test_one_host(tmp_path):
    write(scene := simulate((128, 192))[["igram", "corr"]], tmp_path / "in.zarr")
    said = script("one_host.py", "in.zarr out.zarr --processes 2 --tile 64", tmp_path)
    assert re.search(r"6 tiles.*\n2 workers, 0 restarted", said)
    assert_same_bits(xr.open_zarr(tmp_path / "out.zarr"), unwrap(scene, tile=64))


def test_the_slurm_job_script(tmp_path):
    words = "in out --cores 8 --queue short --account sar --host 127.0.0.1 --dry-run"
    job = script("slurm.py", words, tmp_path)
    subprocess.run(["bash", "-n"], input=job, text=True, check=True)
    directives = set(re.findall(r"^#SBATCH (.*)", job, re.MULTILINE))
    assert {"-p short", "-A sar", "--cpus-per-task=8", "--mem=16G", "-t 01:00:00"} <= directives
    python, _, module, *options = shlex.split(job.strip().splitlines()[-1])
    assert (python, module) == (sys.executable, "distributed.cli.dask_worker")
    worker = parsed(dask_worker.main, options)
    assert (worker["n_workers"], worker["nthreads"], worker["memory_limit"]) == ("8", 1, "2.00GiB")
    assert worker["scheduler"].startswith("tcp://127.0.0.1:")


def test_the_compose_file_gives_commands_that_parse_and_agree():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    port = parsed(dask_scheduler.main, services["scheduler"]["command"][2:])["port"]
    worker = parsed(dask_worker.main, services["worker"]["command"][2:])
    command = parsed(unwrap_command.command, [*services["unwrap"]["entrypoint"][2:], "in", "out"])
    assert worker["scheduler"] == command["scheduler"] == f"tcp://scheduler:{port}"
    assert len({tuple(service["volumes"]) for service in services.values()}) == 1
    build = services["scheduler"]["build"]
    assert (DEPLOY / build["context"] / build["dockerfile"]).is_file()


def test_the_dockerfile_copies_what_is_there_and_not_ignored():
    copies = re.findall(r"^COPY (.*) \S+$", (DEPLOY / "Dockerfile").read_text(), re.MULTILINE)
    kept = re.findall(r"^!(.*)", (DEPLOY / "Dockerfile.dockerignore").read_text(), re.MULTILINE)
    assert " ".join(copies).split() == kept
    assert all((ROOT / name).exists() for name in kept)
