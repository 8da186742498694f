"""Both programs, each run in a folder of its own on the same files."""

import io
import subprocess
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
import snaphu

from tiledunwrap.compat.program import execute

SNAPHU = Path(snaphu.__file__).with_name("snaphu")


class Ran(NamedTuple):
    status: int
    out: str
    err: str
    folder: Path

    def read(self, name, dtype="f4"):
        return np.fromfile(self.folder / name, dtype)

    def files(self):
        return {path.name: path.stat().st_size for path in self.folder.iterdir()}


def _prepared(folder, line, files):
    folder.mkdir(exist_ok=True)
    for name, content in files.items():
        content = content.encode() if isinstance(content, str) else content
        (folder / name).write_bytes(content if isinstance(content, bytes) else content.tobytes())
    return line.split() if isinstance(line, str) else line


@pytest.fixture
def ours(tmp_path, monkeypatch, capsys):
    def run(line, files, stdin=""):
        arguments = _prepared(folder := tmp_path / "ours", line, files)
        monkeypatch.chdir(folder)
        monkeypatch.setattr("sys.stdin", io.TextIOWrapper(io.BytesIO(stdin.encode())))
        return Ran(execute(arguments), *capsys.readouterr(), folder)

    return run


@pytest.fixture
def theirs(tmp_path):
    def run(line, files, stdin=""):
        command = [SNAPHU, *_prepared(folder := tmp_path / "theirs", line, files)]
        done = subprocess.run(
            command, cwd=folder, input=stdin, capture_output=True, text=True, timeout=60
        )
        return Ran(done.returncode, done.stdout, done.stderr, folder)

    return run


@pytest.fixture
def both(ours, theirs):
    return lambda *arguments: (ours(*arguments), theirs(*arguments))


@pytest.fixture
def small_tiles(monkeypatch):
    """Call it to have small scenes take the way of large ones."""

    def shrink():
        monkeypatch.setattr("tiledunwrap.compat.solving.ONE_TILE", 0)
        monkeypatch.setattr("tiledunwrap.compat.solving.TILE", 48)

    return shrink
