"""Text and numbers in LaTeX, for pdflatex with its standard fonts."""

import re
import unicodedata
from collections.abc import Sequence

from pipeline._present.words.phrases import complex_text, polynomial_text

_SPECIAL = {c: f"\\{c}" for c in "#%&_{}"} | {
    "$": r"{\char36}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
    "-": "-{}",  # or two would become a dash
    "–": "--",
    "—": "---",
    "“": "``",
    "”": "''",
    "‘": "`",
    "’": "'",
    "…": r"\dots{}",
    "ß": r"\ss{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "æ": r"\ae{}",
}
_MATHS = {"−": "-", "°": r"^\circ", "†": r"^\dagger", "²": "^2", "³": "^3", "×": r"\times"}
_MATHS |= {"±": r"\pm", "≤": r"\le", "≥": r"\ge", "≈": r"\approx", "→": r"\to", "√": r"\surd"}
_MATHS |= {"⟩": r"\rangle", "⟨": r"\langle", "·": r"\cdot", "µ": r"\mu", "⊗": r"\otimes"}
_GREEK = (
    "gamma delta theta lambda xi pi sigma phi psi omega"  # which have capitals of their own too
)
_SMALL_GREEK = "alpha beta epsilon zeta eta iota kappa mu nu rho tau upsilon chi"
_MATHS |= {
    unicodedata.lookup(f"GREEK {size} LETTER {name.replace('lambda', 'lamda')}"): f"\\{case(name)}"
    for size, case, names in (
        ("SMALL", str.lower, f"{_GREEK} {_SMALL_GREEK}"),
        ("CAPITAL", str.capitalize, _GREEK),
    )
    for name in names.split()
}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
_KET = re.compile(r"\|([^|>\s]+)>")


def text(value: str) -> str:
    """Anyone's text, as text. A character that the fonts lack is shown by its code point."""
    return "".join(map(_character, unicodedata.normalize("NFC", value)))


def phrase(value: str) -> str:
    """One of herald's own, in which |…> is a ket and a hyphen before a number is a minus."""
    parts = _KET.split(re.sub(r"-(?= ?[\dπ])", "−", value))
    kets = (rf"$|{part.replace('−', '-')}\rangle$" for part in parts[1::2])
    return "".join(text(part) + next(kets, "") for part in parts[::2])


def _character(character: str) -> str:
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character in _MATHS:
        return rf"\ensuremath{{{_MATHS[character]}}}"
    if character.isascii():
        return character if character.isprintable() else " "
    letter, *marks = list(unicodedata.normalize("NFD", character))
    if letter.isascii() and letter.isalpha() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def number(value: complex, places: int = 4) -> str:
    return complex_text(value, places).replace("i", r"\mathrm{i}")


def polynomial(coefficients: Sequence[int], name: str) -> str:
    return re.sub(r"\^(\d+)", r"^{\1}", polynomial_text(coefficients, name))
