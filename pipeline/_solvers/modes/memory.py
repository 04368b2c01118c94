"""How much memory the solver in mode space needs, worked out without building it."""

from math import ceil

import numpy as np

from pipeline._model.nodes import NodeLayout
from pipeline._model.problem import Correction, Problem
from pipeline._model.states import count_states

_COMPLEX_BYTES = 16

# How many patterns Newton's method takes at once.
_REFINING_BYTES = 2**28  # it takes as many patterns as fit into this many bytes
_LEAST_REFINED_SHARE = 1 / 8  # it takes this share of all patterns, even if they do not fit
_VECTORS_PER_PATTERN = 8  # a pattern is allowed this many vectors, each as long as its amplitudes

# Where patterns may share their work.
_MOST_SHARED_AMPLITUDES = 64  # of one pattern; with more, its outcomes share enough on the tape
_MOST_EXPANSION_BYTES = 2**30
_LANES = 8  # in the widest vector registers; to import `WIDTH` would load Numba

# The allowances that the estimate makes. `amplitudes/tape.py` says what a tape holds.
_BYTES_PER_VALUE = 256  # a value of a tape and its adjoint, each in eight complex lanes
_BYTES_PER_PRODUCT = 16  # a product's indices; a value has at most one product a column of V
_RUNS_AT_ONCE = 8  # the estimate includes the aims of this many runs
_BYTES_PER_ENTRY_PAIR = 256  # Newton's square matrices, for each pair of entries of V
_BYTES_PER_HESSIAN_ENTRY = 16  # a real number in the Hessian, and one in its factor
_COPIES_OF_A_NODE = 200  # in the vectors of L-BFGS, for the tree and for subtrees of each shape
_OTHER_BYTES = 2**20  # all the small arrays


def most_refined(problem: Problem) -> int:
    """Return how many patterns Newton's method takes at once: all that fit, or an eighth of all."""
    patterns = len(problem.patterns)
    fitting = _REFINING_BYTES // _pattern_bytes(problem)
    least = ceil(_LEAST_REFINED_SHARE * patterns)
    return min(patterns, max(least, fitting))


def may_share(problem: Problem) -> bool:
    """Tell whether an expansion could serve the patterns, and is worth a count of its operations.

    Its lanes go through the levels together, so every term of the input needs as many photons.
    """
    photons = problem.input_terms.sum(axis=1)
    if len(problem.patterns) == 1 or photons.min() != photons.max():
        return False
    return problem.count_outcomes() <= _MOST_SHARED_AMPLITUDES and (
        _expansion_bytes(problem) <= _MOST_EXPANSION_BYTES
    )


def mode_bytes(problem: Problem, layout: NodeLayout) -> int:
    """Return an estimate of the bytes for the tapes, the aims of a few runs and Newton's method."""
    aims = _RUNS_AT_ONCE * _aim_bytes(problem)
    tapes = _tape_bytes(problem) + (_expansion_bytes(problem) if may_share(problem) else 0)
    return tapes + aims + _newton_bytes(problem) + _node_bytes(layout) + _OTHER_BYTES


def _expansion_bytes(problem: Problem) -> int:
    """Return a bound on the bytes of an expansion, with a copy that lacks each photon in turn."""
    tops = len(problem.patterns) * problem.count_outcomes()  # the states with all n photons
    # The states with fewer photons are as many as those of n − 1 photons in one more mode. But only
    # those below a top are kept, and each top has at most 2ⁿ.
    states = min(count_states(problem.modes + 1, problem.photons - 1), tops * 2**problem.photons)
    copies = problem.photons + 2  # the values, their adjoints, and those that lack a photon
    lanes = _LANES * ceil(len(problem.input_terms) / _LANES)
    return _COMPLEX_BYTES * lanes * (copies * states + tops)


def _pattern_bytes(problem: Problem) -> int:
    """Return the bytes that one pattern takes in Newton's method."""
    return _VECTORS_PER_PATTERN * _COMPLEX_BYTES * problem.count_outcomes()


def _aim_bytes(problem: Problem) -> int:
    """Return the bytes of one run's aims, which hold only the amplitudes that targets use."""
    if problem.correction is Correction.QUBITS:
        # A correction can turn a target into any state with one photon in each qubit.
        support = len(problem.inputs) * problem.rails**problem.qubits
    else:
        support = sum(len(row) for target in problem.targets for row in target)
    support = min(support, problem.count_outcomes())
    return _COMPLEX_BYTES * len(problem.patterns) * len(problem.targets) * support


def _newton_bytes(problem: Problem) -> int:
    """Return the bytes of one pattern's Jacobian, all patterns' vectors and the square matrices."""
    columns = len(problem.occupied_modes)
    rows = problem.herald_photons + len(problem.signal_modes)  # the rows of V that a pattern uses
    jacobian = _COMPLEX_BYTES * rows * columns * problem.count_outcomes()
    vectors = _pattern_bytes(problem) * most_refined(problem)
    entries = problem.modes * columns
    return jacobian + vectors + _BYTES_PER_ENTRY_PAIR * entries**2


def _node_bytes(layout: NodeLayout) -> int:
    """Return the bytes that the descent and the Hessian need for all the nodes."""
    coordinates = np.array([2 * layer.size * layer.inputs for layer in layout.layers])  # at most
    # Each coordinate of each node has entries for at most one node of every layer: its way.
    hessian_entries = int(coordinates[layout.depths].sum() * coordinates.sum())
    node_entries = len(layout) * layout.size * layout.layers[0].inputs
    descent = _COPIES_OF_A_NODE * _COMPLEX_BYTES * node_entries
    return _BYTES_PER_HESSIAN_ENTRY * hessian_entries + descent


def _tape_bytes(problem: Problem) -> int:
    """Return the bytes of the whole tape, and of the one that omits a photon of the herald."""
    values = _count_tape_values(problem, omitted=0)
    if problem.herald_photons:
        values += _count_tape_values(problem, omitted=1)
    return values * (_BYTES_PER_VALUE + _BYTES_PER_PRODUCT * len(problem.occupied_modes))


def _count_tape_values(problem: Problem, omitted: int) -> int:
    """Return the number of values in the tape that omits so many of the herald's photons."""
    values = 0
    for state in problem.input_terms.tolist():
        remainders = _count_remainders(state)
        for taken in range(len(remainders) - omitted):
            # The herald's photons are taken first, along one path. The others branch.
            signal_photons = max(taken + omitted - problem.herald_photons, 0)
            if problem.postselect:
                paths = problem.rails**signal_photons  # each photon takes a rail of its own qubit
            else:
                paths = count_states(len(problem.signal_modes), signal_photons)
            values += remainders[taken] * paths
    return values


def _count_remainders(state: list[int]) -> list[int]:
    """Return for each d how many Fock states can remain of this one after d photons are taken.

    These are the coefficients of Π (1 + x + … + x^n), over the photon numbers n of its modes.
    """
    coefficients = np.ones(1)
    for photons in state:
        coefficients = np.convolve(coefficients, np.ones(photons + 1))
    return [int(coefficient) for coefficient in coefficients]
