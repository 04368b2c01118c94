"""From the points of the search under noise to schemes, with their patterns and figures."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline._model.figures import Figures
from pipeline._model.imperfections import Detectors, Imperfections
from pipeline._model.problem import Correction, Problem
from pipeline._model.remote import whole_matrix
from pipeline._model.scheme import Pattern, Scheme, Tuning
from pipeline._model.status import MIN_PROBABILITY
from pipeline._physics.corrections import Corrector
from pipeline._physics.heralding import applied, followed_by_correction, likeliest
from pipeline._physics.noise.candidate import Candidate
from pipeline._physics.noise.delivery import figures_of
from pipeline._solvers.noisy.front import FrontPoint
from pipeline._solvers.noisy.recording import readings_of, support_of
from pipeline._solvers.noisy.starts import unitary_of


def scheme_at(
    problem: Problem, point: FrontPoint, imperfections: Imperfections, rate: float | None
) -> Scheme:
    """Return a point's scheme, with the correction of its likeliest pattern built in."""
    scattering = whole_matrix(problem, unitary_of(problem, point.matrix))
    patterns = patterns_at(problem, point, imperfections, scattering)
    if may_build_in(problem, imperfections):
        scattering, patterns = _with_correction_built_in(problem, scattering, patterns)
    scheme = on_paper(problem, scattering, patterns)
    figures = noisy_figures(problem, scheme, imperfections, rate)
    return replace(scheme, tuning=Tuning(imperfections, rate, point.power, figures))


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


def on_paper(problem: Problem, scattering: np.ndarray, patterns: list[Pattern]) -> Scheme:
    """Return the scheme that accepts these patterns, with its figures for perfect photons.

    A pattern may be worth accepting under noise, and yet never occur on paper.
    """
    probability = min(sum(each.probability for each in patterns), 1.0)
    occurring = [each for each in patterns if each.probability >= MIN_PROBABILITY]
    infidelity = max((each.infidelity for each in occurring), default=1.0)
    return Scheme(scattering, probability, infidelity, None, tuple(patterns), problem.tolerance)


def noisy_figures(
    problem: Problem, scheme: Scheme, imperfections: Imperfections, rate: float | None
) -> Figures:
    """Return what `assess` gives for a scheme."""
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
