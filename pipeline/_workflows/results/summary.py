"""What there is to report about an artifact or an unfinished search."""

import json
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._files.artifacts import checkpoint
from pipeline._files.artifacts.layout import empty_table
from pipeline._files.artifacts.reading import checkpoint_path, is_checkpoint, reading
from pipeline._model.header import Header
from pipeline._model.optima import Optimum, group_optima, simple_fraction
from pipeline._model.options import Method, Starts
from pipeline._model.problem import Kind, Problem
from pipeline._model.runs import Columns
from pipeline._model.scheme import Pattern, Scheme
from pipeline._model.states import count_states
from pipeline._model.status import Status
from pipeline._physics.fusion import Failure, failures, is_type_one, projection_of
from pipeline._physics.heralding import answers, row_probabilities
from pipeline._workflows.results.advice import doubts
from pipeline._workflows.results.misses import Miss

_HISTORIES = 50
_RUNS_A_CHUNK = 10_000
_KINDS = [kind.value for kind in Starts]


@dataclass(frozen=True, slots=True)
class Summary:
    """The tables hold one number for each run, and are empty before their stage has run."""

    header: Header
    runs: Columns = field(default_factory=dict)
    extracted: Columns = field(default_factory=dict)
    refined: Columns = field(default_factory=dict)
    histories: list[np.ndarray] = field(default_factory=list)  # of the first few runs
    scheme: Scheme | None = None
    miss: Miss | None = None
    from_checkpoint: bool = False
    damage: str = ""  # what is wrong with that
    front: list[dict[str, Any]] = field(default_factory=list)  # the figures of `tune`
    exact: dict[str, Any] | None = None  # and those that the exact scheme has under its noise

    @property
    def outcomes(self) -> Columns:
        """The figures that stand for each run: the refined ones, but `merit` keeps its own."""
        return (
            self.refined if self.refined and self.header.method is not Method.MERIT else self.runs
        )

    @property
    def optima(self) -> list[Optimum] | None:
        if not self.refined:
            return None
        solved = self.refined["solution"]
        kinds = self.runs["kind"][solved] if "kind" in self.runs else None
        return group_optima(self.refined["probability"][solved], kinds=kinds)

    @property
    def best(self) -> Scheme | None:
        """The scheme, unless a spec shows it to be neither a solution nor tuned."""
        scheme = self.scheme
        wanted = scheme and (scheme.probability is None or scheme.is_solution or scheme.tuning)
        return scheme if wanted else None

    @property
    def warnings(self) -> list[str]:
        """Why the best P may be too low, or runs are missing."""
        if not (optima := self.optima):
            return [self.damage] if self.damage else []
        return doubts(self.header.problem, optima[0], len(self.runs["run"]), self.complete)

    @property
    def complete(self) -> bool:
        every_run = not self.runs or len(self.runs["run"]) == self.header.planned_runs
        return every_run and not self.from_checkpoint


def summarise(path: Path) -> Summary:
    """Of an artifact or a checkpoint. The name of an artifact to come finds its checkpoint."""
    if not path.exists() and checkpoint_path(path).exists():
        path = checkpoint_path(path)
    if is_checkpoint(path) or (path.suffix == ".checkpoint" and path.is_file()):
        with checkpoint.opened(path) as saved:
            if saved.header is None:
                raise HeraldError(f"{path}: the search was stopped before it began; run it again")
            damage = f"{saved.damage_line()}." if saved.damaged else ""
            return replace(_of_batches(saved.header, saved.batches()), damage=damage)
    with reading(path) as artifact:
        runs, extracted, refined = map(artifact.numbers, ("runs", "extracted", "refined"))
        histories = _histories(next(artifact.batches("runs"), {})) if "runs" in artifact else []
        miss = artifact.numbers("miss")
        nearest = Miss(**{name: float(value[0]) for name, value in miss.items()}) if miss else None
        tables = runs, extracted, refined, histories
        front, exact = artifact.records("front"), next(iter(artifact.records("exact")), None)
        return Summary(artifact.header, *tables, artifact.scheme, nearest, front=front, exact=exact)


def _of_batches(header: Header, batches: Iterable[Columns]) -> Summary:
    parts = {
        name: [empty] for name, empty in empty_table(header, "runs").items() if empty.ndim == 1
    }
    histories: list[np.ndarray] = []
    for batch in batches:
        histories += _histories(batch)[: _HISTORIES - len(histories)]
        for name, part in parts.items():
            part.append(batch[name])
    runs = {name: np.concatenate(part) for name, part in parts.items()}
    return Summary(header, runs, histories=histories, from_checkpoint=True)


def _histories(batch: Columns) -> list[np.ndarray]:
    if "history" not in batch:
        return []
    return np.split(batch["history"], np.cumsum(batch["history_length"][:_HISTORIES]))[:-1]


def as_json(summary: Summary) -> dict[str, Any]:
    """The report. docs/commands.md gives its keys."""
    runs = [run for chunk in _run_chunks(summary) for run in chunk]
    return _without_runs(summary) | {"runs": runs if summary.runs else None}


def json_text(summary: Summary) -> Iterator[str]:
    """The same, in pieces, so that millions of runs need little memory."""
    yield json.dumps(_without_runs(summary))[:-1] + ', "runs": ' + ("[" if summary.runs else "null")
    for number, chunk in enumerate(_run_chunks(summary)):
        yield ", " * bool(number) + json.dumps(chunk)[1:-1]
    yield "]" * bool(summary.runs) + "}\n"


