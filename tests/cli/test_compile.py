import subprocess

import pytest
from click.testing import CliRunner

from tests.rigs import COMMAND
from tiledunwrap import simulate, unwrap
from tiledunwrap.cli import main
from tiledunwrap.compiling import cache
from tiledunwrap.compiling.loading import USUAL, Kernel
from tiledunwrap.compiling.signatures import signature_of


@pytest.fixture(scope="module")
def usual():
    call = [*COMMAND, "compile", "--usual"]
    return set(subprocess.run(call, capture_output=True, text=True, check=True).stdout.splitlines())


def test_the_list_of_usual_kernels_is_up_to_date(usual):
    assert usual == set(USUAL.read_text().splitlines()), "run `make kernels`"


@pytest.mark.parametrize("kind", ["mountains", "speckle", "masked-fault"])
def test_other_scenes_need_no_other_kernels(usual, kind, monkeypatch):
    called, call = set(), Kernel.__call__

    def spy(kernel, *arguments):
        called.add(f"{kernel.name} {signature_of(arguments)[1:]}")
        return call(kernel, *arguments)

    scene = simulate((200, 257), kind, seed=3)
    monkeypatch.setattr(Kernel, "__call__", spy)
    unwrap(scene), unwrap(scene, tile=128)
    assert len(called) > 10
    assert called <= usual


def test_it_says_where_the_kernels_are():
    run = CliRunner().invoke(main, ["compile", "--method", "flow"])
    assert f"kernels are ready in {cache.writable_folder()}" in run.stdout, run.stderr


def test_it_fails_where_it_cannot_write(monkeypatch):
    for name in "NUMBA_CACHE_DIR", "XDG_CACHE_HOME":
        monkeypatch.setenv(name, f"{__file__}/cache")
    run = CliRunner().invoke(main, ["compile"])
    assert run.exit_code == 1
    assert "NUMBA_CACHE_DIR" in run.stderr
