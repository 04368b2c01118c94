"""Messages and progress, on standard error: bars on a terminal, plain lines elsewhere."""

import math
import sys
import time
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from rich import box
from rich import progress as bars
from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from pipeline._base import interrupts
from pipeline._base.progress import Progress, Update
from pipeline._present.terminal.encoding import printable

_LINE_SECONDS = 10  # between two progress lines in a log


def console(*, stderr: bool = False) -> Console:
    """A console on which text from a spec stays text."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else 120
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def print_parts(parts: Iterable[RenderableType]) -> None:
    """Print on standard output, with a blank line around each part."""
    output = console()
    for part in parts:
        output.line()
        output.print(part)
    output.line()


def table(*headings: str, rows: Iterable[Iterable[object]]) -> Table:
    """A heading that starts with `>` aligns its column to the right."""
    result = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
    for heading in headings:
        justify = "right" if heading.startswith(">") else "left"
        result.add_column(printable(heading.lstrip(">")), justify=justify, overflow="fold")  # type: ignore[arg-type]
    for row in rows:
        result.add_row(*(Text("" if cell is None else printable(str(cell))) for cell in row))
    return result


class _TimeLeft(bars.ProgressColumn):
    def __init__(self, deadline: float) -> None:
        super().__init__()
        self._deadline = deadline

    def render(self, task: bars.Task) -> Text:
        pace = math.inf if task.time_remaining is None else task.time_remaining
        seconds = max(min(pace, self._deadline - time.monotonic()), 0)
        return Text(f"{timedelta(seconds=round(seconds)) if seconds < 1e9 else '-:--:--'} left")


class TerminalProgress(Progress):
    """What one stage says as it works; nothing unless `verbose`."""

    def __init__(self, stage: str, *, verbose: bool) -> None:
        self._stage, self._verbose = stage, verbose
        self._console = console(stderr=True)

    def say(self, text: str) -> None:
        if self._verbose:
            self._console.print(f"{self._stage}: {text}", soft_wrap=True)

    @contextmanager
    def compiling(self, uses_kernels: bool = True) -> Iterator[None]:
        """Say so if Numba starts to compile inside the block."""
        if not uses_kernels:
            yield
            return
        from numba.core import event

        say = self.say

        class Listener(event.Listener):
            said = False

            def on_start(self, _: Any) -> None:
                if not self.said:
                    self.said = True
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
        """Follow a long task, with the time left until it or the `time.monotonic` deadline ends."""
        if not (self._verbose and self._console.is_terminal):
            yield self._plain_lines(total, unit, done, deadline)
            return
        columns = (
            bars.TextColumn(self._stage),
            bars.BarColumn(bar_width=16),
            bars.TextColumn(_amount("{task.completed:,.0f}", total, unit)),
            bars.TextColumn("{task.description}", markup=False),
            _TimeLeft(deadline),
        )
        with bars.Progress(*columns, console=self._console, transient=True) as bar:
            task = bar.add_task("", total=total, completed=int(done))
            yield lambda count, remark: bar.update(task, completed=count, description=remark)

    def _plain_lines(self, total: float, unit: str, done: float, deadline: float) -> Update:
        began = due = math.inf

        def update(count: float, remark: str) -> None:
            nonlocal began, due, done
            now = time.monotonic()
            if now < began:  # the pace counts from the first news, which leaves compiling out
                began, due, done = now, now + _LINE_SECONDS / 5, count
            if now >= due and done < count < total:
                due = now + _LINE_SECONDS
                seconds = min((now - began) * (total - count) / (count - done), deadline - now)
                left = timedelta(seconds=round(max(seconds, 0)))
                parts = _amount(f"{count:,.0f}", total, unit), remark, f"{left} left"
                self.say(", ".join(filter(None, parts)))

        return update


def _amount(done: str, total: float, unit: str) -> str:
    return f"{done} %" if unit == "%" else f"{done}/{total:,.0f} {unit}"
