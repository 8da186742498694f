"""Progress by stage, on a terminal only."""

import sys
import threading
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress, TaskID

_POLL_SECONDS = 0.5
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


def _groups_of(client: str, dask_scheduler: Any) -> dict[str, str]:
    """On the scheduler: the stage of each group of tasks that this client is waiting for."""
    tasks, pending = {}, list(dask_scheduler.clients[client].wants_what)
    while pending:
        if (task := pending.pop()).key not in tasks:
            tasks[task.key] = task
            pending += task.dependencies
    return {tasks[key].group.name: stage for key, stage in stages(tasks).items()}


def _states_of(groups: list[str], dask_scheduler: Any) -> dict[str, dict[str, int]]:
    known = dask_scheduler.task_groups
    return {name: dict(known[name].states) for name in groups if name in known}


def _follow(client: Any, display: "Progress", stop: threading.Event) -> None:
    """Keep the bars level with the scheduler's own counts, which cost it nothing to give."""
    groups: dict[str, str] = {}
    bars: dict[str, TaskID] = {}
    while not stop.wait(_POLL_SECONDS):
        with suppress(Exception):  # if the scheduler is lost, the computation itself says so
            if not (states := client.run_on_scheduler(_states_of, list(groups))):
                groups = client.run_on_scheduler(_groups_of, client.id)
                states = client.run_on_scheduler(_states_of, list(groups))
            totals: dict[str, Counter[str]] = {}
            for name in filter(states.__contains__, groups):
                totals.setdefault(groups[name], Counter()).update(states[name])
            for stage, count in totals.items():
                if stage not in bars:
                    bars[stage] = display.add_task(stage, start=False)
                done = count["memory"] + count["released"] + count["forgotten"]
                if done or count["processing"]:
                    display.start_task(bars[stage])
                display.update(bars[stage], total=count.total(), completed=done)


@contextmanager
def _following(client: Any, display: "Progress") -> Iterator[None]:
    stop = threading.Event()
    thread = threading.Thread(target=_follow, args=(client, display, stop), daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(2 * _POLL_SECONDS)


@contextmanager
def progress() -> Iterator[None]:
    """Show the progress of dask's work within, if standard error is a terminal."""
    if not sys.stderr.isatty():
        yield
        return

    from dask.callbacks import Callback
    from rich.console import Console
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TimeElapsedColumn

    from tiledunwrap.scratch.cluster import current_client

    display = Progress(
        *("{task.description}", BarColumn(), MofNCompleteColumn(), TimeElapsedColumn()),
        console=Console(stderr=True),
        transient=True,
        refresh_per_second=4,  # drawing holds the GIL
        redirect_stdout=sys.stdout.isatty(),
    )
    if client := current_client():
        with display, _following(client, display):
            yield
        return
    bars = Bars(display)
    watch = Callback(
        start_state=lambda _, state: bars.start([*state["ready"], *state["waiting"]]),
        pretask=lambda key, *_: bars.begin(key),
        posttask=lambda key, *_: bars.finish(key),
    )
    with display, watch:
        yield
