"""How much memory the solver in mode space needs, worked out without building it."""

from functools import reduce

import numpy as np

from pipeline._model.problem import Correction, Problem
from pipeline._model.states import count_states

_REFINING_BYTES = 2**28


def most_refined(problem: Problem) -> int:
    """How many patterns Newton's method takes at once: as many as fit, or an eighth of all."""
    patterns = len(problem.patterns)
    return min(patterns, max(-(-patterns // 8), _REFINING_BYTES // _part_bytes(problem)))


def _part_bytes(problem: Problem) -> int:
    """Of one pattern in Newton's method, which has eight vectors of its amplitudes."""
    return 8 * 16 * problem.count_outcomes()


def mode_bytes(problem: Problem) -> int:
    """The tapes, the aims of a few runs, and Newton's method."""
    values, signals = _tape_values(problem, 0), len(problem.signal_modes)
    values += _tape_values(problem, 1) if problem.herald_photons else 0
    columns, patterns = len(problem.occupied_modes), len(problem.patterns)
    directions, amplitudes = problem.modes * columns, problem.count_outcomes()
    support = sum(len(row) for target in problem.targets for row in target)
    if problem.correction is Correction.QUBITS:
        support = len(problem.inputs) * problem.rails**problem.qubits
    aims = 16 * patterns * len(problem.targets) * min(support, amplitudes)
    jacobian = 16 * (problem.herald_photons + signals) * columns * amplitudes
    newton = jacobian + _part_bytes(problem) * most_refined(problem) + 256 * directions**2
    return values * (256 + 16 * columns) + 8 * aims + newton + 2**20


def _tape_values(problem: Problem, omitted: int) -> int:
    """Of the tape that omits so many of the herald's photons."""
    values, signals = 0, len(problem.signal_modes)
    for state in problem.input_terms.tolist():
        left = reduce(np.convolve, (np.ones(count + 1) for count in state), np.ones(1))
        for taken, terms in enumerate(left[: len(left) - omitted].tolist()):
            deep = max(taken + omitted - problem.herald_photons, 0)
            paths = problem.rails**deep if problem.postselect else count_states(signals, deep)
            values += int(terms) * paths
    return values
