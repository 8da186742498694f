"""Which processes are using a scratch folder, so that it is cleared only when none is.

A lease is an empty file in the folder's `leases/`, named by its purpose and its holder. Locks would
be simpler, but object stores have none, and those of some cluster file systems hold on one node
only. A holder on this machine counts while its process runs, and one elsewhere while it keeps
touching its file.

Whoever takes a lease first writes it and then looks for a clearing in progress. Whoever clears
first says so and then looks for leases. So at least one of the two sees the other.
"""

import asyncio
import os
import re
import socket
import threading
import time
import uuid
import weakref
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from queue import SimpleQueue

import psutil
import xxhash

from tiledunwrap.errors import InputError
from tiledunwrap.storage import LocalPlace, Place

HEARTBEAT, EXPIRY = 15, 120
"""Seconds between touches, and until an untouched lease is void: room for clocks that disagree."""

DISPOSABLE = "disposable"
"""With this mark in a folder, the last holder to leave clears it."""

_MADE = ".made-by-tiledunwrap"  # the mark in a named folder that was not there before
_CLEARING = "clearing"
_TRIES = 5  # to make a folder, while other runs remove it whenever it is empty
_NAME = re.compile(r"[\w-]+\.(?P<machine>[0-9a-f]+)\.(?P<pid>\d+)\.[0-9a-f]+")
_HELD: "weakref.WeakValueDictionary[tuple[int, str], Lease]" = weakref.WeakValueDictionary()


class Lease:
    """Keeps `folder` for as long as this object lives. A pickled copy does so in its own process.

    `proof` names an empty file that the first holder makes in `folder`. A copy that cannot find it
    is on a machine that does not share the folder, and `check` then raises.
    """

    def __init__(self, folder: Place, purpose: str, proof: str | None = None) -> None:
        self.folder, self.purpose, self.proof = folder, purpose, proof
        self.file = _new_file(folder, purpose)
        self.taken = False

    def take(self, *, in_named: bool = False) -> "Lease":
        """With `in_named`, a missing folder around `folder` is made, and `clear` may remove it."""
        for _ in range(_TRIES if in_named else 0):
            _make_as_ours(self.folder.parent)
            if _mark_lease(self.file):
                break
        else:
            mark(self.file)
        self.drop = when_gone(self, partial(_leave, self.folder, self.file))
        self.taken, _HELD[os.getpid(), self.purpose] = True, self
        wait_for(self.folder, _CLEARING)
        return self

    def check(self) -> None:
        if not self.taken:
            raise unseen(f"a worker on {socket.gethostname()}", self.folder)

    def folder_stands(self) -> bool:
        """False once a folder on a disk has been cleared."""
        return not isinstance(self.folder, LocalPlace) or self.folder.is_folder()

    def __reduce__(self) -> tuple[object, ...]:
        return _copy, (self.folder, self.purpose, self.proof)


def _copy(folder: Place, purpose: str, proof: str | None) -> Lease:
    if held := _HELD.get((os.getpid(), purpose)):
        return held
    lease = Lease(folder, purpose, proof)
    with suppress(Exception):  # a failure to unpickle would reach nobody, so the first use raises
        if proof is None or (folder / proof).is_file():
            lease.take()
    return lease


def unseen(who: str, folder: Place) -> InputError:
    """The error for workers that do not share the scratch folder."""
    return InputError(
        f"{who} cannot see the scratch folder {folder.parent}; give --scratch (scratch= in Python) "
        "a folder that the client and all workers share, or a URL such as s3://bucket/scratch"
    )


def mark(file: Place) -> None:
    """Make an empty file, and its folder."""
    for _ in range(_TRIES if isinstance(file, LocalPlace) else 0):
        with suppress(FileNotFoundError, FileExistsError):
            file.parent.make_folder()
            return file.touch()
    file.parent.make_folder()
    return file.touch()


def _mark_lease(file: Place) -> bool:
    """Make a lease's file. False if the folder around the leased one has just been removed.

    `mark` would make that folder again, but without the note that it is ours, so it would stay.
    """
    if not isinstance(file, LocalPlace):
        mark(file)
        return True
    for _ in range(_TRIES):
        with suppress(FileNotFoundError):
            for folder in file.parent.parent, file.parent:
                with suppress(FileExistsError):
                    os.mkdir(folder.path)
            file.touch()
            return True
    return False


def _make_as_ours(named: Place) -> None:
    """Make a named folder if it is missing, and note in it that `clear` may remove it."""
    if isinstance(named, LocalPlace) and not named.exists():
        mark(named / _MADE)


def wait_for(folder: Place, purpose: str, seconds: float = float("inf")) -> bool:
    """Wait until no live lease's purpose starts with `purpose`. False if `seconds` pass first."""
    end, pause = time.monotonic() + seconds, 0.01
    while any(map(_alive, _leases(folder, purpose))):
        if time.monotonic() >= end:
            return False
        time.sleep(pause)
        pause = min(2 * pause, 0.5)
    return True


