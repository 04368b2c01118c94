"""Standard output and standard error, as consoles on which text from a file stays text."""

import sys
from collections.abc import Iterable

from rich.console import Console, RenderableType

from pipeline._present.terminal.tables import LINE_WIDTH


def console(*, stderr: bool = False) -> Console:
    """Return a console without markup, as wide as the terminal or else as a table."""
    stream = sys.stderr if stderr else sys.stdout
    width = None if stream.isatty() else LINE_WIDTH
    return Console(stderr=stderr, markup=False, emoji=False, highlight=False, width=width)


def print_parts(parts: Iterable[RenderableType]) -> None:
    """Print on standard output, with a blank line around each part."""
    output = console()
    for part in parts:
        output.line()
        output.print(part)
    output.line()
