"""The findings of `assess` as JSON."""

from collections.abc import Sequence

from pipeline._model.figures import Performance, Spread
from pipeline._physics.entanglement import unentangled_fidelity
from pipeline._physics.noise.assessment import Assessment
from pipeline._physics.noise.rivalry import Rivalry
from pipeline._present.as_json.scheme import JsonObject, pattern_json, tuned_for_json
from pipeline._workflows.results.usefulness import entanglement_doubts


def assessments_json(assessments: Sequence[Assessment]) -> JsonObject:
    """Return one file's figures or, for a ranking, the list `results`."""
    results = list(map(_assessment_json, assessments))
    if assessments[0].request.with_budget:  # only a single scheme gets a budget
        return results[0]
    return {"results": results}


def _assessment_json(found: Assessment) -> JsonObject:
    """Return one scheme's figures, with its budget and its sweep if they were asked for."""
    problem = found.problem
    request = found.request
    look_alike = []
    for group in found.look_alike:
        look_alike.append([list(pattern.herald) for pattern in group])
    result: JsonObject = {
        "name": found.name,
        "file": str(found.candidate.source),
        "kind": problem.kind.value,
        "postselect": problem.counts_coincidences,
        "ideal_probability": found.ideal_probability,
        "patterns": list(map(pattern_json, found.patterns)),
        "qubits": problem.qubits,
        "remote": list(problem.remote),
        "tuned_for": tuned_for_json(found.candidate.scheme),
        "splitters": found.splitters,
        "imperfections": request.imperfections.by_name(),
        **found.performance.figures.by_name(),
        **_spread_json(found.performance.spread),
        "unentangled_fidelity": unentangled_fidelity(problem),
        "look_alike": look_alike,
        "warnings": entanglement_doubts(problem, found.performance.on_average),
    }
    if problem.feed_forward:
        result["misrouted"] = [list(pattern.herald) for pattern in found.misrouted]
        result["one_round"] = _rivalry_json(found.rivalry) if found.rivalry else None
    if request.with_budget:
        result["budget"] = {name: _mean_json(each) for name, each in found.budget.items()}
    if request.sweep:
        pairs = zip(request.sweep.values, found.swept, strict=True)
        points = [{"value": value, **_mean_json(performance)} for value, performance in pairs]
        result["sweep"] = {"name": request.sweep.name, "points": points}
    return result


def _rivalry_json(rivalry: Rivalry) -> JsonObject:
    """Return the figures with one round, and the round loss from which on that is better."""
    return {
        "ideal_probability": rivalry.ideal_probability,
        "detectors": rivalry.detectors,
        **rivalry.figures.by_name(),
        "break_even_round_loss": rivalry.break_even,
    }


def _mean_json(performance: Performance) -> JsonObject:
    """Return the mean figures over the random errors of fabrication, and their spread if any."""
    return performance.on_average.by_name() | _spread_json(performance.spread)


def _spread_json(spread: Spread | None) -> JsonObject:
    """Return the key `spread`, with three values for each figure; nothing without a spread."""
    if spread is None:
        return {}
    figures = {}
    for name, mean in spread.mean.by_name().items():
        if mean is not None:
            figures[name] = {
                "mean": mean,
                "p05": getattr(spread.p05, name),
                "p95": getattr(spread.p95, name),
            }
    return {"spread": figures}