def revoke(folder: Place, purpose: str) -> None:
    """End the leases whose purpose starts with `purpose`, whoever holds them."""
    for file in _leases(folder, purpose):
        file.remove()


def clear(folder: Place) -> None:
    """Remove the folder unless it is in use, and the one around it if that is ours and empty."""

    def in_use() -> bool:
        return any(_alive(file) for file in _leases(folder) if not file.name.startswith(_CLEARING))

    if in_use():
        return
    if folder.names() and _mark_lease(notice := _new_file(folder, _CLEARING)):
        try:
            if in_use():
                return
            for name in set(folder.names()) - {"leases"}:
                discard(folder / name)
            for file in _leases(folder):
                if not _alive(file):
                    file.remove()
        finally:
            notice.remove()
        notice.parent.remove_if_empty()
    folder.remove_if_empty()
    if isinstance(folder.parent, LocalPlace):
        _remove_if_ours(folder.parent)


def _remove_if_ours(named: Place) -> None:
    for _ in range(_TRIES):
        if named.names() != [_MADE]:
            return
        (named / _MADE).remove()
        named.remove_if_empty()
        if named.exists():  # another run has just moved in, and may be out again before the mark
            mark(named / _MADE)


def discard(place: Place) -> None:
    """Delete records so that, if this is cut short, no tile looks done that has lost a record."""
    with suppress(FileNotFoundError):  # another process is deleting them too
        if isinstance(place, LocalPlace) and place.is_folder():  # so running tasks cannot refill it
            place.move(gone := place.parent / f"{uuid.uuid4().hex}.gone")
            place = gone
        place.remove(first=lambda path: ".done@" in path)


def when_gone(owner: object, chore: Callable[[], None]) -> Callable[[], object]:
    """Do `chore` once: when `owner` is freed, at exit, or when the return value is called."""
    _keeper(os.getpid())
    return weakref.finalize(owner, _finalise, os.getpid(), chore)


def renew() -> None:
    """Touch the files of this process's leases, except those that were revoked."""
    for reference in _HELD.valuerefs():
        with suppress(Exception):  # each store's client has errors of its own
            if (lease := reference()) and lease.file.is_file():
                lease.file.touch()


@cache
def _keeper(pid: int) -> "SimpleQueue[Callable[[], None]]":
    """Start this process's thread that renews its leases, and does the chores put in its queue."""

    def keep() -> None:
        while True:
            due = time.monotonic() + HEARTBEAT
            while (left := due - time.monotonic()) > 0:
                with suppress(Exception):
                    chores.get(timeout=left)()
            renew()

    chores: SimpleQueue[Callable[[], None]] = SimpleQueue()
    threading.Thread(target=keep, name="tiledunwrap-leases", daemon=True).start()
    return chores


def _finalise(pid: int, chore: Callable[[], None]) -> None:
    """Run a chore from garbage collection, on any thread. An event loop's must not block on I/O."""
    if pid != os.getpid():  # a forked child inherits the objects, but not what they stand for
        return
    with suppress(RuntimeError):
        asyncio.get_running_loop()
        return _keeper(pid).put(chore)
    with suppress(Exception):  # there is nobody to tell, and a later run clears what is left
        chore()


def _leave(folder: Place, file: Place) -> None:
    file.remove()
    if (folder / DISPOSABLE).is_file():
        clear(folder)


def _new_file(folder: Place, purpose: str) -> Place:
    return folder / "leases" / f"{purpose}.{_machine()}.{os.getpid()}.{uuid.uuid4().hex[:8]}"


def _leases(folder: Place, purpose: str = "") -> list[Place]:
    leases = folder / "leases"
    return [leases / name for name in leases.names() if name.startswith(purpose)]


def _alive(file: Place) -> bool:
    if not (holder := _NAME.fullmatch(file.name)):
        return False
    try:
        touched = file.modified()
        if holder["machine"] != _machine():
            return time.time() - touched < EXPIRY
        process = psutil.Process(int(holder["pid"]))
        reused = process.create_time() > touched + EXPIRY
        return not reused and process.status() != psutil.STATUS_ZOMBIE
    except (FileNotFoundError, psutil.NoSuchProcess):
        return False
    except psutil.AccessDenied:
        return True


@cache
def _machine() -> str:
    """The same in all processes that see each other's process numbers."""
    facts = [socket.gethostname()]
    with suppress(OSError), open("/proc/sys/kernel/random/boot_id") as boot:
        facts += [boot.read(), os.readlink("/proc/self/ns/pid")]
    return xxhash.xxh64_hexdigest("".join(facts).encode())
