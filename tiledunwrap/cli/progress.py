"""Progress by stage, on a terminal only."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_ALWAYS = ("read", "solve", "stitch", "label", "write")


def stages(keys: Iterable[Any]) -> dict[Any, str]:
    """The stage of each task that deserves a bar, in the order of the work.

    `unwrap` names its tasks (`STAGE-TOKEN`, number), with one token for all. A step that is
    a single task is quick, and gets no bar unless it is a main one.
    """
    named = [(key, *str(key[0]).rpartition("-")[::2]) for key in keys if isinstance(key, tuple)]
    tokens = {token for _, name, token in named if name == "scratch"}
    ours = sorted((key[1:], name, key) for key, name, token in named if token in tokens)
    found = {key: "read" if name.startswith("read-") else name for _, name, key in ours}
    found = {key: name for key, name in found.items() if name not in ("unw", "conncomp")}
    found |= {key: "write" for key, name, _ in named if "write" in name.split("-")}
    counts = Counter(found.values())
    return {key: name for key, name in found.items() if counts[name] > 1 or name in _ALWAYS}


class Bars:
    """One bar for each stage of a computation."""

    def __init__(self, display: "Progress") -> None:
        self._display = display
        self._bars: dict[Any, TaskID] = {}

    def start(self, keys: Iterable[Any]) -> None:
        """Show the stages of these tasks, in place of any earlier ones."""
        for bar in set(self._bars.values()):
            self._display.remove_task(bar)
        found = stages(keys)
        bars = {
            stage: self._display.add_task(stage, total=total, start=False)
            for stage, total in Counter(found.values()).items()
        }
        self._bars = {key: bars[stage] for key, stage in found.items()}

    def begin(self, key: Any) -> None:
        if key in self._bars:
            self._display.start_task(self._bars[key])

    def finish(self, key: Any) -> None:
        if key in self._bars:
            self._display.advance(self._bars[key])


@contextmanager
def progress() -> Iterator[None]:
    """Show the progress of dask's work within, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return

    from dask.callbacks import Callback
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    display = Progress(
        *("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,  # drawing holds the GIL
        redirect_stdout=sys.stdout.isatty(),
    )
    bars = Bars(display)
    watch = Callback(
        start_state=lambda _, state: bars.start([*state["ready"], *state["waiting"]]),
        pretask=lambda key, *_: bars.begin(key),
        posttask=lambda key, *_: bars.finish(key),
    )
    with display, watch:
        yield
