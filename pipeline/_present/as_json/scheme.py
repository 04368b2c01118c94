"""A scheme as JSON."""

from collections.abc import Iterable, Sequence
from dataclasses import asdict
from typing import Any

import numpy as np

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._model.header import Header
from pipeline._model.problem import Kind, Problem, Superposition
from pipeline._model.remote import as_written
from pipeline._model.scheme import ClosedForm, Pattern, Scheme
from pipeline._model.tree import Tree
from pipeline._physics.branches import probability_through, settings_of
from pipeline._physics.fusion import Failure, failures, is_type_one, projection_of
from pipeline._physics.heralding import answers, row_probabilities

JsonObject = dict[str, Any]


def scheme_json(problem: Problem | None, scheme: Scheme) -> JsonObject:
    """Return the report's `best`."""
    result: JsonObject = {"probability": scheme.probability}
    if problem:
        result |= parts_of_probability(problem, scheme.tree, scheme.patterns)
    result |= {
        "infidelity": scheme.infidelity,
        "patterns": list(map(pattern_json, scheme.patterns)),
        "scattering": _matrix_json(scheme.scattering),
        "circuit": circuit_json(scheme.circuit) if scheme.circuit else None,
        "branches": _branches_json(problem, scheme) if problem and scheme.branches else None,
        "closed_form": _closed_form_json(scheme.closed_form) if scheme.closed_form else None,
        "tuned_for": tuned_for_json(scheme),
    }
    if scheme.tuning:
        result |= scheme.tuning.figures.by_name()
    return result


def exported_json(header: Header, scheme: Scheme) -> JsonObject:
    """Return a scheme with as much of its problem as another program needs to use it."""
    problem = header.problem_if_any
    setting: JsonObject = dict.fromkeys(
        ("name", "inputs", "herald", "herald_modes", "remote", "feed_forward")
    )
    setting["name"] = header.name
    if problem:
        setting["inputs"] = list(map(_source_json, as_written(problem).inputs))
        setting["herald"] = scheme.patterns[0].herald  # only the first; `patterns` lists all
        setting["herald_modes"] = problem.herald_modes
        setting["remote"] = problem.remote
        setting["feed_forward"] = problem.feed_forward or None
    return setting | scheme_json(problem, scheme)


def parts_of_probability(problem: Problem, tree: Tree, patterns: Sequence[Pattern]) -> JsonObject:
    """Return how P is made up: an operation's rows, right and wrong answers, a fusion's outcomes.

    For a state or a gate, the result is empty.
    """
    parts: JsonObject = {}
    if problem.kind is Kind.OPERATION:
        parts["row_probabilities"] = row_probabilities(problem, tree, patterns)
    if problem.kind.gives_answers:
        parts |= asdict(answers(patterns))
    if problem.kind is Kind.FUSION:
        parts["fusion"] = _fusion_json(problem, tree, patterns)
    return parts


def pattern_json(pattern: Pattern) -> JsonObject:
    """Return one entry of `patterns`."""
    result: JsonObject = {
        "herald": list(pattern.herald),
        "probability": pattern.probability,
        "infidelity": pattern.infidelity,
        "target": pattern.target,
        "correction": _matrix_json(pattern.correction),
    }
    if pattern.circuit:
        result["correction_circuit"] = circuit_json(pattern.circuit)
    return result


def _branches_json(problem: Problem, scheme: Scheme) -> list[JsonObject]:
    """Return an entry for each branch, the likeliest circuits first. Equal ones share a number."""
    entries = []
    for number, setting in enumerate(settings_of(problem, scheme.tree, scheme.patterns)):
        for branch in setting.branches:
            entry: JsonObject = {
                "after": list(branch.after),
                "circuit": circuit_json(branch.circuit) if branch.circuit else None,
                "probability": probability_through(branch.after, scheme.patterns),
                "setting": number,
            }
            if branch.circuit is None:
                entry["scattering"] = _matrix_json(branch.scattering)
            entries.append(entry)
    return entries


def tuned_for_json(scheme: Scheme) -> JsonObject | None:
    """Return the imperfections that a scheme was tuned for, if it was."""
    return scheme.tuning.imperfections.by_name() if scheme.tuning else None


def term_json(state: Iterable[int], amplitude: complex) -> JsonObject:
    """Return one term of a state."""
    return {"state": list(state), "real": amplitude.real, "imag": amplitude.imag}


def _source_json(source: Superposition) -> object:
    """Return an input as photon counts or, for a superposition, as its terms."""
    if len(source) == 1:
        return source[0][0]
    return [term_json(state, amplitude) for state, amplitude in source]


def _matrix_json(matrix: np.ndarray | None) -> JsonObject | None:
    if matrix is None:
        return None
    return {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}


def circuit_json(circuit: Circuit) -> JsonObject:
    """Return a circuit's modes, and its elements in the order in which light meets them."""
    return {"modes": circuit.modes, "elements": list(map(_element_json, circuit.elements))}


def _element_json(element: Element) -> JsonObject:
    if isinstance(element, Phase):
        return {"type": element.kind, "mode": element.mode, "phi": element.phi}
    result: JsonObject = {"type": element.kind, "modes": element.modes}
    if isinstance(element, Splitter):
        result |= {"theta": element.theta, "phi": element.phi}
    return result


def _closed_form_json(form: ClosedForm) -> JsonObject:
    return {
        "probability": {"polynomial": form.polynomial, "expression": form.expression},
        "scattering": form.scattering,
        "elements": form.elements,
        "checked": form.checked,
        "remark": form.remark,
    }


def _fusion_json(problem: Problem, tree: Tree, patterns: Sequence[Pattern]) -> JsonObject:
    """Return a fusion's type, its successes and its failures, which are null if too many."""
    if is_type_one(problem):
        successes = [_outcome_json(each, None) | {"parity": each.target} for each in patterns]
    else:
        successes = [_outcome_json(each, projection_of(each)) for each in patterns]
    failed = failures(problem, tree, patterns)
    return {
        "type": "I" if is_type_one(problem) else "II",
        "successes": successes,
        "failures": None if failed is None else list(map(_failure_json, failed)),
    }


def _outcome_json(outcome: Pattern | Failure, projection: np.ndarray | None) -> JsonObject:
    """Return a fusion's pattern, with the state of the two qubits that it projects on, if any."""
    return {
        "herald": list(outcome.herald),
        "probability": outcome.probability,
        "projection": _matrix_json(projection),
    }


def _failure_json(failure: Failure) -> JsonObject:
    effect = {"effect": failure.effect.value, "weights": failure.weights.tolist()}
    return _outcome_json(failure, failure.projection) | effect
