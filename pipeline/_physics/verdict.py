"""One scheme held against its spec by plain permanents: what `verify` finds."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from pipeline._model.header import Header
from pipeline._model.problem import Kind, Problem
from pipeline._model.remote import as_written, touches_remote, written_amplitudes
from pipeline._model.states import clicks
from pipeline._model.status import MAX_UNITARITY_ERROR
from pipeline._model.unitaries import unitarity_error
from pipeline._physics.heralding import Heralded, click_probability, heralded
from pipeline._workflows.results.misses import accepting
from pipeline._workflows.results.schemes import deviation_as_read, explained_infidelity
from pipeline._workflows.results.summary import parts_of_p, pattern_json


@dataclass(frozen=True, slots=True)
class Verdict:
    """If only rounding keeps a matrix from being a solution, `result` has what would count."""

    header: Header
    scattering: np.ndarray
    result: Heralded
    solution: bool
    within_rounding: bool
    transpose_passes: bool
    ancilla_elsewhere: bool  # it would pass if the ancilla entered at the measured modes
    unitarity_error: float
    false_clicks: float

    @property
    def tolerance(self) -> float | None:
        """One that accepts a matrix within rounding."""
        return accepting(self.result.infidelity) if self.within_rounding else None

    @property
    def touches_remote(self) -> bool:
        return touches_remote(self.header.problem, self.scattering)

    @property
    def confusable(self) -> bool:
        """Whether two patterns give the same clicks, but not the same state."""
        first: dict[tuple[bool, ...], np.ndarray] = {}
        pairs = zip(self.result.patterns, self.result.aims, strict=True)
        overlaps = (np.vdot(first.setdefault(clicks(each.herald), aim), aim) for each, aim in pairs)
        return any(abs(overlap) < 1 - 1e-9 - 4 * self.result.infidelity for overlap in overlaps)

    def to_json(self) -> dict[str, Any]:
        counting = self.solution or self.within_rounding
        return {
            "name": self.header.name,
            "solution": self.solution,
            "probability": self.result.probability,
            **parts_of_p(self.header.problem, self.scattering, self.result.patterns),
            "infidelity": self.result.infidelity,
            "patterns": list(map(pattern_json, self.result.patterns * counting)),
            "within_rounding": self.within_rounding,
            "accepting_tolerance": self.tolerance,
            "unitarity_error": self.unitarity_error,
            "needs_number_resolving": self.false_clicks > 1e-12 or self.confusable,
            "false_click_probability": self.false_clicks,
            "touches_remote": self.touches_remote,
            "transpose_passes": self.transpose_passes,
            "ancilla_modes_that_pass": list(self.header.problem.herald_modes)
            if self.ancilla_elsewhere
            else None,
            "heralded": _states(self.header.problem, self.result),
        }


def verdict_on(header: Header, matrix: np.ndarray) -> Verdict:
    problem, slack = header.problem, explained_infidelity(header)
    result, as_read = heralded(problem, matrix), deviation_as_read(header)
    if slack and (as_read > MAX_UNITARITY_ERROR or not result.solution):
        result = heralded(problem, matrix, slack)
    solution = result.solution and result.infidelity <= problem.tolerance
    rounded = result.solution and not solution
    shown = [pattern.herald for pattern in result.patterns]
    return Verdict(
        header=header,
        scattering=matrix,
        result=result,
        solution=solution,
        within_rounding=rounded,
        transpose_passes=not result.solution and heralded(problem, matrix.T, slack).solution,
        ancilla_elsewhere=not result.solution
        and _passes_from_the_detectors(problem, matrix, slack),
        unitarity_error=max(float(unitarity_error(matrix)), as_read),
        false_clicks=max(click_probability(problem, matrix, shown) - result.probability, 0.0),
    )


def _passes_from_the_detectors(problem: Problem, matrix: np.ndarray, slack: float) -> bool:
    """Other tools let an ancilla enter at the modes where it is detected."""
    order = [*problem.signal_modes, *problem.herald_modes]
    has_ancilla = problem.kind in (Kind.GATE, Kind.OPERATION) and not problem.remote
    return (
        has_ancilla
        and order != sorted(order)
        and heralded(problem, matrix[:, order], slack).solution
    )


def _states(problem: Problem, result: Heralded) -> list[dict[str, Any]]:
    """The amplitudes of each pattern and input: not normalised, not corrected, without rounding."""
    (states, rows, values), entries = written_amplitudes(problem, result.amplitudes), []
    for pattern, amplitudes in zip(result.patterns, values, strict=True):
        for row, source in enumerate(as_written(problem).inputs):
            kept = (rows == row) & (np.abs(amplitudes) > 1e-14)
            terms = [
                {"state": state, "real": value.real, "imag": value.imag}
                for state, value in zip(
                    states[kept].tolist(), amplitudes[kept].tolist(), strict=True
                )
            ]
            entering = list(source[0][0]) if len(source) == 1 else None
            place = {"herald": list(pattern.herald), "row": row, "input": entering}
            entries.append(place | {"amplitudes": terms})
    return entries
