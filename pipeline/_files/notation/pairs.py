"""Complex numbers written as pairs, the way C++ and Fortran print them: (0.6,0.8).

With whole numbers and no space, (0,8) could as well be a decimal in brackets.
"""

import re

from pipeline._base.errors import HeraldError
from pipeline._files.notation.spellings import NUMBER

_PARTS = rf"\s*(?P<real>{NUMBER})\s*,\s*(?P<imag>{NUMBER})\s*"
_CALL = re.compile(rf"\b[Cc]omplex[(\[]{_PARTS}[)\]]")
_PAIR = re.compile(rf"(?P<before>(?:sqrt|exp|cos|sin|tan|[√/^])\s*|\w)?\({_PARTS}\)", re.I)
_JOINED = r"(\g<real>+(\g<imag>)*i)"


def in_formula(text: str) -> str:
    """With each pair as a sum. One that could be a decimal is that only among decimal commas."""
    return _joined(text, decimals=_has_decimal_commas(text), always_complex=False)


def in_matrix(text: str) -> str:
    """The same; but where no other number has a comma, such a pair is complex."""
    mixed = _has_decimal_commas(text)
    return _joined(
        text, decimals=mixed and bool(re.search("[;\t]", text)), always_complex=not mixed
    )


def _has_decimal_commas(text: str) -> bool:
    return bool(re.search(r"\d,\d", re.sub(r"\|[^|>]*>|\([^()]*\)", " ", text)))


def _joined(text: str, *, decimals: bool, always_complex: bool) -> str:
    def joined(pair: re.Match[str]) -> str:
        real, imag = pair.group("real", "imag")
        if pair["before"]:  # an argument or a divisor
            return pair[0]
        if not re.fullmatch(r"\(\s*[-+]?\d+,\d+\s*\)", pair[0]):
            return pair.expand(_JOINED)
        if decimals or re.match(r"\*?[ij]\b", pair.string[pair.end() : pair.end() + 3]):
            return f"({real}.{imag})"
        if always_complex:
            return pair.expand(_JOINED)
        raise HeraldError(
            f"is ambiguous: write ({real:.9},{imag:.9}) as ({real:.9} + {imag:.9}i) for a complex "
            f"number, or as {real:.9}.{imag:.9} for a decimal"
        )

    return _PAIR.sub(joined, _CALL.sub(_JOINED, text))
