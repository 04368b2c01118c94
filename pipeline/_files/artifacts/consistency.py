"""Whether the parts of a stored problem fit each other, as those of a checked spec always do."""

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts.checks import DamageError, require
from pipeline._model.problem import Correction, Kind, Problem
from pipeline._model.sizes import check_problem

_LEAST_TARGET_NORM = 1e-12  # a target whose Σ|amplitude|² is no larger counts as zero


def check_consistent(problem: Problem) -> None:
    """Refuse a problem whose parts, each sound on its own, contradict one another."""
    _check_modes(problem)
    _check_photons(problem)
    _check_rounds(problem)
    try:
        check_problem(problem)
    except HeraldError as error:
        raise DamageError(f"problem: {error}") from None
    _check_targets(problem)
    _check_kind(problem)
    _check_qubits(problem)


def _check_modes(problem: Problem) -> None:
    """Require a circuit of two modes or more, and far photons that fit the remote modes."""
    measured_or_remote = [*problem.herald_modes, *problem.remote]
    require(
        len(set(measured_or_remote)) == len(measured_or_remote),
        "problem: a mode is measured or remote twice",
    )
    require(len(problem.circuit_modes) >= 2, "problem: it has fewer than two modes")
    if not problem.far:
        return
    require(set(problem.cases) == set(range(problem.case_count)), "problem/cases leaves one out")
    if problem.remote:  # a fusion of type II has far photons, but no remote modes
        require(len(problem.far[0]) == len(problem.remote), "problem/far has the wrong shape")
        require(list(problem.remote) == sorted(problem.remote), "problem/remote is out of order")
        entering = problem.input_terms[:, list(problem.remote)]
        require(not entering.any(), "problem/inputs has photons in remote modes")
    distinct = set(zip(problem.cases, problem.far, strict=True))
    require(len(distinct) == len(problem.far), "problem/far repeats a state")


def _check_photons(problem: Problem) -> None:
    """Require distinct terms with one photon number in each row, and in the list of patterns."""
    require(problem.photons > 0, "problem/inputs has no photon")
    for terms in problem.inputs:
        states = [state for state, _ in terms]
        photon_numbers = {sum(state) for state in states}
        require(len(photon_numbers) == 1, "problem/inputs mixes photon counts")
        require(len(set(states)) == len(states), "problem/inputs repeats a term")
    heralded_numbers = {sum(pattern) for pattern in problem.patterns}
    require(len(heralded_numbers) == 1, "problem/patterns mixes photon counts")
    require(len(set(problem.patterns)) == len(problem.patterns), "problem/patterns repeats one")


def _check_rounds(problem: Problem) -> None:
    """Require rounds that read every detector, and optics only where they are a correction."""
    reads_all = sum(problem.rounds) == len(problem.herald_modes)
    # A single round is stored as an empty `feed_forward`, so that never has just one entry.
    require(reads_all and len(problem.feed_forward) != 1, "problem/feed_forward does not add up")
    if problem.correction is Correction.OPTICS:
        is_a_correction = problem.signal_modes and not problem.far and not problem.postselect
        require(is_a_correction, "problem: it cannot be corrected by optics")
        require(all(map(problem.can_herald, problem.rows)), "problem: a row has too few photons")


def _check_targets(problem: Problem) -> None:
    """Require each term of a target to be an outcome of its row."""
    signals = len(problem.signal_modes)
    for target in problem.targets:
        squared_norm = 0.0
        for row, wanted in enumerate(target):
            for state, amplitude in wanted:
                fits = len(state) == signals and sum(state) == problem.signal_photons(row)
                require(
                    fits and problem.can_herald(row), "problem: a target does not fit the input"
                )
                squared_norm += abs(amplitude) ** 2
        require(squared_norm > _LEAST_TARGET_NORM, "problem: a target is zero")


def _check_kind(problem: Problem) -> None:
    """Require the structure that every spec of the problem's kind gives."""
    if problem.kind is Kind.FUSION:
        fits = _is_a_fusion(problem)
    elif problem.kind is Kind.MEASUREMENT:
        fits = _is_a_measurement(problem)
    else:
        fits = bool(problem.far) == bool(problem.remote) and bool(problem.corrected_modes)
        if problem.kind is Kind.STATE:
            fits &= problem.case_count == 1
    require(fits, f"problem: it is no {problem.kind}")


def _is_a_fusion(problem: Problem) -> bool:
    """Tell whether two qubits enter, in each of their basis states, and one or none leaves."""
    rails = problem.rails
    first_states = [terms[0][0] for terms in problem.inputs]  # [row, mode]
    # The ancilla is the same in every row, so the modes whose counts vary are the qubits'.
    qubit_modes = np.count_nonzero(np.ptp(first_states, axis=0))
    takes_two_qubits = len(problem.inputs) == rails**2 and qubit_modes == 2 * rails
    if not takes_two_qubits or problem.remote or problem.correction is not Correction.QUBITS:
        return False
    if problem.signal_modes:  # type I: a qubit leaves, with a target for each parity
        leaves_one_qubit = len(problem.signal_modes) == rails
        return leaves_one_qubit and len(problem.targets) == rails and not problem.far
    # In type II every mode is measured, and the correction acts on one far qubit.
    return (
        len(problem.corrected_modes) == rails
        and len(problem.targets) == 1
        and problem.case_count == rails
        and not problem.postselect
    )


def _is_a_measurement(problem: Problem) -> bool:
    """Tell whether every mode is measured, with a target for each row and nothing to correct."""
    return (
        not problem.signal_modes
        and not problem.far
        and len(problem.targets) == len(problem.inputs)
        and problem.correction is Correction.NONE
        and not problem.postselect
    )


def _check_qubits(problem: Problem) -> None:
    """Require qubits of a problem that post-selects them, or corrects them."""
    if not (problem.postselect or problem.correction is Correction.QUBITS):
        return
    rails = problem.rails
    fills_qubits = (
        len(problem.corrected_modes) % rails == 0 and len(problem.signal_modes) % rails == 0
    )
    # With every mode measured, as in a fusion of type II, the only qubits are far ones.
    has_qubits = fills_qubits and (problem.qubits > 0 or not problem.signal_modes)
    require(has_qubits, "problem: it needs qubits, and its target has none")
    if problem.far:  # far photons may leave a row with too few photons, or too many
        return
    for row in problem.rows:
        if problem.can_herald(row):
            require(problem.signal_photons(row) == problem.qubits, "problem: a row has no qubits")
