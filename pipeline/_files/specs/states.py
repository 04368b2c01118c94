"""A state as a spec writes it: normalised, and with what its typed digits leave open."""

import math
from dataclasses import dataclass

from pipeline._base.errors import HeraldError
from pipeline._files.notation.expression import parse_superposition, typed_rounding
from pipeline._files.notation.kets import Terms
from pipeline._model.problem import Superposition
from pipeline._model.states import State

DUST = 1e-15  # a smaller share of the largest amplitude is zero, like the rounding in exp(i*pi)
MAX_ROUNDING_INFIDELITY = 1e-2  # the most 1 − F that is put down to rounded digits
_LEAST_SQUARED_LENGTH = 1e-2  # limits how far normalising a short state magnifies its rounding


@dataclass(frozen=True, slots=True)
class WrittenState:
    """A normalised state, with the error that its typed digits allow."""

    terms: Superposition
    rounding: float  # the 1 − F that rounding can cause


def read_state(value: object, place: str, rails: int | None) -> WrittenState:
    """Read a state from its formula. `place` says in messages where the formula stands."""
    if not isinstance(value, str):
        raise HeraldError(f'{place} must be text in quotes, like "|10> + |01>"')
    terms = read_terms(value, place, rails)
    if not any(terms.values()):
        raise HeraldError(f"{place} is zero: its terms cancel")
    return WrittenState(normalised(terms), rounding_infidelity(value, length_of(terms)))


def read_terms(formula: str, place: str, rails: int | None) -> Terms:
    """Return the amplitudes of a formula, not normalised. Any message begins with `place`."""
    try:
        return parse_superposition(formula, rails)
    except HeraldError as error:
        raise HeraldError(f"{place} {error}") from None


def rounding_infidelity(formula: str, length: float) -> float:
    """Return the 1 − F that a formula's rounded decimals can cause, once divided by `length`."""
    squared_length = max(length * length, _LEAST_SQUARED_LENGTH)
    return min(typed_rounding(formula) / squared_length, MAX_ROUNDING_INFIDELITY)


def normalised(terms: Terms) -> Superposition:
    """Return the state of unit length, without the terms that cancel or are below `DUST`.

    At least one amplitude must not be zero.
    """
    largest = max(max(abs(c.real), abs(c.imag)) for c in terms.values())

    def scaled(part: float) -> float:
        share = part / largest
        return share if abs(share) > DUST else 0.0

    terms = {state: complex(scaled(c.real), scaled(c.imag)) for state, c in terms.items()}
    length = length_of(terms)
    return tuple((state, c / length) for state, c in terms.items() if c)


def length_of(terms: Terms) -> float:
    """Return √Σ|c|² over the amplitudes c."""
    # Where the result is too large, `hypot` gives infinity, and `abs` would raise an error.
    return math.hypot(*(math.hypot(c.real, c.imag) for c in terms.values()))


def number_state(state: State) -> Superposition:
    """Return the superposition whose only term is this number state."""
    return ((state, 1 + 0j),)
