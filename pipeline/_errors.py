"""The one exception that herald raises on purpose, and the wording of its messages."""

from collections.abc import Iterator
from contextlib import contextmanager


class HeraldError(Exception):
    """Bad input or a refused size. The message is one line: the place, the cause and the mend."""


@contextmanager
def located(place: object) -> Iterator[None]:
    """Put `place` in front of the message of any HeraldError raised inside."""
    try:
        yield
    except HeraldError as error:
        raise HeraldError(f"{place}: {error}") from None


def excerpt(text: object, length: int = 60) -> str:
    """A user's text, cut to fit into a one-line message."""
    flat = " ".join(str(text).split())
    return flat if len(flat) <= length else flat[: length - 1] + "…"


def one_line(text: str) -> str:
    """Free text without line breaks and control characters, safe for a terminal or XML."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())
