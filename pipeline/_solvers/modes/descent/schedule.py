"""When to raise the exponent p, and when to give a run up.

For one pattern the merit is −log P + p(1 − F), and its second part, the penalty, tells the three
fates of a run apart. From stage to stage it falls on the way to a solution, grows where F is
stuck, and stays level where P pays for every gain in F.

Most runs are judged at the first bad sign, since a new start is the better bet. A few are patient,
so that a solution with a small P or a slow approach is not lost to all of them.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._model.problem import Problem
from pipeline._model.status import MIN_PROBABILITY, Status

GO_ON, NEXT_STAGE, RESTART = -1, -2, -3  # a verdict is one of these, or the run's status

# The end of a stage.
_FLAT = 0.03  # the gradient at which it ends; the next stage would undo any finer work
_FLAT_PER_PENALTY = 5.0  # the worse a run stands, the less closely it is followed
_FLAT_FOR_MERIT = 1e-7  # `merit` has one stage, whose end is its result
_LONGEST_STAGE = 1000  # iterations

# Penalties at the end of a stage.
_SMALL, _SMALL_IF_PATIENT = 0.06, 0.3  # Newton's method converges from here
_NONE = 1e-3  # the run is on a solution, so 1 − F need not fall any further
_HOPELESS = 0.8  # runs above this seldom recover

# From one stage to the next.
_GROWTH, _SHORT_GROWTH = 10.0, 3.0  # of p; near a solution, a short step tells as much
_FALLEN = 0.5  # 1 − F must fall to this share, or F is stuck
_LEVEL, _LEVEL_IF_PATIENT = 0.55, 0.9  # a penalty that keeps more than this share is level
_PAID = 0.95  # and then P must keep this share, or it is what pays for F
_COLLAPSE, _COLLAPSE_IF_HOPELESS = 0.02, 0.8  # at this share of P, the stage need not be finished
_DIP = 0.97  # a higher p only lowers P, but on the way P may dip to this share of where it ends
_NEAR_TOLERANCE = 1e3  # a run within this factor of the spec's tolerance is not doubted
_SEPARATING_POWER = 1e3  # tells the patterns that can be exact from those that nearly can

# A trap is a local optimum with a large P and F < 1, such as a product state.
_TRAP_MARGIN = 1.5  # over the p at which a good scheme would just beat it
_MAX_RESTARTS, _MAX_RESTART_POWER = 2, 1e4  # beyond that p, a descent from afar takes too long

# The first p, and patience.
_FIRST_PENALTY = 0.5  # any less, and a run that begins near a scheme is free to leave it
_FEW_PHOTONS = 4  # up to here runs are cheap enough for all to be patient
_PATIENCE_DECAY, _LEAST_PATIENT = 5.0, 0.015  # their share falls by this factor a photon, to this
_USUAL, _HIGHEST_POWER = 0.99, 200  # the runs beyond this share begin at an unusually high p

STAGE = np.dtype(
    [
        ("number", np.int64),
        ("began", np.int64),  # the iteration at which it did
        ("restarts", np.int64),
        ("first_power", float),
        ("infidelity", float),  # these three, at the end of the stage before
        ("probability", float),
        ("penalty", float),
    ],
    align=True,
)


class Schedule(NamedTuple):
    fixed: bool  # stay at the first p, as `merit` does
    tolerance: float
    good_log_probability: float  # a guess, for a scheme worth finding
    least_power: float  # to reach before refinement


def schedule_for(problem: Problem) -> Schedule:
    least_power = _SEPARATING_POWER if len(problem.patterns) > 1 and problem.is_exact else 0.0
    return Schedule(False, problem.tolerance, -float(problem.photons), least_power)


def first_powers(problem: Problem, variations: np.ndarray) -> np.ndarray:
    """From n + 2 to 2n + 2 for n photons, and for a few runs much more.

    A scheme beats the trap with P ≈ 1 and F = F₀ only if p > log P / log F₀. As a rule −log P grows
    with the photons and F₀ is about ½; a run that meets a better trap starts again, with its own p.
    """
    photons = max(problem.photons, _FEW_PHOTONS)
    powers = np.log([photons + 2, 2 * photons + 2, _HIGHEST_POWER])
    return np.exp(np.interp(variations, [0, _USUAL, 1], powers))


def powers_for(infidelities: np.ndarray) -> np.ndarray:
    """The first p for matrices that are on the way. The nearer one is, the tighter it is held."""
    return _FIRST_PENALTY / infidelities


def are_patient(problem: Problem, variations: np.ndarray) -> np.ndarray:
    """Decided by the later digits of each variation, and so independently of the first p."""
    share = max(_PATIENCE_DECAY ** (_FEW_PHOTONS - problem.photons), _LEAST_PATIENT)
    return (100 * variations % 1 < share) | (variations > _USUAL) | (not problem.is_exact)


@inlined
def flatness(schedule: Schedule, stage: Any, run: Any) -> float:
    """The gradient that ends the stage."""
    if schedule.fixed:
        return _FLAT_FOR_MERIT
    if run.iterations > stage.began + _LONGEST_STAGE:
        return np.inf
    if run.patient:
        return _FLAT
    return _FLAT * (1 + (stage.number > 0) + _FLAT_PER_PENALTY * _penalty(run))


@inlined
def judge(schedule: Schedule, stage: Any, run: Any, ended: bool) -> int:
    """After every iteration; `ended` if it was the last of its stage."""
    settling_in = run.infidelity < 1 and not (ended or stage.number)
    if not (run.probability > MIN_PROBABILITY or settling_in):
        return Status.VANISHING.value if run.infidelity < 0.5 else Status.ZERO_PROBABILITY.value
    if schedule.fixed:
        return Status.CONVERGED.value if ended else GO_ON
    in_doubt = _is_in_doubt(schedule, stage, run)
    if in_doubt and _has_collapsed(stage, run):
        return Status.VANISHING.value
    if (ended or stage.number) and run.probability < run.to_beat * (1 if ended else _DIP):
        return Status.STALLED.value
    if not ended:
        return GO_ON
    if _is_ready(schedule, stage, run):
        return Status.CONVERGED.value
    if stage.number and not _has_fallen(stage, run) and _penalty(run) > _NONE:
        return RESTART if _escape_trap(schedule, stage, run) else Status.INFEASIBLE.value
    if in_doubt and _pays_with_probability(stage, run):
        return Status.VANISHING.value
    _raise_power(schedule, stage, run)
    return NEXT_STAGE


@inlined
def _penalty(run: Any) -> float:
    return run.power * run.infidelity


@inlined
def _has_small_penalty(run: Any) -> bool:
    return _penalty(run) < (_SMALL_IF_PATIENT if run.patient else _SMALL)


@inlined
def _has_fallen(stage: Any, run: Any) -> bool:
    return stage.number > 0 and run.infidelity < _FALLEN * stage.infidelity


@inlined
def _is_in_doubt(schedule: Schedule, stage: Any, run: Any) -> bool:
    far = run.infidelity > _NEAR_TOLERANCE * schedule.tolerance
    return stage.number > 0 and far and not _has_small_penalty(run)


@inlined
def _has_collapsed(stage: Any, run: Any) -> bool:
    hopeless = stage.penalty > _HOPELESS and not run.patient
    return run.probability < (_COLLAPSE_IF_HOPELESS if hopeless else _COLLAPSE) * stage.probability


@inlined
def _is_ready(schedule: Schedule, stage: Any, run: Any) -> bool:
    """For refinement."""
    approaching = _has_small_penalty(run) and (_has_fallen(stage, run) or _penalty(run) < _NONE)
    within = run.infidelity <= schedule.tolerance
    return within or (approaching and run.power >= schedule.least_power)


@inlined
def _pays_with_probability(stage: Any, run: Any) -> bool:
    level = _penalty(run) > (_LEVEL_IF_PATIENT if run.patient else _LEVEL) * stage.penalty
    return level and run.probability < _PAID * stage.probability


@inlined
def _escape_trap(schedule: Schedule, stage: Any, run: Any) -> bool:
    """If the run is stuck in a trap that a higher first p would avoid, give it that p."""
    lead = np.log(run.probability) - schedule.good_log_probability
    needed = _TRAP_MARGIN * lead / -np.log1p(-run.infidelity)
    is_trap = np.log(run.probability) > schedule.good_log_probability / 2
    worthwhile = 2 * stage.first_power < needed < _MAX_RESTART_POWER
    if is_trap and worthwhile and stage.restarts < _MAX_RESTARTS:
        run.power, stage.restarts = needed, stage.restarts + 1
        return True
    return False


@inlined
def _raise_power(schedule: Schedule, stage: Any, run: Any) -> None:
    stage.infidelity, stage.probability = run.infidelity, run.probability
    stage.penalty = _penalty(run)
    if not stage.number:
        stage.first_power = run.power
    near = stage.penalty < _SMALL_IF_PATIENT and not (stage.number or run.patient)
    run.power *= _SHORT_GROWTH if near and not schedule.least_power else _GROWTH
    stage.number += 1
