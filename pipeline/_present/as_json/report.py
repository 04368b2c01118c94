"""The report as JSON."""

import json
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from itertools import chain

from pipeline._files.artifacts.headers import stated_method
from pipeline._files.artifacts.options import options_json
from pipeline._model.header import Header, Stage
from pipeline._model.optima import Optimum, simple_fraction
from pipeline._model.options import Starts
from pipeline._model.runs import Columns
from pipeline._model.states import count_states
from pipeline._model.status import Status
from pipeline._physics.entanglement import unentangled_fidelity
from pipeline._present.as_json.scheme import JsonObject, scheme_json
from pipeline._present.words.widening import wider_scan
from pipeline._workflows.results.summary import Summary

_RUNS_A_CHUNK = 10_000  # runs that are turned into JSON at once, which bounds the memory
# The keys of a run that refinement changes, and all the keys that every run has.
_OUTCOME_KEYS = ("status", "probability", "infidelity")
_RUN_KEYS = ("run", *_OUTCOME_KEYS, "residual", "iterations", "degrees_of_freedom")


def report_json(summary: Summary) -> JsonObject:
    """Return the whole report."""
    runs = list(chain.from_iterable(_run_chunks(summary))) if summary.runs else None
    return _report_without_runs(summary) | {"runs": runs}


def report_json_text(summary: Summary) -> Iterator[str]:
    """Yield the report as text, in pieces, so that millions of runs need little memory."""
    if not summary.runs:
        yield json.dumps(report_json(summary)) + "\n"
        return
    # The object is left open, so that the runs can follow as its last key.
    yield json.dumps(_report_without_runs(summary)).removesuffix("}") + ', "runs": ['
    for number, chunk in enumerate(_run_chunks(summary)):
        if number > 0:
            yield ", "
        yield json.dumps(chunk).removeprefix("[").removesuffix("]")
    yield "]}\n"


def _report_without_runs(summary: Summary) -> JsonObject:
    header = summary.header
    method = stated_method(header)
    optima = summary.optima
    result: JsonObject = {
        "stage": header.stage.value,
        "method": method.value if method else None,
        "problem": _problem_json(header),
        "seed": header.seed,
        "options": options_json(header.history),
        "seconds": header.seconds,
        "planned_runs": header.planned_runs or None,
        "complete": summary.complete if summary.runs else None,
        "optima": None if optima is None else list(map(_optimum_json, optima)),
        "nearest_miss": asdict(summary.miss) if summary.miss else None,
        "warnings": summary.warnings,
        "wider_scan": wider_scan(summary),
    }
    if header.spec and header.problem.feed_forward:
        result["one_round"] = _one_round_json(header)
    if header.history.tune and header.spec:
        result["postselect"] = header.problem.counts_coincidences
        result["unentangled_fidelity"] = unentangled_fidelity(header.problem)
    if header.stage is Stage.TUNE:
        result["exact_is_sensible"] = summary.exact_is_sensible
        result["front"] = [figures.by_name() for figures in summary.front]
        result["exact"] = summary.exact_figures.by_name() if summary.exact_figures else None
    best = summary.best
    result["best"] = scheme_json(header.problem_if_any, best) if best else None
    return result


def _one_round_json(header: Header) -> JsonObject | None:
    """Return the best P found with one round, and the detectors that it takes; None if no P."""
    if header.one_round is None:
        return None
    detectors = len(header.one_round_problem.herald_modes)
    return {"probability": header.one_round.probability, "detectors": detectors}


def _problem_json(header: Header) -> JsonObject:
    """Return the report's `problem`. What only a spec gives is null without one."""
    result: JsonObject = {"name": header.name, "modes": header.modes, "photons": header.photons}
    result |= dict.fromkeys(
        ("fock_states", "best_known", "kind", "remote", "tolerance", "feed_forward")
    )
    if header.photons:
        result["fock_states"] = count_states(header.modes, header.photons)
    if header.spec:
        result["best_known"] = header.spec.best_known
        result["kind"] = header.problem.kind.value
        result["remote"] = list(header.problem.remote)
        result["tolerance"] = header.problem.tolerance
        result["feed_forward"] = list(header.problem.feed_forward) or None
    return result


def _optimum_json(optimum: Optimum) -> JsonObject:
    result: JsonObject = {
        "probability": optimum.probability,
        "count": optimum.count,
        "fraction": simple_fraction(optimum.probability),
    }
    if optimum.starts:
        result["starts"] = optimum.starts
    return result


def _run_chunks(summary: Summary) -> Iterator[list[JsonObject]]:
    """Yield the entries of `runs`, some thousands at a time."""
    start_kinds = [kind.value for kind in Starts]  # by `Starts.number`, as stored in `kind`
    for first in range(0, summary.finished_runs, _RUNS_A_CHUNK):
        rows = slice(first, first + _RUNS_A_CHUNK)
        runs = _entries(summary.runs, rows, _RUN_KEYS)
        if "kind" in summary.runs:
            for run, number in zip(runs, summary.runs["kind"][rows].tolist(), strict=True):
                run["start"] = start_kinds[number]
        if summary.refined:
            unrefined = _entries(summary.runs, rows, _OUTCOME_KEYS)
            refined = _entries(summary.refined, rows, (*_OUTCOME_KEYS, "solution"))
            for run, before, after in zip(runs, unrefined, refined, strict=True):
                if summary.shows_refined:
                    run |= {name: after[name] for name in _OUTCOME_KEYS}
                run |= {"unrefined": before, "refined": after}
        yield runs


def _entries(table: Columns, rows: slice, names: Sequence[str]) -> list[JsonObject]:
    """Return an object for each row. A column that the table lacks is null."""
    labels = [Status(status).label for status in table["status"][rows].tolist()]
    columns = {name: table[name][rows].tolist() for name in names if name in table}
    columns["status"] = labels
    in_order = [columns.get(name, [None] * len(labels)) for name in names]
    return [dict(zip(names, row, strict=True)) for row in zip(*in_order, strict=True)]
