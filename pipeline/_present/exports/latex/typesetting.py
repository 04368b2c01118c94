"""Text and numbers in LaTeX, for pdflatex with its standard fonts."""

import re
import unicodedata
from collections.abc import Sequence

from pipeline._present.words.phrases import complex_text, polynomial_text

_SPECIAL = {
    "#": r"\#",
    "%": r"\%",
    "&": r"\&",
    "_": r"\_",
    "{": r"\{",
    "}": r"\}",
    "$": r"{\char36}",
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': r"\texttt{\char34}",
    "`": r"\texttt{\char18}",
    # The braces keep a command before these, such as a table's \\, from taking them as its own.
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
_SYMBOLS = {
    "−": "-",
    "°": r"^\circ",
    "†": r"^\dagger",
    "²": "^2",
    "³": "^3",
    "×": r"\times",
    "±": r"\pm",
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "→": r"\to",
    "√": r"\surd",
    "⟩": r"\rangle",
    "⟨": r"\langle",
    "·": r"\cdot",
    "µ": r"\mu",
    "⊗": r"\otimes",
}
# LaTeX has a command for a Greek capital only where it differs from a Latin one.
_GREEK_WITH_CAPITALS = "gamma delta theta lambda xi pi sigma phi psi omega"
_GREEK_WITHOUT_CAPITALS = "alpha beta epsilon zeta eta iota kappa mu nu rho tau upsilon chi"
_ACCENTS = {
    "\N{COMBINING GRAVE ACCENT}": "`",
    "\N{COMBINING ACUTE ACCENT}": "'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": "^",
    "\N{COMBINING TILDE}": "~",
    "\N{COMBINING MACRON}": "=",
    "\N{COMBINING BREVE}": "u",
    "\N{COMBINING DOT ABOVE}": ".",
    "\N{COMBINING DIAERESIS}": '"',
    "\N{COMBINING RING ABOVE}": "r",
    "\N{COMBINING DOUBLE ACUTE ACCENT}": "H",
    "\N{COMBINING CARON}": "v",
    "\N{COMBINING CEDILLA}": "c",
}
_KET = re.compile(r"\|([^|>\s]+)>")
_HYPHEN_BEFORE_NUMBER = re.compile(r"-(?= ?[\dπ])")


def _greek_letters() -> dict[str, str]:
    """Return the command for each Greek letter that has one."""
    commands = {}
    for name in _GREEK_WITHOUT_CAPITALS.split():
        commands[unicodedata.lookup(f"GREEK SMALL LETTER {name}")] = f"\\{name}"
    for name in _GREEK_WITH_CAPITALS.split():
        unicode_name = name.replace("lambda", "lamda")  # as Unicode spells it
        small = unicodedata.lookup(f"GREEK SMALL LETTER {unicode_name}")
        commands[small] = f"\\{name}"
        commands[small.upper()] = f"\\{name.capitalize()}"
    return commands


_MATHS = _SYMBOLS | _greek_letters()  # the characters that are set in maths mode


def text(value: str) -> str:
    """Return anyone's text in LaTeX. A character that the fonts lack is shown by its code point."""
    composed = unicodedata.normalize("NFC", value)
    return "".join(_character(character) for character in composed)


def phrase(value: str) -> str:
    """Return one of herald's own phrases in LaTeX.

    In these, |…> is a ket, and a hyphen before a number is a minus.
    """
    with_minus_signs = _HYPHEN_BEFORE_NUMBER.sub("−", value)
    pieces = []
    # Splitting gives text and the inside of a ket by turns.
    for place, piece in enumerate(_KET.split(with_minus_signs)):
        if place % 2 == 0:
            pieces.append(text(piece))
        else:
            inside = piece.replace("−", "-")  # maths mode sets a hyphen as a minus
            pieces.append(rf"$|{inside}\rangle$")
    return "".join(pieces)


def _character(character: str) -> str:
    """Return the LaTeX that prints one character."""
    if character in _SPECIAL:
        return _SPECIAL[character]
    if character in _MATHS:
        return rf"\ensuremath{{{_MATHS[character]}}}"
    if character.isascii():
        return character if character.isprintable() else " "

    letter, *marks = list(unicodedata.normalize("NFD", character))
    is_latin = letter.isascii() and letter.isalpha()
    if is_latin and len(marks) == 1 and marks[0] in _ACCENTS:
        accent = _ACCENTS[marks[0]]
        return f"\\{accent}{{{letter}}}"
    return f"{{[}}U+{ord(character):04X}{{]}}"


def number(value: complex, places: int = 4) -> str:
    """Return a complex number for maths mode, with an upright i."""
    return complex_text(value, places).replace("i", r"\mathrm{i}")


def polynomial(coefficients: Sequence[int], name: str) -> str:
    """Return a polynomial in the variable `name` for maths mode, with its exponents in braces."""
    return re.sub(r"\^(\d+)", r"^{\1}", polynomial_text(coefficients, name))
