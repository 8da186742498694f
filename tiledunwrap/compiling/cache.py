"""Compiled kernels on disk: one file for each, named by all that its machine code depends on.

So no file is ever stale, and machines and versions can share a folder. A file appears whole, by
renaming, and carries a checksum in case the disk did not keep it so.
"""

import os
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import llvmlite
import xxhash
from llvmlite import binding as llvm

from tiledunwrap.compiling.functions import Helper
from tiledunwrap.compiling.signatures import Signature

_SETTINGS = "CPU_NAME", "CPU_FEATURES", "ENABLE_AVX", "OPT", "BOUNDSCHECK", "DEBUGINFO"
"""numba's environment variables that change the machine code, without their `NUMBA_`."""

_CHECKSUM = 16  # bytes


@cache
def _toolchain() -> str:
    """A checksum of the processor, and of the programs that compile for it."""
    settings = {name: os.environ.get(f"NUMBA_{name}") for name in _SETTINGS}
    if not settings["CPU_NAME"]:
        settings["CPU_NAME"] = llvm.get_host_cpu_name()
    if settings["CPU_FEATURES"] is None and settings["CPU_NAME"] != "generic":
        with suppress(RuntimeError):  # LLVM cannot list the features of every processor
            settings["CPU_FEATURES"] = llvm.get_host_cpu_features().flatten()
    numba = find_spec("numba")
    files = [Path(__file__).with_name("compiler.py")]
    files += [Path(numba.origin).with_name("_version.py")] if numba and numba.origin else []
    texts = [file.read_bytes() for file in files if file.is_file()]
    versions = sys.implementation.cache_tag, llvmlite.__version__, llvm.get_process_triple()
    return xxhash.xxh3_128_hexdigest(repr((settings, texts, versions)).encode())


def entry_name(kernel: Helper, signature: Signature) -> str:
    checksum = xxhash.xxh3_64_hexdigest(
        repr((kernel.fingerprint, signature, _toolchain())).encode()
    )
    return f"{kernel.name.rpartition('.')[2].replace(':', '.')}-{checksum}.kernel"


def folders() -> Iterator[Path]:
    """Where to look, in order. The last is the first that can be written to, if any can."""
    named, own = os.environ.get("NUMBA_CACHE_DIR"), Path(__file__).with_name("__pycache__")
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    for folder in Path(named, "tiledunwrap") if named else own, Path(user, "tiledunwrap"):
        yield folder
        if _is_writable(folder):
            return


def _is_writable(folder: Path) -> bool:
    with suppress(OSError):
        if folder.parts[0] != "~":  # which is what a user without a home is left with
            folder.mkdir(parents=True, exist_ok=True)
    return os.path.isdir(folder) and os.access(folder, os.W_OK | os.X_OK)


def writable_folder() -> Path | None:
    *_, last = folders()
    return last if _is_writable(last) else None


def read(name: str) -> bytes | None:
    for folder in folders():
        with suppress(OSError):
            stored = (folder / name).read_bytes()
            if stored[:_CHECKSUM] == xxhash.xxh3_128_digest(stored[_CHECKSUM:]):
                return stored[_CHECKSUM:]
    return None


def write(name: str, contents: bytes) -> None:
    """Store an entry if there is room. A kernel runs whether or not there is."""
    if folder := writable_folder():
        partial = folder / f"{name}.{os.urandom(8).hex()}"
        with suppress(OSError):
            try:
                partial.write_bytes(xxhash.xxh3_128_digest(contents) + contents)
                partial.replace(folder / name)
            finally:
                _remove(partial)


@contextmanager
def claim(name: str) -> Iterator[bool]:
    """Tell other processes that this one compiles an entry. Yields False if another already does.

    A claim only saves work, so it succeeds where there are no locks. It ends with its process.
    """
    with ExitStack() as stack:
        free = True
        if sys.platform != "win32" and (folder := writable_folder()):
            import fcntl

            try:
                lock = stack.enter_context(open(path := folder / f"{name}.lock", "ab"))
                fcntl.flock(lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
                stack.callback(fcntl.flock, lock, fcntl.LOCK_UN)  # a forked child may have it open
                stack.callback(_remove, path)
            except OSError as error:
                free = not isinstance(error, BlockingIOError)
        yield free


def _remove(path: Path) -> None:
    with suppress(OSError):
        path.unlink()
