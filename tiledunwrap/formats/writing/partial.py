"""Building an output in a hidden folder, and then putting it in place.

Beside the output NAME lies `.NAME.partial/`, with

    lock        held by the run that is writing, where there are locks
    RUN/        one run's work: `new/` for the output and `spool/` for chunks on their way to it
    old/        the earlier output, while it is being replaced
    journal     the names being replaced, while that takes more than one step

An output of several files takes several steps. Its main file leaves first and arrives last, so a
main file that is present always has the right files beside it. If a run dies in between, the next
one finds the journal and puts the earlier output back.
"""

import json
import os
import sys
import uuid
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress

from tiledunwrap.errors import InputError
from tiledunwrap.storage import LocalPlace, Place


class PartialOutput:
    """The hidden folder in which one output is built."""

    def __init__(self, output: Place) -> None:
        self.output = output
        self.folder = output.parent / f".{output.name}.partial"
        # A name of its own, so that tasks left over from a killed run cannot write into this one.
        self.run = self.folder / uuid.uuid4().hex[:12]
        self.new, self.spool = self.run / "new", self.run / "spool"
        self._old, self._journal = self.folder / "old", self.folder / "journal"

    @contextmanager
    def claimed(self) -> Iterator[None]:
        """Lock other runs out. First clear what a killed run left, and last what this one left."""
        with _locked(self.folder, self.output):
            self._clear()
            try:
                yield
            finally:
                with suppress(OSError):  # the next run tries again; keep the error that matters
                    self._clear()

    def publish(self, names: Sequence[str], stale: Sequence[str]) -> None:
        """Move `names` (the main one first) from `new` into place, and take `stale` away."""
        beside, (main, *sides) = self.output.parent, names
        if not sides and not stale and (self.new / main).replace(self.output):
            return
        earlier = [name for name in (*names, *stale) if (beside / name).exists()]
        self._old.make_folder()
        self._journal.write(json.dumps({"names": names, "earlier": earlier}).encode())
        for name in earlier:
            (beside / name).move(self._old / name)
        for name in (*sides, main):
            (self.new / name).move(beside / name)

    def _clear(self) -> None:
        if self._journal.exists():
            if not self.output.is_whole():
                self._roll_back(**json.loads(self._journal.read()))
            self._journal.remove()
        if not isinstance(self.folder, LocalPlace):
            self.folder.remove()
            return
        if self.run.exists():  # out of reach of the tasks that are still running after a failure
            self.run.move(self.folder / f"{self.run.name}.ended")
        for name in os.listdir(self.folder.path):
            if name != "lock":
                (self.folder / name).remove()

    def _roll_back(self, names: list[str], earlier: list[str]) -> None:
        beside = self.output.parent
        for name in names:
            if name not in earlier:
                (beside / name).remove()
        for name in reversed(earlier):
            if (self._old / name).is_whole():
                (beside / name).remove()
                (self._old / name).move(beside / name)


@contextmanager
def _locked(folder: Place, output: Place) -> Iterator[None]:
    """Hold the folder's lock, which the system frees however the process ends."""
    if not isinstance(folder, LocalPlace):
        try:  # there are no locks here, but this shows at once whether we may write
            folder.make_folder()
            (folder / "lock").write(b"")
        except Exception as error:  # each store's client has errors of its own
            raise InputError(f"cannot write {output}: {error}") from error
        yield
        return
    if os.path.islink(folder.path):
        raise InputError(f"{folder} is a link, where a work folder of {output.name} belongs")
    path = (folder / "lock").path
    try:
        folder.make_folder()
        lock = os.open(path, os.O_CREAT | os.O_WRONLY, 0o666)
    except OSError as error:
        raise InputError(f"cannot write {output}: {error.strerror}") from error
    try:
        if not _acquire(lock) or not os.fstat(lock).st_nlink:
            raise InputError(f"another run is writing {output}")
        try:
            yield
        finally:
            with suppress(OSError):
                os.unlink(path)
    finally:
        os.close(lock)
        with suppress(OSError):
            os.rmdir(folder.path)


def _acquire(descriptor: int) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
        except OSError:  # some cluster file systems are mounted without locks
            pass
    return True
