"""A state as a spec writes it: normalised, and with what its typed digits leave open."""

import math
from typing import Any

from pipeline._base.errors import HeraldError
from pipeline._files.notation.expression import parse_superposition, typed_rounding
from pipeline._files.notation.kets import Terms
from pipeline._model.problem import Superposition


def read_state(value: Any, place: str, rails: int | None) -> tuple[Superposition, float]:
    """The state, and the 1 − F that its rounding can cause."""
    if not isinstance(value, str):
        raise HeraldError(f'{place} must be text in quotes, like "|10> + |01>"')
    try:
        terms = parse_superposition(value, rails)
    except HeraldError as error:
        raise HeraldError(f"{place} {error}") from None
    if not any(terms.values()):
        raise HeraldError(f"{place} is zero: its terms cancel")
    length = math.hypot(*(part for c in terms.values() for part in (c.real, c.imag)))
    return normalised(terms), min(typed_rounding(value) / max(length * length, 1e-2), 1e-2)


def normalised(terms: Terms) -> Superposition:
    """Without the terms that cancel, and the rounding dust of exp(i*pi)."""
    largest = max(max(abs(c.real), abs(c.imag)) for c in terms.values())

    def scaled(part: float) -> float:
        return part / largest if abs(part / largest) > 1e-15 else 0.0

    terms = {state: complex(scaled(c.real), scaled(c.imag)) for state, c in terms.items()}
    norm = math.hypot(*map(abs, terms.values()))
    return tuple((state, c / norm) for state, c in terms.items() if c)
