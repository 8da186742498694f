"""The entry point: quick help, and one line for every failure."""

import errno
import logging
import re
import signal
import subprocess
import sys

import click
import pytest
from click.testing import CliRunner

from tiledunwrap import InputError, TileError, __version__, cli
from tiledunwrap.cli import unwrap
from tiledunwrap.methods import METHODS


def run_with(monkeypatch, body):
    monkeypatch.setattr(unwrap, "command", click.command()(body))
    return CliRunner().invoke(cli.main, ["unwrap"])


def test_help_imports_nothing_heavy():
    script = """if True:
        import contextlib, sys
        from tiledunwrap.cli import SUBCOMMANDS, main
        for words in [[], *([name] for name in SUBCOMMANDS)]:
            with contextlib.suppress(SystemExit):
                main([*words, "--help"])
        print({"dask", "matplotlib", "numba", "numpy", "xarray"} & set(sys.modules))
    """
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert run.stderr == ""
    assert run.stdout.count("Usage: tiledunwrap") == 1 + len(cli.SUBCOMMANDS)
    assert run.stdout.endswith("set()\n")


def test_help_names_every_method():
    shown = CliRunner().invoke(cli.main, ["unwrap", "--help"]).stdout
    listed = re.search(r"--method NAME([^.]*)", shown)[1]
    assert listed.replace(",", " ").split() == list(METHODS)


def test_version():
    assert CliRunner().invoke(cli.main, ["--version"]).stdout == f"tiledunwrap {__version__}\n"


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("unwarp", "unwarp"),
        ("unwrap", "INPUT"),
        ("unwrap a b --tiles 3", "--tiles"),
        ("unwrap a b --tile 0", "--tile"),
        ("unwrap a b --workers 0", "--workers"),
        ("unwrap a b --memory lots", "--memory"),
        ("unwrap a b --memory -1GB", "--memory"),
        ("unwrap a b --reference 1 2 --reference-at 3 4", "not both"),
    ],
)
def test_usage_errors_are_one_line(words, cause):
    run = CliRunner().invoke(cli.main, words.split())
    [line] = run.stderr.splitlines()
    assert (run.exit_code, run.stdout) == (2, "")
    assert cause in line


@pytest.mark.parametrize(
    ("error", "status", "line"),
    [
        (InputError("no\n  file \x1b[2J"), 1, r"error: no file \x1b[2J"),
        (TileError("tile (1, 2) failed"), 1, "error: tile (1, 2) failed"),
        (OSError(errno.ENOSPC, "No space left", "x.tif"), 1, "error: x.tif: No space left"),
        (MemoryError(), 1, "error: out of memory"),
        (KeyboardInterrupt(), 130, "error: interrupted"),
        (KeyError("x"), 1, "error: KeyError: 'x' (set TILEDUNWRAP_DEBUG=1"),
    ],
)
def test_failures_are_one_line(monkeypatch, error, status, line):
    def fail():
        raise error

    run = run_with(monkeypatch, fail)
    assert (run.exit_code, run.stderr.count("\n")) == (status, 1)
    assert run.stderr.startswith(line)


def test_sigterm_unwinds_like_an_error(monkeypatch):
    run = run_with(monkeypatch, lambda: signal.raise_signal(signal.SIGTERM))
    assert (run.exit_code, run.stderr) == (143, "error: terminated\n")
    assert signal.getsignal(signal.SIGTERM) == signal.SIG_DFL


def test_debugging_shows_the_exception(monkeypatch):
    monkeypatch.setenv(cli.DEBUG_VARIABLE, "1")
    assert isinstance(run_with(monkeypatch, lambda: 1 / 0).exception, ZeroDivisionError)


def test_notices_are_printed_once(monkeypatch):
    for _ in range(2):
        run = run_with(monkeypatch, lambda: logging.getLogger("tiledunwrap").warning("%d%%", 5))
        assert (run.exit_code, run.stderr) == (0, "note: 5%\n")
