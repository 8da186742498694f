"""Which processes are using a scratch folder, so that it is cleared only when none is.

A lease is an empty file in the folder's `leases/`, named by its holder. Locks would be simpler, but
object stores have none, and those of some cluster file systems hold on one node only. A holder on
this machine counts while its process runs, and one elsewhere while it keeps touching its file.

Whoever takes a lease first writes it and then looks for a clearing in progress. Whoever clears
first says so and then looks for leases. So at least one of the two sees the other.
"""

import asyncio
import os
import queue
import re
import socket
import threading
import time
import uuid
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from typing import Any

import psutil
import xxhash

from tiledunwrap.errors import InputError
from tiledunwrap.scratch.records import Store

HEARTBEAT, EXPIRY = 15, 120
"""Seconds between touches, and until an untouched lease is void: room for clocks that disagree."""

POLL = 0.05
"""Seconds between the looks of `watch`."""

DISPOSABLE = "disposable"
"""With this mark in a folder, the last holder to leave clears it."""

_CLEARING = "clearing"
_NAME = re.compile(r"(?P<purpose>[\w-]+)\.(?P<machine>[0-9a-f]+)\.(?P<pid>\d+)\.[0-9a-f]+")
_HELD: "weakref.WeakValueDictionary[tuple[int, str], Lease]" = weakref.WeakValueDictionary()
_WATCHED: list[Callable[[], bool]] = []


class Lease:
    """Keeps `folder` for as long as this object lives. A pickled copy does so in its own process.

    A copy that does not find the mark named `proof` is on a machine that sees another folder.
    """

    def __init__(self, folder: Store, purpose: str, proof: str | None = None) -> None:
        self.folder, self.purpose, self.proof = folder, purpose, proof
        self.name = _new_name(purpose)
        self.blind = False

    def take(self) -> "Lease":
        (self.folder / "leases").mark(self.name)
        self.drop = weakref.finalize(self, _drop, os.getpid(), _chores(), self.folder, self.name)
        _HELD[os.getpid(), self.purpose] = self
        wait_for(self.folder, _CLEARING)
        return self

    def check(self) -> None:
        if self.blind:
            raise unseen(f"a worker on {socket.gethostname()}", self.folder)

    def __reduce__(self) -> tuple[Any, ...]:
        return _copy, (self.folder, self.purpose, self.proof)


def _copy(folder: Store, purpose: str, proof: str | None) -> Lease:
    if held := _HELD.get((os.getpid(), purpose)):
        return held
    lease = Lease(folder, purpose, proof)
    lease.blind = True  # a failure to unpickle would reach nobody, so the first use raises
    with suppress(Exception):
        if proof is None or folder.marked(proof):
            lease.take().blind = False
    return lease


def unseen(who: str, folder: Store) -> InputError:
    return InputError(
        f"{who} cannot see the scratch folder {folder.parent}; give --scratch (scratch= in Python) "
        "a folder that the client and all workers share, or a URL such as s3://bucket/scratch"
    )


def wait_for(folder: Store, purpose: str, seconds: float = float("inf")) -> bool:
    """Wait until no live lease's purpose starts with `purpose`. False if `seconds` pass first."""
    end, pause = time.monotonic() + seconds, 0.01
    while _any_alive(folder, lambda each: each.startswith(purpose)):
        if time.monotonic() >= end:
            return False
        time.sleep(pause)
        pause = min(2 * pause, 0.5)
    return True


def revoke(folder: Store, purpose: str) -> None:
    """End the leases whose purpose starts with `purpose`, whoever holds them."""
    leases = folder / "leases"
    leases.remove(*(name for name in leases.names() if name.startswith(purpose)))


