"""Progress on standard error: a bar on a terminal, and elsewhere a line now and then."""

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

import rich.progress

from pyhydro.case import Case
from pyhydro.cli.output import notify, stderr
from pyhydro.display import number
from pyhydro.policy.labels import objective_of
from pyhydro.policy.training import Progress
from pyhydro.program.program import Program

PREPARING = "Preparing the data, the model and its lattice"
FIRST_LINE_SECONDS, LINE_SECONDS = 15.0, 60.0
"""The wait doubles from the one to the other."""
_bars: list[rich.progress.Progress] = []


@contextmanager
def logging_long_work() -> Iterator[None]:
    """Says what is going on, whenever no bar on a terminal does."""
    started, done = time.monotonic(), threading.Event()

    def log() -> None:
        wait = FIRST_LINE_SECONDS
        while not done.wait(wait):
            wait = min(2 * wait, LINE_SECONDS)
            # A slice, since the main thread may take the last bar away at any moment.
            tasks = [bar.tasks[0] for bar in _bars[-1:]]
            if tasks and sys.stderr.isatty():
                continue
            minutes, seconds = divmod(round(time.monotonic() - started), 60)
            doing = [f"{task.description} {task.fields['detail']}".strip() for task in tasks]
            notify(f"[{minutes}:{seconds:02}] {doing[0] if doing else PREPARING}")

    thread = threading.Thread(target=log, daemon=True)
    thread.start()
    try:
        yield
    finally:
        done.set()
        thread.join()


@contextmanager
def training_bar(
    iterations: int | None, time_limit: float | None, problem: Case | Program
) -> Iterator[Callable[[Progress], None]]:
    """Yields the callback for `train`. Without a limit the end is unknown, and the bar pulses."""
    bar, (noun, sign) = _bar(), objective_of(problem)
    task = bar.add_task("Training", total=1 if iterations or time_limit else None, detail="")
    seen: dict[str, Progress] = {}

    def report(progress: Progress) -> None:
        if progress.message is not None:
            notify(progress.message)
            return
        # A resumed run starts part of the way along.
        first = seen.setdefault("first", progress)
        done = max(
            (progress.iteration - first.iteration + 1) / iterations if iterations else 0,
            (progress.seconds - first.seconds) / time_limit if time_limit else 0,
        )
        detail = f"iteration {progress.iteration:,}"
        if progress.bound is not None:
            detail += f", bound on {noun} {number(sign * progress.bound)}"
        bar.update(task, completed=done, detail=detail)

    with _shown(bar):
        yield report


def waiting_bar(description: str) -> AbstractContextManager[object]:
    """A pulsing bar, for work that reports no progress."""
    bar = _bar()
    bar.add_task(description, total=None, detail="")
    return _shown(bar)


def _bar() -> rich.progress.Progress:
    return rich.progress.Progress(
        rich.progress.TextColumn("{task.description}", markup=False),
        rich.progress.BarColumn(),
        rich.progress.TimeElapsedColumn(),
        rich.progress.TextColumn("{task.fields[detail]}", markup=False),
        console=stderr,
        transient=True,
        refresh_per_second=4,
        redirect_stdout=False,
    )


@contextmanager
def _shown(bar: rich.progress.Progress) -> Iterator[None]:
    _bars.append(bar)
    try:
        with bar if sys.stderr.isatty() else nullcontext():
            yield
    finally:
        _bars.remove(bar)
