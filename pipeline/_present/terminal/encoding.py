"""Plain stand-ins for herald's symbols, where the output is not Unicode."""

import codecs
import io
import sys

_STAND_INS = {
    **dict(zip("─│●╳┄→⟩⟨−×·", "-|ox.>><-x*", strict=True)),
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
_TABLE = str.maketrans(_STAND_INS)


def printable(text: str) -> str:
    """The text as standard output will show it, so that a layout can count its characters."""
    encoding = getattr(sys.stdout, "encoding", None) or "utf-8"
    return text if encoding.lower().startswith("utf") else text.translate(_TABLE)


def fall_back_to_ascii() -> None:
    """Have both streams write a stand-in for each character that their encoding lacks."""

    def stand_in(error: UnicodeError) -> tuple[str, int]:
        assert isinstance(error, UnicodeEncodeError)
        text = error.object[error.start : error.end].translate(_TABLE)
        return text.encode("ascii", "backslashreplace").decode(), error.end

    codecs.register_error("herald", stand_in)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="herald")
