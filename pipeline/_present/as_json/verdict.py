"""The findings of `verify` as JSON."""

import numpy as np

from pipeline._model.problem import Problem
from pipeline._model.remote import as_written, written_amplitudes
from pipeline._physics.heralding import Heralded
from pipeline._physics.verdict import Verdict
from pipeline._present.as_json.scheme import (
    JsonObject,
    parts_of_probability,
    pattern_json,
    term_json,
)

_ROUNDING = 1e-14  # an amplitude up to this size is rounding noise, and is left out


def verdict_json(name: str, verdict: Verdict | None) -> JsonObject:
    """Return a verdict; or for a search without a solution, that there is none."""
    if verdict is None:
        return {"name": name, "solution": False, "probability": None, "infidelity": None}
    problem = verdict.spec.problem
    result = verdict.result
    counting = result.patterns if result.passes else []
    passing_ancilla_modes = list(problem.herald_modes) if verdict.ancilla_elsewhere else None
    return {
        "name": name,
        "solution": verdict.solution,
        "probability": result.probability,
        **parts_of_probability(problem, verdict.tree, result.patterns),
        "infidelity": result.infidelity,
        "patterns": list(map(pattern_json, counting)),
        "within_rounding": verdict.within_rounding,
        "accepting_tolerance": verdict.tolerance,
        "near_misses": _near_misses_json(verdict),
        "unitarity_error": verdict.unitarity_error,
        "needs_number_resolving": verdict.has_false_clicks or verdict.confusable,
        "false_click_probability": verdict.false_clicks,
        "touches_remote": verdict.touches_remote,
        "causal": not verdict.causal_fault,
        "causal_fault": verdict.causal_fault or None,
        "transpose_passes": verdict.transpose_passes,
        "ancilla_modes_that_pass": passing_ancilla_modes,
        "heralded": _heralded_states(problem, result),
    }


def _near_misses_json(verdict: Verdict) -> JsonObject | None:
    """Return the patterns that a looser tolerance would add, and the figures with them."""
    near = verdict.near_misses
    if near is None:
        return None
    counting = {pattern.herald for pattern in verdict.result.patterns}
    added = [pattern for pattern in near.result.patterns if pattern.herald not in counting]
    return {
        "tolerance": near.tolerance,
        "probability": near.result.probability,
        "added_probability": sum(pattern.probability for pattern in added),
        "infidelity": near.result.infidelity,
        "patterns": list(map(pattern_json, added)),
    }


def _heralded_states(problem: Problem, result: Heralded) -> list[JsonObject]:
    """Return the amplitudes of each pattern and input, neither normalised nor corrected."""
    states, rows, values = written_amplitudes(problem, result.amplitudes)
    sources = as_written(problem).inputs
    entries = []
    for pattern, amplitudes in zip(result.patterns, values, strict=True):
        for row, source in enumerate(sources):
            kept = (rows == row) & (np.abs(amplitudes) > _ROUNDING)
            terms = map(term_json, states[kept].tolist(), amplitudes[kept].tolist())
            entries.append(
                {
                    "herald": list(pattern.herald),
                    "row": row,
                    # A superposition has no single list of photon counts.
                    "input": list(source[0][0]) if len(source) == 1 else None,
                    "amplitudes": list(terms),
                }
            )
    return entries
