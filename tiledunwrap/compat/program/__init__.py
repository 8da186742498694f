"""`snaphu-tiledunwrap`: SNAPHU's command line and files, answered by tiledunwrap.

`arguments` parses the command line by the tables in `keywords`, and `files` guards the outputs.
Only then does `running` load NumPy and the kernels, to read `rasters` and `costs` and solve them.
docs/snaphu.md is the manual.
"""

import atexit
import gc
import logging
import os
import signal
import sys
from collections.abc import Sequence
from typing import TextIO

from tiledunwrap.compat import SNAPHU_VERSION
from tiledunwrap.compat.program import arguments, files
from tiledunwrap.errors import InputError, TileError
from tiledunwrap.tiling import heap
from tiledunwrap.version import __version__

NAME = "snaphu-tiledunwrap"

# Callers look for the second line as it stands, to learn which options they may use.
BANNER = f"""
snaphu v{SNAPHU_VERSION}
This is tiledunwrap {__version__}, not SNAPHU. It takes the options and files of that version."""

USAGE = f"""
usage: {NAME} [options] INFILE WIDTH [options]

Unwraps a headerless interferogram. Later options override earlier ones.

  -f FILE            Read settings, one "KEYWORD value" to a line; /dev/stdin works
  -C "KEYWORD value" One such setting, such as "INFILEFORMAT FLOAT_DATA"
  -o FILE            The unwrapped phase (default: snaphu.out)
  -g FILE            Write the connected components too
  -G FILE            Write only them, for an input that is unwrapped already
  -c FILE            Coherence; 0 makes cuts cheap and masks nothing
  -M FILE            A mask, one byte a pixel, 0 to leave a pixel out
  -m FILE            Magnitudes; 0 masks a pixel
  -e FILE            An estimate of the unwrapped phase, used as a prior
  --costinfile FILE  Each edge's expected step and variance
  -t, -d, -s         The mode that such a cost file was made for
  -u                 The input is unwrapped; wrap it and solve again
  -i                 Write no connected components
  --piece ROW COL NROW NCOL   Unwrap only this part, counted from 1
  --nproc N          Threads (default: 1)
  -l FILE            Write the settings to a log
  -v                 Say more
  -h, --help         Show this

By default the input is COMPLEX_DATA, and coherence, estimate and output are ALT_LINE_DATA.

No effect: -a -A --aa --AA -b -k -n -p -S --mst --mcf --tile --tiledir --debug --dumpall
Refused:   -q -w --assemble --costoutfile"""


def main() -> int:
    """The program, in a process of its own."""
    logging.basicConfig(format=f"{NAME}: warning: %(message)s")
    signal.signal(signal.SIGTERM, signal.default_int_handler)  # so that the drafts are removed
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # idle threads would slow NumPy's start
    gc.set_threshold(200_000)  # imports make many objects and little garbage
    atexit.register(gc.freeze)
    heap.share_between_threads()
    return execute(sys.argv[1:])


def execute(command_line: Sequence[str]) -> int:
    """Run a command line and return the exit status, which is 1 for any failure and for help."""
    _print(BANNER, sys.stdout)
    try:
        _run(arguments.parse(command_line))
    except arguments.HelpWanted:
        _print(USAGE, sys.stdout)
    except (InputError, TileError, OSError) as error:
        _complain(f"ERROR: {error}")  # MiaplPy ignores the status, and looks for this word
    except MemoryError:
        _complain("ERROR: out of memory")
    except KeyboardInterrupt:
        _complain("ERROR: interrupted")
    else:
        _say("Program snaphu done")
        return 0
    return 1


def _run(settings: arguments.Settings) -> None:
    files.remove_earlier_results(settings)
    arguments.refuse_what_cannot_be_honoured(settings)
    files.check_outputs(settings)
    if path := settings["LOGFILE"]:
        with open(path, "w", errors="surrogateescape") as log:
            log.writelines(f"# {line}\n" for line in BANNER.strip().splitlines())
            log.write(arguments.as_configuration(settings))

    from tiledunwrap.compat.program.running import run

    run(settings, _say, lambda warning: _complain(f"warning: {warning}"))


def _say(line: str) -> None:
    _print(_printable(line), sys.stdout)


def _complain(line: str) -> None:
    _print(f"{NAME}: {_printable(line)}", sys.stderr)


def _printable(line: str) -> str:
    """One line, whatever is in the names of the files."""
    return "".join(each if each.isprintable() else ascii(each)[1:-1] for each in line)


def _print(text: str, stream: TextIO | None) -> None:
    if stream is not None:
        encoding = stream.encoding or "utf-8"
        try:
            print(text.encode(encoding, "replace").decode(encoding), file=stream, flush=True)
        except BrokenPipeError:  # the caller wants the files, even if it has stopped listening
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream.fileno())
