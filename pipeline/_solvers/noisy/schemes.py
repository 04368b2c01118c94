"""From the points of the search under noise to schemes, with their patterns and figures."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from pipeline._model.figures import Figures
from pipeline._model.imperfections import Detectors, Imperfections
from pipeline._model.problem import Correction, Problem
from pipeline._model.remote import local, local_matrix, whole_matrix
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
    """Return a point's scheme, with the correction of its likeliest pattern built in if it may be.

    `rate` is the number of trials a second, if that is known.
    """
    scattering = whole_matrix(problem, unitary_of(problem, point.matrix))
    patterns = patterns_at(problem, point, imperfections, scattering)
    if may_build_in(problem, imperfections):
        scattering, patterns = _with_correction_built_in(problem, scattering, patterns)
    scheme = ideal_scheme(problem, scattering, patterns)
    figures = noisy_figures(problem, scheme, imperfections, rate)
    return replace(scheme, tuning=Tuning(imperfections, rate, point.power, figures))


def start_at(
    problem: Problem, scheme: Scheme, imperfections: Imperfections, power: float
) -> FrontPoint:
    """Return a scheme as a start with this p, which accepts the readings that `assess` does."""
    readings = _as_candidate(problem, scheme).readings(imperfections.detectors).accepted
    shown = {reading.pattern for reading in readings}
    accepted = np.array([reading in shown for reading in readings_of(problem, imperfections)])
    columns = local_matrix(problem, scheme.scattering)[:, local(problem).occupied_modes]
    return FrontPoint(columns, power, accepted=accepted)


def patterns_at(
    problem: Problem, point: FrontPoint, imperfections: Imperfections, scattering: np.ndarray
) -> list[Pattern]:
    """Return the patterns that a point accepts, each with the correction that its aim needs."""
    assert point.accepted is not None
    assert point.targets is not None
    assert point.aims is not None
    heralds = list(readings_of(problem, imperfections).values())
    targets = problem.target_vectors()
    corrector = Corrector(problem)
    aims = np.zeros((len(heralds), targets.shape[1]), dtype=complex)
    aims[:, support_of(problem)] = point.aims

    patterns = []  # `applied` fills in their figures
    for k in np.flatnonzero(point.accepted).tolist():
        target = int(point.targets[k])
        correction = corrector.fitted(aims[k], targets[target])
        patterns.append(
            Pattern(heralds[k], probability=0, infidelity=0, target=target, correction=correction)
        )
    return applied(problem, scattering, patterns)


def may_build_in(problem: Problem, imperfections: Imperfections) -> bool:
    """Return whether there is a correction that can join the circuit and leave the figures alone.

    A unitary on a qubit changes how often two photons in it give one click, so it may not join the
    circuit if the outputs have threshold detectors.
    """
    if problem.correction is Correction.QUBITS:
        return imperfections.output_detectors != Detectors.THRESHOLD
    return problem.correction is not Correction.NONE


def ideal_scheme(problem: Problem, scattering: np.ndarray, patterns: list[Pattern]) -> Scheme:
    """Return the scheme that accepts these patterns, with its figures for perfect photons.

    A pattern may be worth accepting under noise, and yet never occur with perfect photons.
    """
    probability = min(sum(each.probability for each in patterns), 1.0)
    occurring = [each for each in patterns if each.probability >= MIN_PROBABILITY]
    infidelity = max((each.infidelity for each in occurring), default=1.0)
    return Scheme(scattering, probability, infidelity, None, tuple(patterns), problem.tolerance)


def noisy_figures(
    problem: Problem, scheme: Scheme, imperfections: Imperfections, rate: float | None
) -> Figures:
    """Return what `assess` gives for a scheme, at `rate` trials a second if that is known."""
    return figures_of(_as_candidate(problem, scheme), imperfections, rate)


def _as_candidate(problem: Problem, scheme: Scheme) -> Candidate:
    """Return a scheme as `assess` takes it."""
    return Candidate(name="", source=Path(), problem=problem, scheme=scheme, simplified=False)


def _with_correction_built_in(
    problem: Problem, scattering: np.ndarray, patterns: list[Pattern]
) -> tuple[np.ndarray, list[Pattern]]:
    """Move the likeliest pattern's correction into the circuit, as far as it acts on near modes.

    The near modes are those that the circuit reaches. Return the new S, and the patterns with the
    corrections that remain.
    """
    correction = patterns[likeliest(patterns)].correction
    assert correction is not None
    is_near = problem.is_near
    built_in = np.where(np.outer(is_near, is_near), correction, np.eye(len(is_near)))

    corrector = Corrector(problem)
    targets = problem.target_vectors()
    adjusted = []
    for pattern in patterns:
        target = targets[pattern.target]
        aim = corrector.undone(target, pattern.correction @ built_in.conj().T)
        adjusted.append(replace(pattern, correction=corrector.fitted(aim, target)))
    return followed_by_correction(problem, scattering, built_in), adjusted
