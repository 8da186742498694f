import io
import re
import sys

import pytest

from tiledunwrap import simulate, unwrap, write
from tiledunwrap.cli.progress import progress


@pytest.mark.parametrize("terminal", [True, False])
def test_stages_are_shown_on_a_terminal_only(monkeypatch, tmp_path, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress():
        write(unwrap(simulate((64, 96), chunks=32), tile=32), tmp_path / "x.zarr")
    if terminal:
        assert re.search(r"(?s)read .*solve [^\n]*6/6.*stitch .*label .*write ", screen.getvalue())
    else:
        assert not screen.getvalue()
