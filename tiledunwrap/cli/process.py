"""Settings for the whole process, which suit the command but are not a library's to make."""

import atexit
import ctypes
import gc
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8  # from glibc's malloc.h


def tune() -> None:
    """Call it before the libraries load and any thread starts."""
    # Collecting while they load, and again on the way out, would cost over a second.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)

    # Reuse one tile's freed arrays for the next, on whichever thread. A heap for each thread adds a
    # third to the peak, and clearing fresh pages a tenth to the time.
    if platform.libc_ver()[0] == "glibc":
        for setting in (_ARENA_MAX, 1), (_MMAP_THRESHOLD, 64 << 20), (_TRIM_THRESHOLD, 1 << 30):
            ctypes.CDLL(None).mallopt(*setting)
