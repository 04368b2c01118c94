"""The figures of `assess`, as its JSON has them."""

from collections.abc import Callable
from dataclasses import dataclass
from math import prod
from typing import Any

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_NOISE_WORK
from pipeline._base.memory import available_memory
from pipeline._base.wording import flag, size
from pipeline._model.circuit import Splitter
from pipeline._model.imperfections import OF_THE_LAYOUT, Detectors, Imperfections
from pipeline._model.options import check_seed
from pipeline._model.problem import Kind, Problem
from pipeline._model.states import count_states
from pipeline._physics.heralding import applied
from pipeline._physics.noise.candidate import Candidate
from pipeline._physics.noise.delivery import delivery, detected_loss
from pipeline._physics.noise.photons import level_sizes
from pipeline._physics.noise.sources import Light, cases_of
from pipeline._physics.noise.spread import as_built, spread_of
from pipeline._workflows.results.summary import pattern_json

_ROUNDING = 1e-13
SAMPLES, _MAX_SAMPLES = 200, 100_000  # with 200, ten circuits lie beyond each of the two points


@dataclass(frozen=True, slots=True)
class Request:
    imperfections: Imperfections
    rate: float | None  # trials a second
    swept: str | None
    points: list[Imperfections]
    with_budget: bool
    samples: int = SAMPLES  # circuits, where the errors are random
    seed: int = 0

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if not 2 <= self.samples <= _MAX_SAMPLES:
            raise HeraldError(f"--samples is {self.samples}; give 2 to {_MAX_SAMPLES:,}")

    @property
    def steps(self) -> int:
        """The circuits to compute, for one scheme."""
        return sum(1 + self.samples * setting.is_random for setting in self.settings)

    @property
    def budget(self) -> dict[str, Imperfections]:
        """No imperfection, and each on its own."""
        alone = {k: Imperfections(**{k: v}) for k, v in self.imperfections.changed().items()}
        return {"none": Imperfections(), **alone} if self.with_budget else {}

    @property
    def settings(self) -> list[Imperfections]:
        """All that are to be computed."""
        return list(dict.fromkeys([self.imperfections, *self.budget.values(), *self.points]))


def checked_cases(problem: Problem, imperfections: Imperfections) -> list[Light]:
    """Refuses imperfections that do not suit the problem."""
    for name in ("efficiency", "dark"):
        imperfections.each(name, len(problem.herald_modes))
    return list(cases_of(problem, imperfections))


def check_size(candidate: Candidate, request: Request) -> None:
    """Refuse what has no meaning or would not fit, before any work."""
    problem = candidate.problem
    for setting in dict.fromkeys(
        [request.imperfections, *request.points[:: max(len(request.points) - 1, 1)]]
    ):
        with located(candidate.source):
            cases = checked_cases(problem, setting)
            if candidate.is_lossy and (of_parts := setting.changed().keys() & set(OF_THE_LAYOUT)):
                raise HeraldError(
                    f"a lossy matrix has no circuit to which --{flag(min(of_parts))} could apply, "
                    "and has its own losses and errors already; leave that out"
                )
        readings = candidate.readings(setting.detectors)[0]
        threshold, lone = setting.detectors == Detectors.THRESHOLD, len(cases[-1].lone)
        sizes, columns = level_sizes(cases[0]), len(problem.occupied_modes)
        paths = sum(prod(n + 1 for n in reading.pattern) if lone else 1 for reading in readings)
        if problem.kind is Kind.FUSION:  # the readings that show a loss
            paths += count_states(len(problem.herald_modes) + 1, problem.photons - 1)
        if setting.output_detectors == Detectors.THRESHOLD and lone:
            paths *= (2 * problem.rails) ** problem.qubits
        entries = float(sizes @ sizes) * (1 + threshold * len(sizes) / 3) + 2.0**lone
        terms = np.count_nonzero(np.abs(sum(np.abs(r.aim) for r in readings)) > 1e-14)
        pairs = terms**2 / 2 * problem.qubits * (2**problem.qubits if lone else 1)
        needed = int(16 * (paths * entries + 3 * columns * sizes.max() ** 2))
        work = len(cases) * (paths * entries + pairs * sizes.max() ** 2) * columns**2
        if needed > available_memory() or work > MAX_NOISE_WORK:
            raise HeraldError(
                f"{candidate.source}: assessing {problem.photons} photons in {problem.modes} modes "
                f"needs about {size(needed)} and {work:.0e} operations (the limits: the "
                f"{size(available_memory())} free, and {MAX_NOISE_WORK:.0e}); leave out --g2 or "
                "threshold detectors, or take a smaller scheme"
            )


