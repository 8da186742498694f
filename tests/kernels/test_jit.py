import os
import subprocess
import sys

SCRIPT = """
import numpy as np
from tiledunwrap.kernels.unionfind import connected
print(connected(3, np.array([0]), np.array([2])))
"""


def run(script=SCRIPT, **environment):
    done = subprocess.run(
        [sys.executable, "-c", script], env=os.environ | environment, capture_output=True, text=True
    )
    assert done.stdout == "[0 1 0]\n", done.stderr
    return done.stderr


def test_the_first_run_says_once_that_it_compiles_and_the_second_does_not(tmp_path):
    assert run(NUMBA_CACHE_DIR=str(tmp_path)).count("compiling") == 1
    assert run(NUMBA_CACHE_DIR=str(tmp_path)) == ""


def test_kernels_run_where_no_cache_can_be_written():
    refuse = """
from numba.core import caching
def refuse(self): raise PermissionError
caching._CacheLocator.ensure_cache_path = refuse
"""
    assert "compiling" in run(refuse + SCRIPT)
