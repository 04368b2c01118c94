"""What one scheme delivers under one set of imperfections."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import combinations_with_replacement

import numpy as np

from pipeline._model.figures import Figures
from pipeline._model.imperfections import Imperfections
from pipeline._model.problem import Kind
from pipeline._model.states import State
from pipeline._physics.noise.candidate import Candidate, Reading
from pipeline._physics.noise.trial import Trial, trials

_ROUNDING = 1e-14  # an amplitude of an aim, or a product of two, up to this counts as zero
_CANCELLED = 1e-13  # a difference of probabilities that is this share of them is rounding


@dataclass(frozen=True, slots=True)
class Delivery:
    """Probabilities for one trial, averaged over the rows."""

    herald: float  # the chance of an accepted reading
    code: float | None  # the chance of a herald and one photon or click a qubit; None if no qubits
    good: float  # the chance of a herald, weighted by the fidelity with the target


def figures_of(candidate: Candidate, imperfections: Imperfections, rate: float | None) -> Figures:
    """Compute a scheme's figures. `rate` is the number of trials a second, if that is known."""
    # The output detectors' efficiency enters only what is post-selected, not the heralded state.
    found = delivery(candidate, imperfections.without("output_efficiency"))
    detected = found  # as the detectors on the output qubits see it
    if imperfections.output_efficiency < 1 and candidate.problem.qubits:
        detected = delivery(candidate, imperfections)
    figures = Figures(
        herald_probability=found.herald,
        code_probability=_share(found.code, found.herald),
        fidelity=_share(found.good, found.herald),
        postselected_fidelity=_share(detected.good, detected.code),
        good_probability=found.good,
        heralds_per_second=_per_second(found.herald, rate),
        coincidence_probability=detected.code,
        coincidences_per_second=_per_second(detected.code, rate),
    )
    problem = candidate.problem
    if not problem.kind.gives_answers:
        return figures

    answered = figures.leading_rate(problem)
    unanswered = _difference(1.0, answered)
    right = detected.good if problem.counts_coincidences else found.good
    figures = replace(
        figures,
        right_probability=right,
        wrong_probability=_difference(answered, right),
        no_answer_probability=unanswered,
    )
    if problem.kind is not Kind.FUSION:
        return figures

    # A detected loss is one way to get no answer, so only rounding can make it the larger.
    lost = min(detected_loss(candidate, imperfections), unanswered)
    return replace(
        figures,
        success_probability=right,
        failure_probability=_difference(unanswered, lost),
        detected_loss_probability=lost,
    )


def delivery(candidate: Candidate, imperfections: Imperfections) -> Delivery:
    """Sum the probabilities over the accepted readings, and average them over the input."""
    readings = candidate.readings(imperfections.detectors).accepted
    has_qubits = bool(candidate.problem.qubits)

    totals = np.zeros(3)  # herald, code and good
    for chance, trial, own_readings in _trials(candidate, imperfections, readings):
        aims = np.array([reading.aim for reading in own_readings])
        coincidences = trial.coincidences().sum() if has_qubits else 0
        totals += chance * np.real([trial.heralds().sum(), coincidences, _overlap(trial, aims)])
    herald, code, good = np.clip(totals, 0, 1).tolist()
    return Delivery(herald, code if has_qubits else None, good)


def detected_loss(candidate: Candidate, imperfections: Imperfections) -> float:
    """Return the chance of a reading that only a lost photon explains."""
    patterns = candidate.loss_readings(imperfections.detectors)
    readings = [Reading(pattern, aim=np.zeros(0)) for pattern in patterns]  # no state is judged
    weighted_trials = _trials(candidate, imperfections, readings)
    total = sum(chance * trial.heralds().sum().real for chance, trial, _ in weighted_trials)
    return float(np.clip(total, 0, 1))


def _trials(
    candidate: Candidate, imperfections: Imperfections, readings: Sequence[Reading]
) -> Iterator[tuple[float, Trial, list[Reading]]]:
    """Yield a weight, a trial and its readings, for each case of the input in each circuit.

    The chance of a round's reading does not depend on the circuits that follow it. So each reading
    can be computed as if its own circuits had been in place from the start.
    """
    problem = candidate.problem
    by_way: dict[State, list[Reading]] = {}
    for reading in readings:
        # So many counts choose the circuits. A correction by optics depends on all of them.
        choosing = len(reading.pattern) if reading.optics else problem.read_before[-1]
        by_way.setdefault(reading.pattern[:choosing], []).append(reading)

    loses_between_rounds = imperfections.round_loss > 0 and bool(problem.feed_forward)
    lossy = imperfections.splitter_loss > 0 or loses_between_rounds or candidate.is_lossy
    for own in by_way.values():
        transfer = candidate.transfer(own[0], imperfections)[:, problem.occupied_modes]
        patterns = [reading.pattern for reading in own]
        for chance, trial in trials(problem, transfer, patterns, imperfections, lossy=lossy):
            yield chance, trial, own


def _overlap(trial: Trial, aims: np.ndarray) -> float:
    """Return Σ conj(u_s)·ρ[s, t]·u_t over the readings, each with its own aim u and state ρ."""
    used = np.flatnonzero(np.abs(aims).max(axis=0) > _ROUNDING).tolist()
    total = 0.0
    for s, t in combinations_with_replacement(used, 2):
        weights = aims[:, s].conj() * aims[:, t]
        if np.abs(weights).max() > _ROUNDING:
            multiplicity = 1 if s == t else 2  # ρ[t, s] gives the conjugate term
            total += (weights @ trial.element(s, t)).real * multiplicity
    return total


def _difference(whole: float, part: float) -> float:
    """Return whole − part, or 0 if that is rounding."""
    rest = whole - part
    return rest if rest > _CANCELLED * whole else 0.0


def _share(part: float | None, whole: float | None) -> float | None:
    """Return part / whole, or None if either is unknown or the whole never occurs."""
    if part is None or not whole:
        return None
    return min(part / whole, 1.0)


def _per_second(probability: float | None, rate: float | None) -> float | None:
    """Return the events a second at `rate` trials a second, or None if either is unknown."""
    if probability is None or rate is None:
        return None
    return rate * probability
