"""How a long job is told to stop, and how it reports on the way."""

import contextlib
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from types import FrameType

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

from rmdp_dist.errors import RmdpError


class LostLearnerError(RmdpError):
    """The learner's process died. Its run can go on from the last checkpoint."""


class NoCapacityError(RmdpError):
    """Ray could not place an actor in time."""


class StoppedError(RmdpError):
    """A wait was given up because the user asked to stop."""


@dataclass
class Control:
    """``report(part, share)`` is told how far each run or trial has come."""

    stop: threading.Event = field(default_factory=threading.Event)
    report: Callable[[object, float], None] = lambda part, share: None


@contextlib.contextmanager
def stopping_on_signals(stop: threading.Event) -> Iterator[None]:
    """Turn the first Ctrl-C or SIGTERM into a request to stop. A third ends the wait for that."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    count = 0

    def request(number: int, frame: FrameType | None) -> None:
        nonlocal count
        # A shell or `make` can pass on a signal that the process group has already had.
        if (count := count + 1) > 2:
            raise KeyboardInterrupt
        stop.set()

    before = {number: signal.signal(number, request) for number in (signal.SIGINT, signal.SIGTERM)}
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


@contextlib.contextmanager
def progress_bar(control: Control, title: str, parts: int, visible: bool) -> Iterator[None]:
    """Show the parts' total progress: as a bar on a terminal, and as a few lines in a log."""
    console, shares = Console(stderr=True), dict[object, float]()
    columns = (
        TextColumn("{task.description}", markup=False),
        BarColumn(),
        TaskProgressColumn(),
        TimeElapsedColumn(),
    )
    bar = Progress(
        *columns,
        console=console,
        disable=not (visible and console.is_terminal),
        redirect_stdout=False,
    )
    task, lock, tenths = bar.add_task(title, total=parts), threading.Lock(), 0

    def report(part: object, share: float) -> None:
        nonlocal tenths
        with lock:
            shares[part] = min(share, 1.0)
            bar.update(task, completed=(done := sum(shares.values())))
            if visible and not console.is_terminal and int(10 * done / parts) > tenths:
                tenths = int(10 * done / parts)
                print(f"{title}: [{'#' * tenths:<10}] {10 * tenths}%", file=sys.stderr, flush=True)

    control.report = report
    with contextlib.nullcontext() if bar.disable else bar:
        yield
