import io
import re
import sys

import dask.array as da
import numpy as np
import pytest

from tiledunwrap.cli.progress import progress


@pytest.mark.parametrize("terminal", [True, False])
def test_stages_are_shown_on_a_terminal_only(monkeypatch, terminal):
    screen = io.StringIO()
    screen.isatty = lambda: terminal
    monkeypatch.setattr(sys, "stderr", screen)
    monkeypatch.setenv("TERM", "xterm")
    with progress():
        da.ones(12, chunks=2).map_blocks(np.sqrt, name="write-0123456789abcdef").compute()
    assert re.search(r"write .*6/6", screen.getvalue()) if terminal else not screen.getvalue()