def clear(folder: Store) -> None:
    """Remove the folder, unless it is in use."""

    def in_use() -> bool:
        return _any_alive(folder, lambda purpose: purpose != _CLEARING)

    if in_use():
        return
    if folder.names():
        leases, notice = folder / "leases", _new_name(_CLEARING)
        leases.mark(notice)
        try:
            if in_use():
                return
            folder.remove(*(name for name in folder.names() if name != "leases"))
            leases.remove(*(name for name in leases.names() if not _alive(leases, name)))
        finally:
            leases.remove(notice)
        leases.prune()
    folder.prune()
    folder.parent.prune_if_made()


def _new_name(purpose: str) -> str:
    return f"{purpose}.{_machine()}.{os.getpid()}.{uuid.uuid4().hex[:8]}"


@cache
def _machine() -> str:
    """The same in all processes that see each other's process numbers."""
    facts = [socket.gethostname()]
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        facts += [boot.read(), os.readlink("/proc/self/ns/pid")]
    return xxhash.xxh64_hexdigest("".join(facts).encode())


def _any_alive(folder: Store, wanted: Callable[[str], bool]) -> bool:
    leases = folder / "leases"
    return any(wanted(name.partition(".")[0]) and _alive(leases, name) for name in leases.names())


def _alive(leases: Store, name: str) -> bool:
    if not (holder := _NAME.fullmatch(name)):
        return False
    try:
        touched = leases.modified(name)
        if holder["machine"] != _machine():
            return time.time() - touched < EXPIRY
        process = psutil.Process(int(holder["pid"]))
        reused = process.create_time() > touched + EXPIRY
        return not reused and process.status() != psutil.STATUS_ZOMBIE
    except (FileNotFoundError, psutil.NoSuchProcess):
        return False
    except psutil.AccessDenied:
        return True


def _drop(pid: int, chores: "queue.SimpleQueue[Any]", folder: Store, name: str) -> None:
    def leave() -> None:
        (folder / "leases").remove(name)
        if folder.marked(DISPOSABLE):
            clear(folder)

    _dispatch(pid, chores, leave)


def when_gone(owner: object, chore: Callable[[], None]) -> None:
    """Do `chore` once nothing refers to `owner`, or at exit."""
    weakref.finalize(owner, _dispatch, os.getpid(), _chores(), chore)


def watch(is_over: Callable[[], bool]) -> None:
    """Call `is_over` in the background, again and again, until it says yes."""
    _WATCHED.append(is_over)
    _chores().put(lambda: None)


def _dispatch(pid: int, chores: "queue.SimpleQueue[Any]", chore: Callable[[], None]) -> None:
    """The collector calls this on any thread. That of an event loop must not wait for a store."""
    if pid != os.getpid():  # a forked child inherits the objects, but not what they stand for
        return
    try:
        asyncio.get_running_loop()
    except RuntimeError:
        _attempt(chore)
    else:
        chores.put(chore)


def _attempt(chore: Callable[[], None]) -> None:
    with suppress(Exception):  # there is nobody to tell, and a later run clears what is left
        chore()


def _chores() -> "queue.SimpleQueue[Any]":
    return _start_keeper(os.getpid())


@cache
def _start_keeper(pid: int) -> "queue.SimpleQueue[Any]":
    chores: queue.SimpleQueue[Any] = queue.SimpleQueue()
    threading.Thread(target=_keep, args=(chores,), name="tiledunwrap-leases", daemon=True).start()
    return chores


def _keep(chores: "queue.SimpleQueue[Any]") -> None:
    due = time.monotonic() + HEARTBEAT
    while True:
        with suppress(queue.Empty):
            _attempt(chores.get(timeout=POLL if _WATCHED else max(0, due - time.monotonic())))
        for is_over in list(_WATCHED):
            if is_over():
                _WATCHED.remove(is_over)
        if time.monotonic() >= due:
            renew()
            due = time.monotonic() + HEARTBEAT


def renew() -> None:
    """Touch the files of this process's leases, except those that were revoked."""
    for reference in _HELD.valuerefs():
        if (lease := reference()) is not None:
            _attempt(partial(_touch, lease.folder / "leases", lease.name))


def _touch(leases: Store, name: str) -> None:
    if leases.marked(name):
        leases.mark(name)
