"""A kernel's first call: load its machine code from the cache, or else compile it."""

import logging
import marshal
import os
import pkgutil
import threading
import time
from ast import literal_eval
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import cache as once
from pathlib import Path
from typing import Any, ClassVar

from tiledunwrap.compiling import cache
from tiledunwrap.compiling.functions import Helper
from tiledunwrap.compiling.native import Native
from tiledunwrap.compiling.signatures import Signature, signature_of

USUAL = Path(__file__).with_name("usual.txt")
"""The kernels and signatures of the default method, largest first. `make kernels` writes it.

It only says what is worth compiling ahead, so no result depends on its being up to date.
"""

PATIENCE = 120
"""Seconds to wait for another process that compiles a kernel. It may have been suspended."""

_POLL_SECONDS = 0.02


class Kernel(Helper):
    """A function that Python calls, and that is compiled for each signature that it meets."""

    lock = threading.RLock()
    used: ClassVar[list[tuple["Kernel", Signature]]] = []
    """Every kernel and signature that this process has loaded."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        self.loaded: dict[Signature, Callable[..., Any]] = {}

    def __call__(self, *arguments: Any) -> Any:
        if (signature := signature_of(arguments)) not in self.loaded:
            with Kernel.lock:
                if signature not in self.loaded:
                    self.loaded[signature] = _load(self, signature)
                    Kernel.used.append((self, signature))
        return self.loaded[signature](*arguments)


def _renew_lock() -> None:
    """The thread that held it does not exist in a forked child."""
    Kernel.lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def _load(kernel: Kernel, signature: Signature) -> Callable[..., Any]:
    if os.environ.get("NUMBA_DISABLE_JIT", "0") not in ("", "0"):
        return kernel.function
    try:
        entry = cache.read(cache.entry_name(kernel, signature)) or _wait_or_build(kernel, signature)
        form, *parts = marshal.loads(entry)
        if form == "native":
            code, symbol, returns = parts
            return Native(code, symbol, signature, returns)
        from tiledunwrap.compiling.compiler import rebuild

        return rebuild(*parts)
    except Exception:
        logging.getLogger("tiledunwrap").debug("%s is not cached", kernel.name, exc_info=True)
    return _uncached(kernel, signature)


def _uncached(kernel: Kernel, signature: Signature) -> Callable[..., Any]:
    """The kernel by numba's public interface alone."""
    from numba import __version__

    from tiledunwrap.compiling.compiler import plain

    try:
        function: Callable[..., Any] = plain(kernel, signature)
    except Exception as error:
        raise RuntimeError(
            f"numba {__version__} cannot compile the kernel {kernel.name}; "
            "install an earlier numba, or a later tiledunwrap"
        ) from error
    _tell(f"kernels cannot be cached with numba {__version__}, so every run compiles them")
    return function


def _wait_or_build(kernel: Kernel, signature: Signature) -> bytes:
    """Compile the kernel. While another process is doing that, compile what both will need next."""
    if cache.writable_folder():
        _tell("compiling kernels for this machine; they are cached, so later runs start at once")
    else:
        _tell("compiling kernels, as every run will until NUMBA_CACHE_DIR names a writable folder")
    others, end = usual_kernels(), time.monotonic() + PATIENCE
    while not (entry := build_if_unclaimed(kernel, signature, time.monotonic() > end)):
        if other := next(others, None):
            with suppress(Exception):  # if that one is needed, its own call will say what failed
                build_if_unclaimed(*other)
        else:
            time.sleep(_POLL_SECONDS)
    return entry


def build_if_unclaimed(kernel: Kernel, signature: Signature, anyway: bool = False) -> bytes | None:
    """The cache's entry, compiled if it is missing. None if another process is compiling it."""
    name = cache.entry_name(kernel, signature)
    with cache.claim(name) as free:
        if not (entry := cache.read(name)) and (free or anyway):
            from tiledunwrap.compiling.compiler import build

            cache.write(name, entry := marshal.dumps(build(kernel, signature)))
        return entry


def usual_kernels() -> Iterator[tuple[Kernel, Signature]]:
    with suppress(OSError):
        for line in USUAL.read_text(encoding="utf-8").splitlines():
            name, _, signature = line.partition(" ")
            with suppress(AttributeError, ImportError):
                yield pkgutil.resolve_name(name), ("tuple", *literal_eval(signature))


@once
def _tell(notice: str) -> None:
    logging.getLogger("tiledunwrap").warning(notice)
