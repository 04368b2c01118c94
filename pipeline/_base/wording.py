"""Small pieces of wording that messages on every floor need."""

from decimal import Decimal


def counted(number: int, noun: str) -> str:
    """`1 run`, `400 runs`."""
    return f"{number:,} {noun}{'' if number == 1 else 's'}"


def excerpt(text: object, length: int = 60) -> str:
    """A user's text, cut to fit into a one-line message."""
    flat = " ".join(str(text).split())
    return flat if len(flat) <= length else flat[: length - 1] + "…"


def one_line(text: str) -> str:
    """Free text without line breaks and control characters, safe for a terminal or XML."""
    return " ".join("".join(c if c.isprintable() else " " for c in text).split())


def size(count: int) -> str:
    """A number of bytes for people."""
    for power, unit in ((12, "TB"), (9, "GB"), (6, "MB"), (3, "kB")):
        if count >= 10**power:
            return f"{Decimal(count).scaleb(-power):.3g} {unit}"
    return f"{count} bytes"


def flag(name: str) -> str:
    return name.replace("_", "-")
