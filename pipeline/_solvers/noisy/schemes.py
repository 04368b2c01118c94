"""From exact schemes to the starts of the search under noise, and from its points to schemes."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._files.artifacts.reading import Artifact
from pipeline._model.imperfections import Detectors, Imperfections
from pipeline._model.optima import group_optima, same_level
from pipeline._model.problem import Correction, Problem
from pipeline._model.remote import local, local_matrix, whole_matrix
from pipeline._model.scheme import Pattern, Scheme, Tuning
from pipeline._model.status import MIN_PROBABILITY
from pipeline._physics.corrections import Corrector
from pipeline._physics.heralding import applied, followed_by_correction, likeliest
from pipeline._physics.noise.assessment import figures_of
from pipeline._physics.noise.candidate import Candidate
from pipeline._solvers.noisy.front import FrontPoint
from pipeline._solvers.noisy.recording import readings_of, support_of
from pipeline._solvers.noisy.starts import unitary_of

# Schemes with one P may differ under noise, so the best level gives several starts.
_LEVELS, _OF_THE_BEST = 8, 4


def exact_starts(
    problem: Problem, best: Scheme | None, search: Artifact | None
) -> tuple[bytes, ...]:
    """V of the best scheme, and of a search's distinct optima."""
    matrices = [local_matrix(problem, best.scattering)] if best else []
    if search and "refined" in search:
        solved = search.solved()
        for number, level in enumerate(group_optima(solved[solved > 0])[:_LEVELS]):
            runs = np.flatnonzero(same_level(solved, level.probability))
            matrices += [
                search.file["refined/scattering"][n] for n in runs[: 1 if number else _OF_THE_BEST]
            ]
    return tuple(matrix[:, local(problem).occupied_modes].tobytes() for matrix in matrices)


def scheme_at(
    problem: Problem, point: FrontPoint, imperfections: Imperfections, rate: float | None
) -> Scheme:
    """With the correction of its likeliest pattern built in, and with its figures by `assess`."""
    scattering = whole_matrix(problem, unitary_of(problem, point.matrix))
    patterns = patterns_at(problem, point, imperfections, scattering)
    if may_build_in(problem, imperfections):
        scattering, patterns = _with_correction_built_in(problem, scattering, patterns)
    return assessed(
        problem, scattering, patterns, Tuning(imperfections.to_json(), rate, point.power, {})
    )


def patterns_at(
    problem: Problem, point: FrontPoint, imperfections: Imperfections, scattering: np.ndarray
) -> list[Pattern]:
    """Those that the point accepts, each with the correction that its aim stands for."""
    assert point.accepted is not None
    assert point.targets is not None
    assert point.aims is not None
    heralds, targets = list(readings_of(problem, imperfections).values()), problem.target_vectors()
    corrector, aims, patterns = (
        Corrector(problem),
        np.zeros((len(heralds), targets.shape[1]), complex),
        [],
    )
    aims[:, support_of(problem)] = point.aims
    for k in np.flatnonzero(point.accepted).tolist():
        target = int(point.targets[k])
        patterns.append(
            Pattern(heralds[k], 0, 0, target, corrector.fitted(aims[k], targets[target]))
        )
    return applied(problem, scattering, patterns)


def may_build_in(problem: Problem, imperfections: Imperfections) -> bool:
    """Turning a qubit changes how often two photons in it give one click."""
    clicks = imperfections.output_detectors == Detectors.THRESHOLD
    turns = problem.correction is Correction.QUBITS
    return problem.correction is not Correction.NONE and not (clicks and turns)


def assessed(
    problem: Problem, scattering: np.ndarray, patterns: list[Pattern], tuning: Tuning
) -> Scheme:
    """The scheme, with the figures that it has on paper and in the laboratory of `tuning`.

    A pattern may be worth accepting under noise, and yet never occur on paper.
    """
    probability = min(sum(each.probability for each in patterns), 1.0)
    infidelity = max(
        (p.infidelity for p in patterns if p.probability >= MIN_PROBABILITY), default=1.0
    )
    scheme = Scheme(scattering, probability, infidelity, None, tuple(patterns), problem.tolerance)
    figures = noisy_figures(problem, scheme, Imperfections(**tuning.imperfections), tuning.rate)
    return replace(scheme, tuning=replace(tuning, figures=figures))


def noisy_figures(
    problem: Problem, scheme: Scheme, imperfections: Imperfections, rate: float | None
) -> dict[str, Any]:
    return figures_of(Candidate("", Path(), problem, scheme, False), imperfections, rate)


def _with_correction_built_in(
    problem: Problem, scattering: np.ndarray, patterns: list[Pattern]
) -> tuple[np.ndarray, list[Pattern]]:
    near, fixed = problem.is_near, patterns[likeliest(patterns)].correction
    assert fixed is not None
    fixed = np.where(np.outer(near, near), fixed, np.eye(len(near)))
    corrector, targets, rest = Corrector(problem), problem.target_vectors(), []
    for each in patterns:
        aim = corrector.undone(targets[each.target], each.correction @ fixed.conj().T)
        rest.append(replace(each, correction=corrector.fitted(aim, targets[each.target])))
    return followed_by_correction(problem, scattering, fixed), rest