def scheme_json(header: Header, scheme: Scheme) -> dict[str, Any]:
    return {
        "probability": scheme.probability,
        **(parts_of_p(header.problem, scheme.scattering, scheme.patterns) if header.spec else {}),
        "infidelity": scheme.infidelity,
        "patterns": list(map(pattern_json, scheme.patterns)),
        "scattering": _matrix_json(scheme.scattering),
        "circuit": scheme.circuit and scheme.circuit.to_json(),
        "closed_form": scheme.closed_form and scheme.closed_form.to_json(),
        "tuned_for": scheme.tuning and scheme.tuning.imperfections,
        **(scheme.tuning.figures if scheme.tuning else {}),
    }


def parts_of_p(
    problem: Problem, scattering: np.ndarray, patterns: Sequence[Pattern]
) -> dict[str, Any]:
    """What a single P would hide."""
    if problem.kind is Kind.OPERATION:
        return {"row_probabilities": row_probabilities(problem, scattering, patterns)}
    fusion = (
        {"fusion": _fusion_json(problem, scattering, patterns)}
        if problem.kind is Kind.FUSION
        else {}
    )
    return answers(patterns) | fusion if problem.kind.gives_answers else {}


def _fusion_json(
    problem: Problem, scattering: np.ndarray, patterns: Sequence[Pattern]
) -> dict[str, Any]:
    def outcome(each: Pattern | Failure, projection: np.ndarray | None) -> dict[str, Any]:
        state = None if projection is None else _matrix_json(projection)
        return {"herald": list(each.herald), "probability": each.probability, "projection": state}

    failed, first = failures(problem, scattering, patterns), is_type_one(problem)
    return {
        "type": "I" if first else "II",
        "successes": [
            outcome(each, None) | {"parity": each.target}
            if first
            else outcome(each, projection_of(each))
            for each in patterns
        ],
        "failures": failed
        and [
            outcome(each, each.projection)
            | {"effect": each.effect.value, "weights": each.weights.tolist()}
            for each in failed
        ],
    }


def pattern_json(pattern: Pattern) -> dict[str, Any]:
    return {
        "herald": list(pattern.herald),
        "probability": pattern.probability,
        "infidelity": pattern.infidelity,
        "target": pattern.target,
        "correction": None if pattern.correction is None else _matrix_json(pattern.correction),
    }


def _matrix_json(matrix: np.ndarray) -> dict[str, Any]:
    return {"real": matrix.real.tolist(), "imag": matrix.imag.tolist()}


def _optimum_json(optimum: Optimum) -> dict[str, Any]:
    figures = {"probability": optimum.probability, "count": optimum.count}
    kinds = {"starts": optimum.starts} if optimum.starts else {}
    return figures | {"fraction": simple_fraction(optimum.probability)} | kinds


def _without_runs(summary: Summary) -> dict[str, Any]:
    header, optima = summary.header, summary.optima
    return {
        "stage": header.stage,
        "method": header.method and header.method.value,
        "problem": {
            "name": header.name,
            "modes": header.modes,
            "photons": header.photons,
            "fock_states": header.photons and count_states(header.modes, header.photons),
            "best_known": header.spec and header.spec.best_known,
            "kind": header.spec and header.problem.kind.value,
            "remote": header.spec and list(header.problem.remote),
            "tolerance": header.spec and header.problem.tolerance,
        },
        "seed": header.seed,
        "options": header.options,
        "seconds": header.seconds,
        "planned_runs": header.planned_runs or None,
        "complete": summary.complete if summary.runs else None,
        "optima": optima and list(map(_optimum_json, optima)),
        "nearest_miss": summary.miss and asdict(summary.miss),
        "warnings": summary.warnings,
        **({"front": summary.front, "exact": summary.exact} if header.stage == "tune" else {}),
        "best": summary.best and scheme_json(header, summary.best),
    }


def _run_chunks(summary: Summary) -> Iterator[list[dict[str, Any]]]:
    figures = ("status", "probability", "infidelity")
    for first in range(0, len(summary.runs.get("run", ())), _RUNS_A_CHUNK):
        rows = slice(first, first + _RUNS_A_CHUNK)
        runs = _records(
            summary.runs, rows, "run", *figures, "residual", "iterations", "degrees_of_freedom"
        )
        if "kind" in summary.runs:
            for run, kind in zip(runs, summary.runs["kind"][rows].tolist(), strict=True):
                run["start"] = _KINDS[kind]
        if summary.refined:
            ended = _records(summary.runs, rows, *figures)
            refined = _records(summary.refined, rows, *figures, "solution")
            for run, before, after in zip(runs, ended, refined, strict=True):
                if summary.outcomes is summary.refined:
                    run |= {name: after[name] for name in figures}
                run |= {"unrefined": before, "refined": after}
        yield runs


def _records(table: Columns, rows: slice, *names: str) -> list[dict[str, Any]]:
    labels = [Status(status).label for status in table["status"][rows].tolist()]
    values = {name: table[name][rows].tolist() for name in names if name in table}
    values["status"] = labels
    columns = (values.get(name, [None] * len(labels)) for name in names)
    return [dict(zip(names, row, strict=True)) for row in zip(*columns, strict=True)]
