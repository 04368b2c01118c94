"""How commands behave in a shell: paths through pipes, exit statuses, and errors in one line."""

import json
import os
import sys
from collections.abc import Callable
from pathlib import Path

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError
from pipeline._base.wording import one_line
from pipeline._present.terminal.encoding import fall_back_to_ascii

BAD_INPUT, NO_SOLUTION, INTERRUPTED, BROKEN_PIPE = 2, 3, 130, 141


def input_path(argument: Path | None) -> Path:
    """The argument, or else the last line that the command before printed."""
    if argument is not None and str(argument) != "-":
        return argument
    if sys.stdin is None or sys.stdin.isatty():
        raise HeraldError("no FILE given; name one, or pipe the previous stage into this one")
    lines = [line for line in sys.stdin.buffer.read().splitlines() if line.strip()]
    if not lines:
        raise HeraldError("no FILE given, and the command before this one printed no path")
    return Path(os.fsdecode(lines[-1].removeprefix(b"\xef\xbb\xbf")))


def print_path(path: Path) -> None:
    sys.stdout.flush()
    sys.stdout.buffer.write(os.fsencode(path) + b"\n")
    sys.stdout.buffer.flush()


def guarded(app: Callable[[], object]) -> None:
    """Run the typer application."""
    interrupts.install()
    fall_back_to_ascii()
    try:
        try:
            app()
        finally:
            sys.stdout.flush()
    except BaseException as error:
        if interrupts.requested():  # whatever a library has made of the KeyboardInterrupt
            _leave(INTERRUPTED, "interrupted")
        # typer and rich each turn a broken pipe into an exit with status 1.
        if isinstance(error, BrokenPipeError) or isinstance(error.__context__, BrokenPipeError):
            for stream in (1, 2):
                os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
            sys.exit(BROKEN_PIPE)
        if isinstance(error, HeraldError):
            _leave(BAD_INPUT, str(error))
        if isinstance(error, OSError):
            _leave(
                BAD_INPUT,
                ": ".join(map(str, filter(None, (error.filename, error.strerror or error)))),
            )
        if isinstance(error, MemoryError):
            _leave(BAD_INPUT, "out of memory; use fewer --workers, or a smaller problem")
        raise


def _leave(status: int, message: str) -> None:
    print(f"herald: {one_line(message)}", file=sys.stderr)
    sys.exit(status)


def print_json(content: object) -> None:
    """Print JSON on standard output, in one line."""
    print(json.dumps(content))
