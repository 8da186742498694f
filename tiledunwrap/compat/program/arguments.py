"""SNAPHU's command line and configuration files. All applies left to right, and the last wins."""

import codecs
import os
import re
import sys
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from difflib import get_close_matches
from itertools import islice
from typing import Any

from tiledunwrap.compat.program.keywords import ALIASES, HONOURED, KINDS, REFUSED
from tiledunwrap.errors import InputError

FLAGS = {
    "-t": "STATCOSTMODE=TOPO",
    "-d": "STATCOSTMODE=DEFO",
    "-s": "STATCOSTMODE=SMOOTH",
    "-n": "STATCOSTMODE=NOSTATCOSTS",
    "-o": "OUTFILE",
    "-c": "CORRFILE",
    "-m": "MAGFILE",
    "-M": "BYTEMASKFILE",
    "-e": "ESTIMATEFILE",
    "-w": "WEIGHTFILE",
    "-a": "AMPFILE",
    "-A": "PWRFILE",
    "-g": "CONNCOMPFILE",
    "-G": "CONNCOMPFILE REGROWCONNCOMPS=TRUE UNWRAPPED_IN=TRUE",
    "-u": "UNWRAPPED_IN=TRUE",
    "-i": "INITONLY=TRUE",
    "-l": "LOGFILE",
    "-v": "VERBOSE=TRUE",
    "-b": "BPERP",
    "-p": "PLPN",
    "-k": "RMTMPTILE=FALSE",
    "-S": "SINGLETILEREOPTIMIZE=TRUE",
    "--mst": "INITMETHOD=MST",
    "--mcf": "INITMETHOD=MCF",
    "--aa": "AMPFILE1 AMPFILE2",
    "--AA": "PWRFILE1 PWRFILE2",
    "--costinfile": "COSTINFILE",
    "--costoutfile": "COSTOUTFILE",
    "--nproc": "NPROC",
    "--tile": "NTILEROW NTILECOL ROWOVRLP COLOVRLP",
    "--tiledir": "TILEDIR",
    "--assemble": "ASSEMBLEONLY=TRUE",
    "--piece": "PIECEFIRSTROW PIECEFIRSTCOL PIECENROW PIECENCOL",
    "--debug": "DEBUG=TRUE",
    "--dumpall": "DUMPALL=TRUE",
}
"""The keywords that each flag sets. One without a value here takes it from the command line."""

_HELP = "-h", "--help", "--copyright", "--info"

LARGEST_CONFIGURATION = 1 << 20
"""Bytes. SNAPHU's fullest example is 25 kB, so a larger file is a raster in the wrong place."""


class HelpWanted(Exception):
    """The command line asks for the usage."""


@dataclass
class Settings:
    """`settings[KEYWORD]` is the value that was given last, or else the default."""

    given: dict[str, Any] = field(default_factory=dict)
    configurations: list[str] = field(default_factory=list)
    cost_only: bool = False
    """`-q`, which has no keyword."""

    def __getitem__(self, keyword: str) -> Any:
        return self.given.get(keyword, HONOURED[keyword][1] if keyword in HONOURED else None)

    def set(self, keyword: str, text: str, where: str) -> None:
        kind = KINDS[keyword]
        if (value := kind.parse(text)) is None:
            raise InputError(f"{where}: {keyword} must be {kind.wanted}, not {_quoted(text)}")
        self.given[keyword] = value


def parse(arguments: Sequence[str]) -> Settings:
    """The settings of a command line. No file is touched but the configurations."""
    if not arguments:
        raise HelpWanted
    settings, rest = Settings(), iter(arguments)
    for argument in rest:
        if argument.startswith("--") or argument == "-":
            _apply_flag(settings, argument, rest)
        elif argument.startswith("-"):
            for letter in argument[1:-1]:  # only the last of a cluster can take a value
                _apply_flag(settings, f"-{letter}", iter(()))
            _apply_flag(settings, f"-{argument[-1]}", rest)
        elif settings["INFILE"] is None:
            settings.set("INFILE", argument, "the command line")
        elif settings["LINELENGTH"] is None:
            settings.set("LINELENGTH", argument, f"after the input {_quoted(settings['INFILE'])}")
        else:
            have = f"the input is {_quoted(settings['INFILE'])}, of width {settings['LINELENGTH']}"
            raise InputError(f"{_quoted(argument)} is one argument too many: {have}")
    for keyword, what in ("INFILE", "input file"), ("LINELENGTH", "width"):
        if settings[keyword] is None:
            raise InputError(f"no {what} was given, as an argument or as {keyword}; see -h")
    return settings


