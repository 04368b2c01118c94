"""Refusing a problem that is too large. Every check is arithmetic, and comes before the work."""

from decimal import Decimal
from math import prod

from pipeline._base.errors import HeraldError
from pipeline._base.limits import (
    MAX_ALL_AMPLITUDES,
    MAX_AMPLITUDES,
    MAX_BRANCHES,
    MAX_FOCK_STATES,
    MAX_MODES,
    MAX_PATTERNS,
    MAX_PHOTONS,
    MAX_TENSOR_ENTRIES,
    MAX_TERMS,
)
from pipeline._base.memory import available_memory
from pipeline._base.wording import byte_size
from pipeline._model.problem import Correction, Problem, Superposition
from pipeline._model.states import count_states

_PROCESS_BYTES = 200 * 2**20  # Python with NumPy, SciPy and Numba loaded
_COMPLEX_BYTES = 16  # of one complex number

# How many arrays of each size a search in Fock space is taken to hold at once, for N modes and D
# Fock states.
_BLOCK_ARRAYS = 2  # arrays with all the blocks a_p U a_i†
_FOCK_MATRICES = 16  # matrices of D × D
_OVERLAP_MATRICES = 5  # matrices of N² × N²


def check_counts(modes: int, photons: int) -> None:
    """Refuse a number of modes or photons that no method can take."""
    if modes > MAX_MODES:
        raise HeraldError(
            f"{modes:,} modes are over the limit of {MAX_MODES}; leave out modes that stay empty"
        )
    if photons > MAX_PHOTONS:
        states = Decimal(count_states(max(modes, 1), photons))  # it may be too large for a float
        raise HeraldError(
            f"{photons:,} photons in {modes} modes ({states:.2g} Fock states) are over the limit "
            f"of {MAX_PHOTONS} photons; try a smaller problem, such as 8 photons in 12 modes"
        )


def check_problem(problem: Problem) -> None:
    """Refuse a problem whose heralded amplitudes are too many to compute."""
    check_counts(problem.modes, problem.photons)
    amplitudes = problem.count_outcomes()
    patterns = len(problem.patterns)
    terms = amplitudes * max(_glynn_points(source) for source in problem.inputs)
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
    _check_tree(problem)


def _check_tree(problem: Problem) -> None:
    """Refuse too many branches, or a correction by optics of too large a state."""
    outcomes = {pattern[:read] for pattern in problem.patterns for read in problem.read_before}
    if len(outcomes) > MAX_BRANCHES:
        raise HeraldError(
            f"these rounds make a tree of {len(outcomes):,} branches, over the limit of "
            f"{MAX_BRANCHES:,}; lower `max_per_detector`, or use fewer rounds or detectors"
        )
    modes = len(problem.signal_modes)
    photons = max(map(problem.signal_photons, problem.rows))
    if problem.correction is Correction.OPTICS and modes**photons > MAX_TENSOR_ENTRIES:
        raise HeraldError(
            f'correct = "optics" on {photons} photons in {modes} modes is over its limit, which is '
            f'{modes}^{photons} ≤ {MAX_TENSOR_ENTRIES:,}; try "phases"'
        )


def check_patterns(count: int) -> None:
    """Refuse a number of herald patterns that is over the limit."""
    if count > MAX_PATTERNS:
        raise HeraldError(
            f"{count:,} herald patterns are over the limit of {MAX_PATTERNS:,}; lower "
            "`max_per_detector`, or use fewer photons or modes"
        )


def check_fock_space(modes: int, photons: int, advice: str) -> None:
    """Refuse a Fock space whose dense matrices are too large."""
    states = count_states(modes, photons)
    needed = fock_bytes(modes, photons)
    if states > MAX_FOCK_STATES or needed > available_memory():
        raise HeraldError(
            f"a Fock space of {states:,} states needs about {byte_size(needed)} of memory (the "
            f"limits: {MAX_FOCK_STATES:,} states, and the {byte_size(available_memory())} free); "
            f"{advice}"
        )


def fock_bytes(modes: int, photons: int) -> int:
    """Estimate the memory of one process that searches in this Fock space."""
    block_entries = (modes * count_states(modes, photons - 1)) ** 2
    fock_entries = count_states(modes, photons) ** 2
    overlap_entries = modes**4
    entries = (
        _BLOCK_ARRAYS * block_entries
        + _FOCK_MATRICES * fock_entries
        + _OVERLAP_MATRICES * overlap_entries
    )
    return _COMPLEX_BYTES * entries + _PROCESS_BYTES


def _glynn_points(source: Superposition) -> int:
    """Estimate the terms of Glynn's formula for one amplitude of this input.

    A number state m is counted as Π(m_i + 1) terms, with i over all its occupied modes but the
    emptiest. `permanents.py` takes more than that if the first occupied mode has several photons.
    """
    points = 0
    for state, _ in source:
        occupations = sorted(count for count in state if count > 0)
        points += prod(count + 1 for count in occupations[1:])
    return points
