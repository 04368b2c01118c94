"""Refusing a problem that is too large. Every check is arithmetic, and comes before the work."""

from decimal import Decimal
from math import prod

from pipeline._base.errors import HeraldError
from pipeline._base.limits import (
    MAX_ALL_AMPLITUDES,
    MAX_AMPLITUDES,
    MAX_FOCK_STATES,
    MAX_MODES,
    MAX_PATTERNS,
    MAX_PHOTONS,
    MAX_TERMS,
)
from pipeline._base.memory import available_memory
from pipeline._base.wording import size
from pipeline._model.problem import Problem
from pipeline._model.states import count_states

_PROCESS_BYTES = 200 * 2**20  # Python with NumPy, SciPy and Numba loaded


def check_counts(modes: int, photons: int) -> None:
    """Refuse a number of modes or photons that no method can take."""
    if modes > MAX_MODES:
        raise HeraldError(
            f"{modes:,} modes are over the limit of {MAX_MODES}; leave out modes that stay empty"
        )
    if photons > MAX_PHOTONS:
        states = Decimal(count_states(max(modes, 1), photons))
        raise HeraldError(
            f"{photons:,} photons in {modes} modes ({states:.2g} Fock states) are over the limit "
            f"of {MAX_PHOTONS} photons; try a smaller problem, such as 8 photons in 12 modes"
        )


def check_problem(problem: Problem) -> None:
    """Refuse a problem whose heralded amplitudes are too many to compute."""
    check_counts(problem.modes, problem.photons)
    amplitudes, patterns = problem.count_outcomes(), len(problem.patterns)
    terms = amplitudes * _points(problem)
    if amplitudes > MAX_AMPLITUDES or terms > MAX_TERMS:
        raise HeraldError(
            f"the herald leaves {amplitudes:,} amplitudes, {terms:.1e} terms in all, over the "
            f"limits of {MAX_AMPLITUDES:,} and {MAX_TERMS:.1e}; use fewer photons or measure "
            "more modes"
        )
    if amplitudes * patterns > MAX_ALL_AMPLITUDES:
        raise HeraldError(
            f"{patterns:,} patterns of {amplitudes:,} amplitudes each are over the limit of "
            f"{MAX_ALL_AMPLITUDES:,} in all; lower `max_per_detector`, or use fewer modes"
        )


def check_patterns(count: int) -> None:
    if count > MAX_PATTERNS:
        raise HeraldError(
            f"{count:,} herald patterns are over the limit of {MAX_PATTERNS:,}; lower "
            "`max_per_detector`, or use fewer photons or modes"
        )


def check_fock_space(modes: int, photons: int, advice: str) -> None:
    """Refuse a Fock space whose dense matrices are too large."""
    states, needed = count_states(modes, photons), fock_bytes(modes, photons)
    if states > MAX_FOCK_STATES or needed > available_memory():
        raise HeraldError(
            f"a Fock space of {states:,} states needs about {size(needed)} of memory (the limits: "
            f"{MAX_FOCK_STATES:,} states, and the {size(available_memory())} free); {advice}"
        )


def fock_bytes(modes: int, photons: int) -> int:
    blocks = (modes * count_states(modes, photons - 1)) ** 2
    return (
        16 * (2 * blocks + 16 * count_states(modes, photons) ** 2 + 5 * modes**4) + _PROCESS_BYTES
    )


def _points(problem: Problem) -> int:
    """Of Glynn's formula, for the row that has most."""
    return max(
        sum(prod(m + 1 for m in sorted(filter(None, state))[1:]) for state, _ in row)
        for row in problem.inputs
    )
