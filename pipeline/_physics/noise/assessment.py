"""All that `assess` finds out about one scheme: its figures, their budget, and a sweep."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass

import numpy as np

from pipeline._base.errors import HeraldError, located
from pipeline._base.limits import MAX_NOISE_WORK
from pipeline._base.memory import available_memory
from pipeline._base.wording import byte_size, flag
from pipeline._model.figures import Figures, Performance
from pipeline._model.imperfections import OF_EACH_DETECTOR, Detectors, Imperfections
from pipeline._model.options import check_seed
from pipeline._model.problem import Kind, Problem
from pipeline._model.scheme import Pattern
from pipeline._model.states import count_states
from pipeline._physics.heralding import applied
from pipeline._physics.noise.candidate import Candidate
from pipeline._physics.noise.delivery import figures_of
from pipeline._physics.noise.photons import level_sizes
from pipeline._physics.noise.rivalry import Rivalry, rivalry
from pipeline._physics.noise.sources import Light, cases_of
from pipeline._physics.noise.spread import as_built, spread_of
from pipeline._physics.noise.trial import count_paths

SAMPLES = 200  # circuits drawn by default; ten then lie beyond each of the 5 % and 95 % points
_MAX_SAMPLES = 100_000  # the most that --samples may ask for
NO_IMPERFECTION = "none"  # the name of the ideal laboratory in a budget
_UNUSED = 1e-14  # an amplitude of an aim up to this is rounding
_RANKED_DIGITS = 9  # fidelities that agree to so many decimals count as equal
_COMPLEX_BYTES = 16

# Rough factors in the estimate of the memory and the work.
_SERIES_COST = 1 / 3  # the size of one term of a click's series, as a share of a whole path's size
_WORKING_MATRICES = 3  # temporary density matrices of the largest size, for each column of V


@dataclass(frozen=True, slots=True)
class Sweep:
    """One imperfection over a range of values."""

    name: str  # a field of `Imperfections`
    values: tuple[float, ...]


@dataclass(frozen=True, slots=True, kw_only=True)
class Request:
    """The imperfections and options with which each scheme is to be assessed."""

    imperfections: Imperfections
    rate: float | None  # trials a second, or None if that is not known
    sweep: Sweep | None
    with_budget: bool  # whether to compute each imperfection on its own too
    samples: int = SAMPLES  # how many circuits to draw, where the errors are random
    seed: int = 0  # decides the errors of the circuits that are drawn

    def __post_init__(self) -> None:
        check_seed(self.seed)
        if not 2 <= self.samples <= _MAX_SAMPLES:
            raise HeraldError(f"--samples is {self.samples}; give 2 to {_MAX_SAMPLES:,}")

    @property
    def budget(self) -> dict[str, Imperfections]:
        """The error budget: the ideal laboratory, then each imperfection on its own, by name."""
        if not self.with_budget:
            return {}
        return {NO_IMPERFECTION: Imperfections(), **self.imperfections.one_at_a_time()}

    @property
    def swept(self) -> list[Imperfections]:
        """The imperfections at each point of the sweep."""
        if self.sweep is None:
            return []
        name = self.sweep.name
        return [self.imperfections.with_value(name, value) for value in self.sweep.values]

    @property
    def settings(self) -> list[Imperfections]:
        """Every distinct set of imperfections that is to be computed."""
        return list(dict.fromkeys([self.imperfections, *self.budget.values(), *self.swept]))

    @property
    def steps(self) -> int:
        """The number of circuits to compute for one scheme."""
        random_settings = sum(setting.is_random for setting in self.settings)
        return len(self.settings) + self.samples * random_settings


@dataclass(frozen=True, slots=True, kw_only=True)
class Assessment:
    """The answer to a request, for one scheme."""

    candidate: Candidate
    request: Request
    patterns: list[Pattern]  # the accepted patterns, with their figures for perfect photons
    splitters: int | None  # on the likeliest pattern's way; None for a lossy matrix, which has none
    look_alike: list[list[Pattern]]  # sets that show one reading, but leave different states
    misrouted: list[Pattern]  # the patterns of a tree that threshold detectors cannot steer
    rivalry: Rivalry | None  # a tree's comparison with one round; None for any other scheme
    performance: Performance  # under all the imperfections together
    budget: dict[str, Performance]  # under each imperfection alone, by its name
    swept: list[Performance]  # at each value of the sweep

    @property
    def name(self) -> str:
        """What the scheme is called in tables and plots."""
        return self.candidate.name

    @property
    def problem(self) -> Problem:
        """The problem that the scheme is for."""
        return self.candidate.problem

    @property
    def ideal_probability(self) -> float:
        """The chance of an accepted pattern with perfect photons."""
        return sum(pattern.probability for pattern in self.patterns)

    @property
    def heralds_on_vacuum(self) -> bool:
        """Whether the scheme post-selects, and its herald detectors need only see no photon.

        Loss then raises the chance of a herald, so only the coincidences tell anything.
        """
        return self.problem.counts_coincidences and not any(self.patterns[0].herald)


def assessment(candidate: Candidate, request: Request, tick: Callable[[], None]) -> Assessment:
    """Compute all that a request asks for. `tick` is called after each circuit."""
    performances = {
        setting: _performance(candidate, setting, request, tick) for setting in request.settings
    }
    scheme = candidate.scheme
    readings = candidate.readings(request.imperfections.detectors)
    return Assessment(
        candidate=candidate,
        request=request,
        patterns=applied(candidate.problem, scheme.tree, scheme.patterns),
        splitters=candidate.splitters,
        look_alike=readings.confused,
        misrouted=readings.misrouted,
        rivalry=rivalry(candidate, request.imperfections, request.rate),
        performance=performances[request.imperfections],
        budget={name: performances[setting] for name, setting in request.budget.items()},
        swept=[performances[setting] for setting in request.swept],
    )


def ranking_key(problem: Problem, figures: Figures) -> tuple[float, float]:
    """Return a key that rises with the fidelity and, among equals, with the rate of good states."""
    return round(figures.leading_fidelity(problem), _RANKED_DIGITS), figures.good_probability


def best_first(assessments: Iterable[Assessment]) -> list[Assessment]:
    """Rank schemes by their mean fidelity, and among equals by their rate of good states."""
    return sorted(
        assessments,
        key=lambda each: ranking_key(each.problem, each.performance.on_average),
        reverse=True,
    )


def check_request(candidate: Candidate, request: Request) -> None:
    """Refuse what has no meaning or would not fit, before any work."""
    ends_of_sweep = request.swept[:1] + request.swept[-1:]
    for setting in dict.fromkeys([request.imperfections, *ends_of_sweep]):
        with located(candidate.source):
            cases = checked_cases(candidate.problem, setting)
            needing_a_circuit = setting.changed_in_layout()
            if candidate.is_lossy and needing_a_circuit:
                raise HeraldError(
                    f"a lossy matrix has no circuit to which --{flag(min(needing_a_circuit))} "
                    "could apply, and has its own losses and errors already; leave that out"
                )
            _check_size(candidate, setting, cases)


def checked_cases(problem: Problem, imperfections: Imperfections) -> list[Light]:
    """Return the cases of the input light. Refuse imperfections that do not suit the problem."""
    for name in OF_EACH_DETECTOR:
        imperfections.each(name, len(problem.herald_modes))  # refuses a list of the wrong length
    return list(cases_of(problem, imperfections))


def _performance(
    candidate: Candidate, setting: Imperfections, request: Request, tick: Callable[[], None]
) -> Performance:
    """Return the figures under one setting and, if it has random errors, their spread."""
    figures = figures_of(candidate, setting, request.rate)
    tick()
    if not setting.is_random:
        return Performance(figures)
    sample = []
    for built in as_built(candidate, setting, request.samples, request.seed):
        sample.append(figures_of(built, setting, request.rate))
        tick()
    return Performance(figures, spread_of(sample))


def _check_size(candidate: Candidate, setting: Imperfections, cases: list[Light]) -> None:
    """Estimate the memory and the work for one setting, and refuse too much of either.

    A lone photon is one that interferes with no other. A level is the number states of the
    interfering photons once some are detected, and each level has a density matrix.
    """
    problem = candidate.problem
    readings = candidate.readings(setting.detectors).accepted
    lone_photons = len(cases[-1].lone)  # the last case has the most lone photons
    states = level_sizes(cases[0])  # [level]: the number of states, most in the first case
    columns = len(problem.occupied_modes)

    # A path is one way to share a reading between the interfering and the lone photons.
    paths = len(readings)
    if lone_photons:
        paths = sum(count_paths(reading.pattern) for reading in readings)
    if problem.kind is Kind.FUSION:
        # A reading that shows a loss has up to n − 1 photons. There are as many of those as there
        # are states of exactly n − 1 photons in one more mode.
        paths += count_states(len(problem.herald_modes) + 1, problem.photons - 1)
    if setting.output_detectors == Detectors.THRESHOLD and lone_photons:
        # A qubit's click comes from any of its rails, and from either sort of photon.
        paths *= (2 * problem.rails) ** problem.qubits

    entries_per_path = float(states @ states)
    if setting.detectors == Detectors.THRESHOLD:  # a click is a series over the levels
        entries_per_path *= 1 + _SERIES_COST * len(states)
    entries_per_path += 2.0**lone_photons  # one for each set of lone photons

    summed_aims = sum(np.abs(reading.aim) for reading in readings)
    used_amplitudes = np.count_nonzero(summed_aims > _UNUSED)
    # Half of the Hermitian ρ is computed, and each of its elements takes a detection in each qubit.
    density_elements = used_amplitudes**2 / 2 * problem.qubits
    if lone_photons:
        density_elements *= 2**problem.qubits  # each qubit's photon may be of either sort

    largest_matrix = states.max() ** 2
    path_entries = paths * entries_per_path
    working_entries = _WORKING_MATRICES * columns * largest_matrix
    needed_bytes = int(_COMPLEX_BYTES * (path_entries + working_entries))
    work = len(cases) * (path_entries + density_elements * largest_matrix) * columns**2
    if needed_bytes > available_memory() or work > MAX_NOISE_WORK:
        raise HeraldError(
            f"assessing {problem.photons} photons in {problem.modes} modes "
            f"needs about {byte_size(needed_bytes)} and {work:.0e} operations (the limits: the "
            f"{byte_size(available_memory())} free, and {MAX_NOISE_WORK:.0e}); leave out --g2 or "
            "threshold detectors, or take a smaller scheme"
        )
