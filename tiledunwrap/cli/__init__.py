"""The `tiledunwrap` command.

Each subcommand is the `command` of the module that bears its name. Those modules import NumPy,
xarray and numba inside their functions only, so that `--help` answers at once.
"""

import atexit
import gc
import logging
import os
import signal
import sys
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from importlib import import_module
from typing import Any, NoReturn

import click

from tiledunwrap.errors import InputError, TileError
from tiledunwrap.tiling import heap
from tiledunwrap.version import __version__

__all__ = ["main"]

SUBCOMMANDS = ("unwrap", "stack", "demo", "info", "plot", "evaluate", "sweep", "compile")

DEBUG_VARIABLE = "TILEDUNWRAP_DEBUG"
"""With this environment variable set, a failure shows its traceback."""


class _Terminated(BaseException):
    """SIGTERM arrived, as it does when a batch job runs out of time."""


class _Notices(logging.Handler):
    """Prints to whatever `sys.stderr` is at the time, which a progress display may have taken."""

    said: frozenset[str] = frozenset()

    def emit(self, record: logging.LogRecord) -> None:
        if (line := _one_line(record.getMessage())) not in self.said:  # once for a whole stack
            self.said |= {line}
            print(f"note: {line}", file=sys.stderr)


class _Program(click.Group):
    """Loads subcommands on demand, and turns every failure into one line."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(SUBCOMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command | None:
        if cmd_name not in SUBCOMMANDS:
            return None
        command: click.Command = import_module(f"{__name__}.{cmd_name}").command
        return command

    def main(self, args: Sequence[str] | None = None, *_: Any, **__: Any) -> NoReturn:
        words = [os.fspath(word) for word in (sys.argv[1:] if args is None else args)]
        # Garbage collection while the libraries load, and again at exit, would cost over a second.
        gc.set_threshold(200_000)
        atexit.register(gc.freeze)
        heap.share_between_threads()
        try:
            with _notices(), _catch_sigterm(), self.make_context("tiledunwrap", words) as context:
                self.invoke(context)
        except click.exceptions.Exit as done:
            sys.exit(done.exit_code)
        except click.exceptions.NoArgsIsHelpError as bare:
            bare.show()
            sys.exit(bare.exit_code)
        except (Exception, KeyboardInterrupt, _Terminated) as error:
            if os.environ.get(DEBUG_VARIABLE):
                raise
            message, status = _explain(error)
            print(f"error: {_one_line(message)}", file=sys.stderr)
            sys.exit(status)
        sys.exit(0)


def _explain(error: BaseException) -> tuple[str, int]:
    """The line to print and the exit status."""
    match error:
        case KeyboardInterrupt() | click.Abort():
            return "interrupted", 128 + signal.SIGINT
        case _Terminated():
            return "terminated", 128 + signal.SIGTERM
        case click.ClickException():
            return error.format_message(), error.exit_code
        case InputError() | TileError():
            return str(error), 1
        case MemoryError():
            return f"out of memory; try a smaller --memory or fewer --workers. {error}", 1
        case OSError(strerror=str(cause), filename=str(name)):
            return f"{name}: {cause}", 1
        case OSError():
            return error.strerror or str(error) or type(error).__name__, 1
    return f"{type(error).__name__}: {error} (set {DEBUG_VARIABLE}=1 for the traceback)", 1


def _one_line(text: str) -> str:
    """`text` without line breaks, or control characters that a terminal would obey."""
    joined = " ".join(line.strip() for line in text.strip().splitlines())
    return "".join(c if c.isprintable() else repr(c)[1:-1] for c in joined)


@contextmanager
def _notices() -> Iterator[None]:
    logger, handler = logging.getLogger("tiledunwrap"), _Notices(logging.WARNING)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)


@contextmanager
def _catch_sigterm() -> Iterator[None]:
    """Make SIGTERM an exception, so that partial files are cleared as they are on Ctrl-C."""

    def terminate(*_: object) -> None:
        raise _Terminated

    if threading.current_thread() is not threading.main_thread():
        yield
        return
    previous = signal.signal(signal.SIGTERM, terminate)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, previous)


@click.group(cls=_Program, context_settings={"help_option_names": ["-h", "--help"]})
@click.version_option(__version__, message="tiledunwrap %(version)s")
def main() -> None:
    """Unwrap the phase of radar interferograms of any size, tile by tile."""
