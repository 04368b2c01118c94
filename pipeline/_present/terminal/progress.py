"""Messages and progress, on standard error: bars on a terminal, plain lines elsewhere."""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from rich import progress as bars
from rich.text import Text

from pipeline._base import interrupts
from pipeline._base.progress import Note, Progress, Update
from pipeline._base.wording import one_line
from pipeline._present.terminal.console import console

_FIRST_LINE_SECONDS = 2  # before the first progress line in a log
_LINE_SECONDS = 10  # between two such lines
_BAR_WIDTH = 16  # leaves room for the best P and its hits
_FOREVER = 1e9  # seconds; a longer time left is not known


class TerminalProgress(Progress):
    """A stage's messages and progress on standard error, which are silent unless `verbose`."""

    def __init__(self, stage: str, *, verbose: bool) -> None:
        self._stage = stage
        self._verbose = verbose
        self._console = console(stderr=True)

    def say(self, text: str) -> None:
        """Print one line, after the name of the stage."""
        if self._verbose:
            self._console.print(f"{self._stage}: {one_line(text)}", soft_wrap=True)

    @contextmanager
    def compiling(self, uses_kernels: bool = True) -> Iterator[None]:
        """Say so if Numba starts to compile inside the block."""
        if not uses_kernels:  # then Numba need not be loaded
            yield
            return
        from numba.core import event

        say = self.say

        class Listener(event.Listener):
            """A listener that announces the first compilation, and lets any be interrupted."""

            has_spoken = False

            def on_start(self, _: Any) -> None:
                if not self.has_spoken:
                    self.has_spoken = True
                    say("compiling kernels; this happens once, and can take half a minute")
                interrupts.check()

            def on_end(self, _: Any) -> None:
                pass

        with event.install_listener("numba:compile", Listener()):
            yield

    @contextmanager
    def following(
        self, total: float, unit: str = "runs", done: float = 0, deadline: float = math.inf
    ) -> Iterator[Update]:
        """Show how much of a long task is done, and the time left.

        The task ends at `total`, or at the `deadline` on the clock of `time.monotonic`.
        """
        if not (self._verbose and self._console.is_terminal):
            yield _LogLines(self.say, total, unit, deadline).update
            return
        columns = (
            bars.TextColumn(self._stage),
            bars.BarColumn(bar_width=_BAR_WIDTH),
            bars.TextColumn(_amount("{task.completed:,.0f}", total, unit)),
            bars.TextColumn("{task.description}", markup=False),
            _TimeLeft(deadline),
        )
        with bars.Progress(*columns, console=self._console, transient=True) as bar:
            task = bar.add_task("", total=total, completed=int(done))
            yield lambda count, remark: bar.update(task, completed=count, description=remark)


class _TimeLeft(bars.ProgressColumn):
    """The time left in a bar: by the pace so far, or until the deadline if that comes first."""

    def __init__(self, deadline: float) -> None:
        super().__init__()
        self._deadline = deadline

    def render(self, task: bars.Task) -> Text:
        by_pace = math.inf if task.time_remaining is None else task.time_remaining
        return Text(_time_left(min(by_pace, self._deadline - time.monotonic())))


class _LogLines:
    """Progress as a plain line now and then, for a log."""

    def __init__(self, say: Note, total: float, unit: str, deadline: float) -> None:
        self._say = say
        self._total = total
        self._unit = unit
        self._deadline = deadline
        self._began: float | None = None  # the time of the first update; None before it
        self._done_at_first = 0.0
        self._next_line = math.inf

    def update(self, done: float, remark: str) -> None:
        """Take note of how much is done, and print a line if one is due."""
        now = time.monotonic()
        if self._began is None:  # the pace counts from the first news, which leaves compiling out
            self._began = now
            self._done_at_first = done
            self._next_line = now + _FIRST_LINE_SECONDS
        is_under_way = self._done_at_first < done < self._total
        if now < self._next_line or not is_under_way:
            return
        self._next_line = now + _LINE_SECONDS
        by_pace = (now - self._began) * (self._total - done) / (done - self._done_at_first)
        left = _time_left(min(by_pace, self._deadline - now))
        parts = [_amount(f"{done:,.0f}", self._total, self._unit), remark, left]
        self._say(", ".join(part for part in parts if part))


def _amount(done: str, total: float, unit: str) -> str:
    """Write how much is done: `12/200 runs`, or `6 %`."""
    return f"{done} %" if unit == "%" else f"{done}/{total:,.0f} {unit}"


def _time_left(seconds: float) -> str:
    """Write the time left: `0:01:30 left`, with dashes if it is not known."""
    if seconds >= _FOREVER:
        return "-:--:-- left"
    return f"{timedelta(seconds=round(max(seconds, 0)))} left"
