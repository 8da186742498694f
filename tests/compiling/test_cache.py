"""The cache of machine code, in fresh processes and on a little module of its own."""

import os
import subprocess
import sys

import pytest

HELPERS = """
import numpy as np
from tiledunwrap.kernels.jit import inline
TABLE = np.array([10, 20])
@inline
def scaled(value):
    return 2 * value + TABLE[1]
"""
LOOPS = """
import numpy as np
import helpers
from tiledunwrap.kernels.jit import kernel
@kernel
def first(values):
    return helpers.scaled(values[0])
@kernel
def repeated(count):
    return np.full(count, helpers.scaled(1))
"""
CALL = "import sys, numpy as np, loops; print(loops.first(np.ones(1, int)), 'numba' in sys.modules)"
ALLOCATE = "import loops; print(loops.repeated(2))"

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere numba does the loading")


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "user"))
    monkeypatch.setenv("PYTHONDONTWRITEBYTECODE", "1")
    (tmp_path / "helpers.py").write_text(HELPERS)
    (tmp_path / "loops.py").write_text(LOOPS)
    return tmp_path


def start(script=CALL, **environment):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([sys.executable, "-c", script], env=os.environ | environment, **pipes)


def run(script=CALL, **environment):
    out, err = start(script, **environment).communicate()
    return out.strip(), err


def test_the_first_run_compiles_and_later_ones_need_no_numba_until_something_changes(folder):
    out, err = run()
    assert (out, err.count("compiling")) == ("22 True", 1)
    assert run() == ("22 False", "")
    (folder / "helpers.py").write_text("# a comment\n" + HELPERS)
    assert run() == ("22 False", "")
    (folder / "helpers.py").write_text(HELPERS.replace("2 * value", "3 * value"))
    assert run()[0] == "23 True"
    (folder / "helpers.py").write_text(HELPERS.replace("20", "30"))
    assert run()[0] == "32 True"
    assert run(NUMBA_CPU_NAME="generic")[0] == "32 True"


def test_a_kernel_that_allocates_is_cached_too():
    assert run(ALLOCATE)[0] == "[22 22]"
    assert run(ALLOCATE) == ("[22 22]", "")


def test_processes_that_start_together_leave_one_whole_entry_and_a_damaged_one_is_replaced(folder):
    script = (
        f"import tiledunwrap.compiling.loading as l; l.usual_kernels = lambda: iter(()); {CALL}"
    )
    outputs = [each.communicate()[0] for each in [start(script) for _ in range(3)]]
    assert [out.split()[0] for out in outputs] == ["22"] * 3
    [entry] = (folder / "cache" / "tiledunwrap").iterdir()
    entry.write_bytes(entry.read_bytes()[:-40])
    assert run()[0] == "22 True"
    assert run() == ("22 False", "")


def test_a_read_only_cache_is_read_and_what_it_lacks_goes_to_the_users(folder):
    run()
    refuse = "import os; os.access = lambda path, mode: 'user' in path.parts; "  # even for root
    assert run(refuse + CALL) == ("22 False", "")
    assert run(refuse + CALL.replace("int)", "'i4')"))[0] == "22 True"
    assert [len(list(folder.glob(f"{name}/*/*"))) for name in ("cache", "user")] == [1, 1]


def test_kernels_run_where_nothing_can_be_written():
    out, err = run(NUMBA_CACHE_DIR="loops.py/cache", XDG_CACHE_HOME="loops.py/user")
    assert out == "22 True"
    assert "NUMBA_CACHE_DIR" in err


@pytest.mark.parametrize(
    ("change", "notice"),
    [
        ("import tiledunwrap.compiling.native as n; n.ARRAY_FIELDS = ()", "compiling"),
        (
            "import numba.core.codegen as c; del c.CPUCodeLibrary.serialize_using_object_code",
            "every run",
        ),
    ],
)
def test_a_numba_with_other_insides_gives_the_same_result(change, notice):
    out, err = run(f"{change}; {CALL}")
    assert out == "22 True"
    assert notice in err


def test_a_kernel_that_numba_cannot_compile_gets_a_clear_message(folder):
    (folder / "helpers.py").write_text(HELPERS.replace("TABLE[1]", "np.no_such_function()"))
    assert "cannot compile the kernel loops:first" in run()[1].splitlines()[-1]
