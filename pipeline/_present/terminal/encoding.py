"""Plain stand-ins for herald's symbols, where the output is not Unicode."""

import codecs
import io
import sys

_STAND_INS = {
    "─": "-",
    "│": "|",
    "●": "o",
    "╳": "x",
    "┄": ".",
    "→": ">",
    "⟩": ">",
    "⟨": "<",
    "−": "-",
    "×": "x",
    "·": "*",
    "°": "deg",
    "θ": "theta",
    "φ": "phi",
    "π": "pi",
    "†": "^H",
    "√": "sqrt ",
    "…": "...",
    "≤": "<=",
    "≥": ">=",
    "≈": "~",
    "²": "^2",
    "µ": "u",
    "±": "+-",
}
_TO_ASCII = str.maketrans(_STAND_INS)


def printable(text: str) -> str:
    """Return the text with stand-ins for all the symbols, unless standard output is Unicode.

    A stand-in may be longer than its symbol, so a layout must measure this text.
    """
    encoding = getattr(sys.stdout, "encoding", None)
    if not encoding or encoding.lower().startswith("utf"):
        return text
    return text.translate(_TO_ASCII)


def fall_back_to_ascii() -> None:
    """Have both streams write a stand-in for each character that their encoding lacks."""
    codecs.register_error("herald", _stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="herald")


def _stand_in(error: UnicodeError) -> tuple[str, int]:
    """Return ASCII for the characters that could not be encoded, and the place to go on from."""
    assert isinstance(error, UnicodeEncodeError)
    text = error.object[error.start : error.end].translate(_TO_ASCII)
    return text.encode("ascii", "backslashreplace").decode(), error.end
