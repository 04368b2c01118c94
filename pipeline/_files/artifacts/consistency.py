"""Whether the parts of a stored problem fit each other, as those of a checked spec always do."""

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts.checks import DamageError, require
from pipeline._model.problem import Correction, Kind, Problem
from pipeline._model.sizes import check_problem

_LEAST_TARGET_NORM = 1e-12


def check_consistent(problem: Problem) -> None:
    """Refuse a problem whose parts, each sound on its own, contradict one another."""
    _check_modes(problem)
    _check_photons(problem)
    try:
        check_problem(problem)
    except HeraldError as error:
        raise DamageError(f"problem: {error}") from None
    _check_targets(problem)
    _check_kind(problem)
    _check_qubits(problem)


def _check_modes(problem: Problem) -> None:
    special = [*problem.herald_modes, *problem.remote]
    require(len(set(special)) == len(special), "problem: a mode is measured or remote twice")
    require(len(problem.circuit_modes) >= 2, "problem: it has fewer than two modes")
    if not problem.far:
        return
    require(set(problem.cases) == set(range(problem.case_count)), "problem/cases leaves one out")
    if problem.remote:
        require(len(problem.far[0]) == len(problem.remote), "problem/far has the wrong shape")
        require(list(problem.remote) == sorted(problem.remote), "problem/remote is out of order")
        entering = problem.input_terms[:, list(problem.remote)]
        require(not entering.any(), "problem/inputs has photons in remote modes")
    distinct = set(zip(problem.cases, problem.far, strict=True))
    require(len(distinct) == len(problem.far), "problem/far repeats a state")


def _check_photons(problem: Problem) -> None:
    require(problem.photons > 0, "problem/inputs has no photon")
    for source in problem.inputs:
        require(len({sum(state) for state, _ in source}) == 1, "problem/inputs mixes photon counts")
        require(len(dict(source)) == len(source), "problem/inputs repeats a term")
    require(len(set(map(sum, problem.patterns))) == 1, "problem/patterns mixes photon counts")
    require(len(set(problem.patterns)) == len(problem.patterns), "problem/patterns repeats one")


def _check_targets(problem: Problem) -> None:
    """Require each term of a target to be an outcome of its row."""
    signals = len(problem.signal_modes)
    for target in problem.targets:
        norm = 0.0
        for row, wanted in enumerate(target):
            for state, amplitude in wanted:
                fits = len(state) == signals and sum(state) == problem.signal_photons(row)
                require(
                    fits and problem.can_herald(row), "problem: a target does not fit the input"
                )
                norm += abs(amplitude) ** 2
        require(norm > _LEAST_TARGET_NORM, "problem: a target is zero")


def _check_kind(problem: Problem) -> None:
    kind = problem.kind
    rails = problem.rails
    rows = len(problem.inputs)
    signals = len(problem.signal_modes)
    if kind is Kind.FUSION:
        first_terms = [source[0][0] for source in problem.inputs]
        qubit_modes = np.count_nonzero(np.ptp(first_terms, axis=0))
        fits = rows == rails**2 and qubit_modes == 2 * rails and not problem.remote
        fits &= problem.correction is Correction.QUBITS
        if signals:
            fits &= signals == rails and len(problem.targets) == rails and not problem.far
        else:
            fits &= len(problem.corrected_modes) == rails and len(problem.targets) == 1
            fits &= problem.case_count == rails and not problem.postselect
    elif kind is Kind.MEASUREMENT:
        fits = not signals and not problem.far and len(problem.targets) == rows
        fits &= problem.correction is Correction.NONE and not problem.postselect
    else:
        fits = bool(problem.far) == bool(problem.remote) and bool(problem.corrected_modes)
        if kind is Kind.STATE:
            fits &= problem.case_count == 1
    require(fits, f"problem: it is no {kind}")


def _check_qubits(problem: Problem) -> None:
    """Require qubits of a problem that post-selects them, or corrects them."""
    if not (problem.postselect or problem.correction is Correction.QUBITS):
        return
    rails = problem.rails
    whole = len(problem.corrected_modes) % rails == 0 and len(problem.signal_modes) % rails == 0
    has_qubits = whole and (problem.qubits > 0 or not problem.signal_modes)
    require(has_qubits, "problem: it needs qubits, and its target has none")
    for row in filter(problem.can_herald, problem.rows):
        if not problem.far:
            require(problem.signal_photons(row) == problem.qubits, "problem: a row has no qubits")