def refuse_what_cannot_be_honoured(settings: Settings) -> None:
    for keyword, (_, why) in REFUSED.items():
        if settings[keyword]:
            flag = " (--costoutfile)" if keyword == "COSTOUTFILE" else ""
            raise InputError(f"{keyword}{flag} {why}")
    if settings.cost_only:
        raise InputError("-q cannot be honoured: SNAPHU's cost is not computed here")
    if settings["REGROWCONNCOMPS"] and not settings["CONNCOMPFILE"]:
        raise InputError("REGROWCONNCOMPS needs a CONNCOMPFILE")
    if settings["INITONLY"] and (settings["UNWRAPPED_IN"] or settings["REGROWCONNCOMPS"]):
        raise InputError("INITONLY (-i) cannot go with UNWRAPPED_IN (-u) or REGROWCONNCOMPS (-G)")
    if settings["COSTINFILE"] and settings["REGROWCONNCOMPS"]:
        raise InputError("COSTINFILE cannot be honoured with REGROWCONNCOMPS (-G)")
    if settings["COSTINFILE"] and settings["STATCOSTMODE"] == "NOSTATCOSTS":
        raise InputError("COSTINFILE cannot go with NOSTATCOSTS (-n)")


def as_configuration(settings: Settings) -> str:
    """The settings as a configuration that repeats the run, here or in SNAPHU."""
    lines = []
    for keyword in [*HONOURED, *(each for each in settings.given if each not in HONOURED)]:
        if (value := settings[keyword]) is not None:
            text = str(value).upper() if isinstance(value, bool) else str(value)
            text = text.removesuffix(".0") if isinstance(value, float) else text
            line = f"{keyword}  {text}" if _fields(text) == [text] else f"# {keyword}  {text!r}"
            lines.append(line if keyword in HONOURED else f"{line}  # no effect")
    return "\n".join([*lines, ""])


def _apply_flag(settings: Settings, flag: str, rest: Iterator[str]) -> None:
    if flag in _HELP:
        raise HelpWanted
    if flag == "-q":
        settings.cost_only = True
    elif flag == "-C":
        _apply_line(settings, _values(flag, rest, 1)[0], flag)
    elif flag == "-f":
        (path,) = _values(flag, rest, 1)
        settings.configurations.append(path)
        for number, line in enumerate(re.split("\r\n?|\n", _text_of(path)), 1):
            _apply_line(settings, line, f"{_quoted(path)}, line {number}")
    elif flag in FLAGS:
        parts = [each.partition("=") for each in FLAGS[flag].split()]
        values = _values(flag, rest, sum(not fixed for _, _, fixed in parts))
        for keyword, _, fixed in parts:
            settings.set(keyword, fixed or values.pop(0), flag)
    else:
        raise InputError(f"unknown option {_quoted(flag)}; see -h")


def _values(flag: str, rest: Iterator[str], count: int) -> list[str]:
    if len(values := list(islice(rest, count))) < count:
        raise InputError(f"{flag} needs {'a value' if count == 1 else f'{count} values'} after it")
    return values


def _apply_line(settings: Settings, line: str, where: str) -> None:
    if not re.match("[A-Za-z0-9]", line := line.lstrip()):  # a comment
        return
    keyword, *values = _fields(line)
    if (keyword := ALIASES.get(keyword, keyword)) not in KINDS:
        near = get_close_matches(keyword[:40].upper(), KINDS, 1, 0.8)
        hint = f"; did you mean {near[0]}?" if near else ""
        raise InputError(f"{where}: unknown keyword {_quoted(keyword)}{hint}")
    if not values:
        raise InputError(f"{where}: {keyword} has no value")
    settings.set(keyword, values[0], where)


def _fields(line: str) -> list[str]:
    """Only ASCII white space parts fields, so that a file's name may hold any other."""
    return re.findall(r"\S+", line, re.ASCII)


def _text_of(path: str) -> str:
    try:
        if path == "/dev/stdin" and sys.stdin:  # which cannot be opened anew if it is a socket
            data = sys.stdin.buffer.read(LARGEST_CONFIGURATION + 1)
        else:
            with open(path, "rb") as file:
                data = file.read(LARGEST_CONFIGURATION + 1)
    except (OSError, ValueError) as error:
        why = getattr(error, "strerror", None) or error
        raise InputError(f"cannot read the configuration {_quoted(path)}: {why}") from None
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", "replace")
    else:
        text = os.fsdecode(data.removeprefix(codecs.BOM_UTF8))
    if len(data) > LARGEST_CONFIGURATION or "\0" in text:
        raise InputError(f"the configuration {_quoted(path)} is not a text of settings")
    return text


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 200 else f"{text[:200]}...")
