"""Temporary copies of files that can be read only from their start, one set for each process.

Our readers jump about in a file, which a compressed archive and some web servers do not allow.
"""

import atexit
import os
import shutil
import tempfile
import threading
import uuid
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from typing import IO

COPIES = 24
"""A process keeps this many: the files of a few scenes, and not those of a whole stack."""


def local_copy(key: str, source: Callable[[], AbstractContextManager[IO[bytes]]]) -> str:
    """The path of a copy of `source`. `key` must change whenever the source does."""
    folder, copies, lock = _state(os.getpid())
    with lock:
        if (path := copies.pop(key, None)) is None:
            with source() as original, open(path := f"{folder}/{uuid.uuid4().hex}", "wb") as copy:
                shutil.copyfileobj(original, copy, 1 << 20)
        copies[key] = path
        if len(copies) > COPIES:
            os.remove(copies.pop(next(iter(copies))))
        return path


@cache
def _state(process: int) -> "tuple[str, dict[str, str], threading.RLock]":
    """The folder, its copies from the least recently used on, and a lock. A fork gets its own."""
    from multiprocessing.util import Finalize

    def remove() -> None:
        if os.getpid() == process:
            shutil.rmtree(folder, ignore_errors=True)

    folder = tempfile.mkdtemp(prefix="tiledunwrap-")
    atexit.register(remove)
    Finalize(None, remove, exitpriority=0)  # a pool's workers end without running `atexit`
    return folder, {}, threading.RLock()