def assessment(candidate: Candidate, request: Request, tick: Callable[[], None]) -> dict[str, Any]:
    figures = {}
    for setting in request.settings:
        figures[setting] = figures_of(candidate, setting, request.rate)
        tick()
        if setting.is_random:
            sample = []
            for built in as_built(candidate, setting, request.samples, request.seed):
                sample.append(figures_of(built, setting, request.rate))
                tick()
            figures[setting]["spread"] = spread_of(sample)
    confused = candidate.readings(request.imperfections.detectors)[1]
    patterns = applied(candidate.problem, candidate.scheme.scattering, candidate.scheme.patterns)
    result = {
        "name": candidate.name,
        "file": str(candidate.source),
        "kind": candidate.problem.kind.value,
        "postselect": candidate.problem.counts_coincidences,
        "ideal_probability": sum(each.probability for each in patterns),
        "patterns": list(map(pattern_json, patterns)),
        "qubits": candidate.problem.qubits,
        "remote": list(candidate.problem.remote),
        "tuned_for": candidate.scheme.tuning and candidate.scheme.tuning.imperfections,
        "splitters": None if candidate.is_lossy else candidate.circuit.count(Splitter),
        "imperfections": request.imperfections.to_json(),
        **figures[request.imperfections],
        "look_alike": [[list(each.herald) for each in group] for group in confused],
    }
    if request.with_budget:
        result["budget"] = {
            name: on_average(figures[setting]) for name, setting in request.budget.items()
        }
    if request.swept:
        points = [
            {"value": getattr(p, request.swept), **on_average(figures[p])} for p in request.points
        ]
        result["sweep"] = {"name": request.swept, "points": points}
    return result


def on_average(figures: dict[str, Any]) -> dict[str, Any]:
    """With the means over the circuits, where those differ."""
    return figures | {key: own["mean"] for key, own in figures.get("spread", {}).items()}


def leading_keys(problem: Problem) -> tuple[str, str]:
    """Of the rate and the fidelity that a scheme is made for."""
    if problem.counts_coincidences:
        return "coincidence_probability", "postselected_fidelity"
    return "herald_probability", "fidelity"


def leading_fidelity(result: dict[str, Any], figures: dict[str, Any]) -> float | None:
    """The one that the scheme is made for."""
    return figures["postselected_fidelity" if result["postselect"] else "fidelity"]


def ranked(results: list[dict[str, Any]]) -> list[dict[str, Any]]:
    """By fidelity, and among equals by the rate of good states."""

    def rank(result: dict[str, Any]) -> tuple[float, float]:
        figures = on_average(result)
        return -round(leading_fidelity(result, figures) or 0, 9), -figures["good_probability"]

    return sorted(results, key=rank)


def figures_of(candidate: Candidate, setting: Imperfections, rate: float | None) -> dict[str, Any]:
    found = delivery(candidate, setting)
    figures: dict[str, Any] = {
        "herald_probability": found.herald,
        "code_probability": _share(found.code, found.herald),
        "fidelity": _share(found.good, found.herald),
        "postselected_fidelity": _share(found.good, found.code),
        "good_probability": found.good,
        "heralds_per_second": rate and rate * found.herald,
        "coincidence_probability": found.code,
        "coincidences_per_second": None if found.code is None else rate and rate * found.code,
    }
    if candidate.problem.kind.gives_answers:
        answered = figures[leading_keys(candidate.problem)[0]]
        wrong, silent = _less(answered, found.good), _less(1.0, answered)
        answers = {"right": found.good, "wrong": wrong, "no_answer": silent}
        if candidate.problem.kind is Kind.FUSION:
            lost = min(detected_loss(candidate, setting), silent)
            answers |= {
                "success": found.good,
                "failure": _less(silent, lost),
                "detected_loss": lost,
            }
        figures |= {f"{name}_probability": chance for name, chance in answers.items()}
    return figures


def _less(whole: float, part: float) -> float:
    """Their difference, unless it is rounding."""
    return whole - part if whole - part > _ROUNDING * whole else 0.0


def _share(part: float | None, whole: float | None) -> float | None:
    return min(part / whole, 1.0) if whole and part is not None else None
