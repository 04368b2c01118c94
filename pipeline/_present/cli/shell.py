"""How commands behave in a shell: paths through pipes, exit statuses, and errors in one line."""

import codecs
import json
import os
import sys
from collections.abc import Callable
from pathlib import Path
from typing import NoReturn

from pipeline._base import interrupts
from pipeline._base.errors import HeraldError
from pipeline._base.wording import one_line, system_cause
from pipeline._present.terminal.encoding import fall_back_to_ascii

# Exit statuses
BAD_INPUT = 2  # the same as typer's for a wrong option
NO_SOLUTION = 3  # the command worked, but has no scheme to show
INTERRUPTED = 130  # 128 + SIGINT, as shells report it
BROKEN_PIPE = 141  # 128 + SIGPIPE, as shells report it

_STDOUT_DESCRIPTOR = 1
_STDERR_DESCRIPTOR = 2


def input_path(argument: Path | None) -> Path:
    """Return the file to read: the argument, or else the last line piped into this command."""
    if argument is not None and str(argument) != "-":
        return argument
    if sys.stdin is None or sys.stdin.isatty():
        raise HeraldError("no FILE given; name one, or pipe the previous stage into this one")
    lines = [line for line in sys.stdin.buffer.read().splitlines() if line.strip()]
    if not lines:
        raise HeraldError("no FILE given, and the command before this one printed no path")
    last_line = lines[-1].removeprefix(codecs.BOM_UTF8)
    return Path(os.fsdecode(last_line))


def print_path(path: Path) -> None:
    """Print a path for the next command, as bytes, so that no encoding can change it."""
    sys.stdout.flush()
    sys.stdout.buffer.write(os.fsencode(path) + b"\n")
    sys.stdout.buffer.flush()


def guarded(app: Callable[[], object]) -> None:
    """Run the typer application, and end each expected failure with one line and a status."""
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
            _discard_output()
            sys.exit(BROKEN_PIPE)
        if isinstance(error, HeraldError):
            _leave(BAD_INPUT, str(error))
        if isinstance(error, OSError):
            _leave(BAD_INPUT, _file_and_cause(error))
        if isinstance(error, MemoryError):
            _leave(BAD_INPUT, "out of memory; use fewer --workers, or a smaller problem")
        raise


def _discard_output() -> None:
    """Send all further output nowhere, so that Python's last flush meets no broken pipe."""
    for descriptor in (_STDOUT_DESCRIPTOR, _STDERR_DESCRIPTOR):
        os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)


def _file_and_cause(error: OSError) -> str:
    """Return the message for an error of the system, with the file's name if it has one."""
    if error.filename:
        return f"{error.filename}: {system_cause(error)}"
    return system_cause(error)


def _leave(status: int, message: str) -> NoReturn:
    """Print a message in one line on standard error, and exit with `status`."""
    print(f"herald: {one_line(message)}", file=sys.stderr)
    sys.exit(status)


def print_json(content: object) -> None:
    """Print JSON on standard output, in one line."""
    print(json.dumps(content))
