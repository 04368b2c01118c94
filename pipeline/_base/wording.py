"""Small pieces of wording that messages on every floor need."""

from decimal import Decimal

_BYTE_UNITS = {"TB": 12, "GB": 9, "MB": 6, "kB": 3}  # as powers of ten, the largest first


def counted(number: int, noun: str) -> str:
    """Return a number with its noun, such as `1 run` or `400 runs`."""
    ending = "" if number == 1 else "s"
    return f"{number:,} {noun}{ending}"


def excerpt(text: object, length: int = 60) -> str:
    """Return a user's text, cut to fit into a one-line message."""
    flat = " ".join(str(text).split())
    if len(flat) <= length:
        return flat
    return flat[: length - 1] + "…"


def one_line(text: str) -> str:
    """Return a text without line breaks and control characters, safe for a terminal or XML."""
    printable = "".join(character if character.isprintable() else " " for character in text)
    return " ".join(printable.split())


def byte_size(count: int) -> str:
    """Return a number of bytes to three digits in a fitting unit, such as `1.05 MB`."""
    for unit, power in _BYTE_UNITS.items():
        if count >= 10**power:
            return f"{Decimal(count).scaleb(-power):.3g} {unit}"
    return f"{count} bytes"


def flag(name: str) -> str:
    """Return a parameter's name as an option spells it after the `--`, such as `time-limit`."""
    return name.replace("_", "-")


def system_cause(error: OSError) -> str:
    """Return the system's words for an error, such as `No space left on device`."""
    if error.strerror:
        return error.strerror
    return str(error)
