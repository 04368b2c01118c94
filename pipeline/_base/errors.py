"""The one exception that herald raises on purpose."""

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
