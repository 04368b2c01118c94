"""A complex matrix that is saved as two files, such as chip-re.csv and chip-im.csv."""

import re
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

# The words by which two names may differ, for the real half and for the imaginary one.
_PAIRS = (("real", "imag"), ("real", "imaginary"), ("re", "im"), ("r", "i"))
# A word in a name ends where the letters do, or where their case changes: U_re, realU, URe.
_WORD = re.compile(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])")
_ENDING_LENGTHS = (2, 4)  # of "re" and "real", which may end a name without a break: Ure, Ureal


@dataclass(frozen=True, slots=True)
class Halves:
    """The two files of one matrix."""

    real: Path
    imaginary: Path


def halves_of(path: Path) -> Halves | None:
    """Return both files, if this one's name calls it a half and the other half lies beside it."""
    for halves in _possible_halves(path):
        if halves.real.is_file() and halves.imaginary.is_file():
            return halves
    return None


def missing_half(path: Path) -> Path | None:
    """Return the name of the other half, if this file's name clearly calls it one."""
    if not re.search(r"(?i)(?:^|[^a-z])(?:re|im|imag|imaginary)$", path.stem):
        return None  # "real" alone may as well mean the real chip
    halves = next(_possible_halves(path), None)
    if halves is None:  # odd capitals, as in "ImaG", have split the word
        return None
    return halves.imaginary if halves.real == path else halves.real


def _possible_halves(path: Path) -> Iterator[Halves]:
    """Yield each pair of names that this one could belong to, trying its last word first."""
    stem = path.stem
    spans = [word.span() for word in _WORD.finditer(stem)]
    for length in _ENDING_LENGTHS:
        if len(stem) > length:
            spans.append((len(stem) - length, len(stem)))
    for start, end in sorted(spans, reverse=True):
        word = stem[start:end]
        for real, imaginary in _PAIRS:
            if word.lower() in (real, imaginary):
                real_stem = stem[:start] + _in_the_case_of(word, real) + stem[end:]
                imaginary_stem = stem[:start] + _in_the_case_of(word, imaginary) + stem[end:]
                yield Halves(path.with_stem(real_stem), path.with_stem(imaginary_stem))


def _in_the_case_of(model: str, word: str) -> str:
    """Return a lower-case word in capitals, or with one capital, if `model` is written so."""
    if model.isupper():
        return word.upper()
    return word.capitalize() if model.istitle() else word
