"""Progress by stage, on a terminal only."""

import sys
import threading
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from functools import partial
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from rich.progress import Progress

_POLL_SECONDS = 0.5
_MAIN_STAGES = ("read", "solve", "stitch", "label", "write")


def stages(keys: Iterable[Any], only: Collection[str] = ()) -> dict[Any, str]:
    """The stage of each task that deserves a bar, in the order of the work.

    A stage is what dask's dashboard calls the task. `unwrap` numbers its tasks in order, and the
    writes come last. A single task is quick, and gets no bar unless its stage is a main one.
    With `only`, just those stages get bars.
    """
    from dask.utils import key_split

    words = {key: key_split(key).split("-") for key in keys if isinstance(key, tuple)}
    numbered = [key for key in words if len(key) == 2 and isinstance(key[1], int)]
    numbered.sort(key=lambda key: key[1])
    found = {key: words[key][0] for key in numbered if "write" not in words[key]}
    found |= {key: "write" for key in words if "write" in words[key]}
    counts = Counter(found.values())
    shown = only or {*_MAIN_STAGES, *(name for name in counts if counts[name] > 1)}
    return {key: name for key, name in found.items() if name in shown}


def _show(display: "Progress", stage: str, started: bool, **counts: Any) -> None:
    """Update the bar of `stage`, which is added if it is new."""
    bars = {bar.description: bar.id for bar in display.tasks}
    bar = bars[stage] if stage in bars else display.add_task(stage, start=False)
    display.update(bar, **counts)
    if started:
        display.start_task(bar)


def _on_threads(display: "Progress", only: Collection[str]) -> AbstractContextManager[object]:
    from dask.callbacks import Callback

    found: dict[Any, str] = {}

    def start(_: object, state: dict[str, Any]) -> None:
        for bar in display.task_ids:  # those of an earlier computation
            display.remove_task(bar)
        found.update(now := stages([*state["ready"], *state["waiting"]], only))
        for stage, total in Counter(now.values()).items():
            _show(display, stage, False, total=total)

    def step(done: int, key: Any, *_: object) -> None:
        if key in found:
            _show(display, found[key], True, advance=done)

    return Callback(start_state=start, pretask=partial(step, 0), posttask=partial(step, 1))


def _groups_of(client: str, only: Collection[str], dask_scheduler: Any) -> dict[str, str]:
    """On the scheduler: the stage of each group of tasks that this client is waiting for."""
    tasks, pending = {}, list(dask_scheduler.clients[client].wants_what)
    while pending:
        if (task := pending.pop()).key not in tasks:
            tasks[task.key] = task
            pending += task.dependencies
    return {tasks[key].group.name: stage for key, stage in stages(tasks, only).items()}


def _states_of(groups: dict[str, str], dask_scheduler: Any) -> dict[str, dict[str, int]]:
    """On the scheduler: for each stage, how many of its tasks are in each state."""
    totals: dict[str, Counter[str]] = {}
    for name in filter(dask_scheduler.task_groups.__contains__, groups):
        totals.setdefault(groups[name], Counter()).update(dask_scheduler.task_groups[name].states)
    return {stage: dict(count) for stage, count in totals.items()}


@contextmanager
def _on_cluster(display: "Progress", client: Any, only: Collection[str]) -> Iterator[None]:
    """Update the bars by polling the task counts that the scheduler keeps in any case."""

    def follow() -> None:
        groups: dict[str, str] = {}
        while not stop.wait(_POLL_SECONDS):
            with suppress(Exception):  # if the scheduler is lost, the computation itself says so
                if not (totals := client.run_on_scheduler(_states_of, groups)):
                    groups = client.run_on_scheduler(_groups_of, client.id, only)
                    totals = client.run_on_scheduler(_states_of, groups)
                for stage, count in totals.items():
                    done = count["memory"] + count["released"] + count["forgotten"]
                    started = bool(done or count["processing"])
                    _show(display, stage, started, total=sum(count.values()), completed=done)

    stop, thread = threading.Event(), threading.Thread(target=follow, daemon=True)
    thread.start()
    try:
        yield
    finally:
        stop.set()
        thread.join(2 * _POLL_SECONDS)


@contextmanager
def progress(only: Collection[str] = ()) -> Iterator[None]:
    """Show the progress of dask's work within, if standard error is a terminal. See `stages`."""
    if not sys.stderr.isatty():
        yield
        return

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
    client = current_client()
    with display, _on_cluster(display, client, only) if client else _on_threads(display, only):
        yield
