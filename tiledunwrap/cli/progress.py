"""Progress by stage, on a terminal only."""

import sys
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

STAGES = ("simulate", "read", "residues", "solve", "stitch", "integrate", "label", "write")
"""The words in task names that get a bar, in the order of the work."""


def stage_of(key: Any) -> str | None:
    """The stage that a task belongs to. A task fused from several belongs to the last."""
    from dask.utils import key_split

    words = key_split(key).replace("_", "-").split("-")
    return next((stage for stage in reversed(STAGES) if stage in words), None)


class Bars:
    """One bar for each stage of a computation."""

    def __init__(self, display: "Progress") -> None:
        self._display = display
        self._bars: dict[str, TaskID] = {}

    def start(self, keys: Iterable[Any]) -> None:
        """Show the stages of these tasks, in place of any earlier ones."""
        for bar in self._bars.values():
            self._display.remove_task(bar)
        totals = Counter(map(stage_of, keys))
        self._bars = {
            stage: self._display.add_task(stage, total=totals[stage], start=False)
            for stage in STAGES
            if totals[stage]
        }

    def begin(self, key: Any) -> None:
        if (stage := stage_of(key)) in self._bars:
            self._display.start_task(self._bars[stage])

    def finish(self, key: Any) -> None:
        if (stage := stage_of(key)) in self._bars:
            self._display.advance(self._bars[stage])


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
