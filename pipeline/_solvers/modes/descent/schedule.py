"""When to raise the exponent p, and when to give a run up.

A *stage* is a part of a run's descent during which p stays the same.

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

# A verdict is the status that the run ends with, or else one of these negative numbers.
GO_ON = -1
NEXT_STAGE = -2
RESTART = -3

# The end of a stage.
_FLAT = 0.03  # the slope at which a stage ends; the next stage would undo any finer work
_FLAT_PER_PENALTY = 5.0  # the worse a run stands, the less closely it is followed
_LATER_LOOSENESS = 2  # the factor on `_FLAT` after the first stage, unless the run is patient
_FLAT_FOR_MERIT = 1e-7  # `merit` has one stage, whose end is its result
_LONGEST_STAGE = 1000  # a stage ends after this many iterations, whatever its slope

# Penalties at the end of a stage.
_SMALL_PENALTY = 0.06  # Newton's method converges from here
_SMALL_PENALTY_IF_PATIENT = 0.3  # a patient run goes to its longer refinement from here
_NO_PENALTY = 1e-3  # the run is on a solution, so 1 − F need not fall any further
_HOPELESS_PENALTY = 0.8  # runs above this seldom recover

# From one stage to the next. Shares are those of the figure at the end of the stage before.
_GROWTH = 10.0  # the factor by which p is raised
_SHORT_GROWTH = 3.0  # near a solution, this smaller factor tells as much
_FALLEN = 0.5  # 1 − F must fall to this share, or F is stuck
_LEVEL = 0.55  # a penalty that keeps more than this share is level
_LEVEL_IF_PATIENT = 0.9  # a patient run's penalty is level only above this share
_PAID = 0.95  # with a level penalty P must keep this share, or it is what pays for F
_COLLAPSE = 0.02  # at this share of P, the stage need not be finished
_COLLAPSE_IF_HOPELESS = 0.8  # after a hopeless penalty, this share of P ends the run
_DIP = 0.97  # a higher p only lowers P, but on the way P may dip to this share of where it ends
_NEAR_TOLERANCE = 1e3  # a run within this factor of the spec's tolerance is not doubted
_SEPARATING_POWER = 1e3  # this p tells patterns that can be exact from those that nearly can
_VANISHING_INFIDELITY = 0.5  # a run that loses all its P with a lower 1 − F counts as `vanishing`

# A trap is a local optimum with a large P and F < 1, such as a product state.
_TRAP_MARGIN = 1.5  # a restart takes this multiple of the p at which a good scheme ties with it
_LEAST_RESTART_GROWTH = 2  # a restart must raise the first p by more than this factor
_MAX_RESTARTS = 2  # one run starts again at most this often
_MAX_RESTART_POWER = 1e4  # beyond this p, a descent from afar takes too long

# The first p, and patience.
_FIRST_PENALTY = 0.5  # a run near a scheme begins with this p(1 − F); with less it is free to leave
_FEW_PHOTONS = 4  # up to here runs are cheap enough for all to be patient
# The range of the first p where every mode is detected. On large fusions, it gives twice as many
# hits as the usual range, from n + 2 to 2n + 2.
_POWERS_IF_ALL_DETECTED = (2, 5)
_PATIENCE_DECAY = 5.0  # the share of patient runs falls by this factor with each further photon
_LEAST_PATIENT = 0.015  # the share of patient runs falls no lower than this
_USUAL_SHARE = 0.99  # this share of runs begins at a usual p, and the others at a higher one
_PATIENCE_DIGITS = 100  # this factor drops a variation's two leading digits, which set the first p
_HIGHEST_POWER = 200  # the highest of those unusual first exponents

STAGE = np.dtype(
    [
        ("number", np.int64),  # 0 for a run's first stage
        ("began", np.int64),  # the iteration at which the stage began
        ("restarts", np.int64),  # how often the run has started again to escape a trap
        ("first_power", float),  # the p of the run's first stage
        ("previous_infidelity", float),  # 1 − F at the end of the stage before
        ("previous_probability", float),  # P at the end of the stage before
        ("previous_penalty", float),  # p(1 − F) at the end of the stage before
    ],
    align=True,
)


class Schedule(NamedTuple):
    """The part of the schedule that depends on the problem and the method."""

    fixed: bool  # whether runs stay at their first p, as in `merit`
    fixed_slope: float  # the slope at which such a run ends
    fixed_iterations: float  # the number of iterations after which it ends, whatever its slope
    tolerance: float  # the 1 − F that the spec allows
    good_log_probability: float  # a guess at log P of a scheme worth finding
    least_power: float  # the p to reach before refinement; 0 if any p will do
    # Whether every run is kicked off its symmetry at the end, or only the patient ones. Where all
    # modes are detected, a kick hardly ever raises P, and it makes refinement five times as long.
    kicks_all: bool


def schedule_for(problem: Problem) -> Schedule:
    """Return the schedule of the method `direct` for a problem."""
    must_separate = len(problem.patterns) > 1 and problem.is_exact
    return Schedule(
        fixed=False,
        fixed_slope=_FLAT_FOR_MERIT,
        fixed_iterations=np.inf,
        tolerance=problem.tolerance,
        good_log_probability=-float(problem.photons),  # a factor of 1/e for each photon
        least_power=_SEPARATING_POWER if must_separate else 0.0,
        kicks_all=bool(problem.signal_modes),
    )


def first_powers(problem: Problem, variations: np.ndarray) -> np.ndarray:
    """Return each run's first p: from n + 2 to 2n + 2 for n photons, and for a few runs much more.

    A run's variation is a random number from 0 to 1, and the higher it is, the higher the p.
    With fewer than `_FEW_PHOTONS` photons, n is taken to be that number.

    A scheme beats the trap with P ≈ 1 and F = F₀ only if p > log P / log F₀. As a rule −log P grows
    with the photons and F₀ is about ½; a run that meets a better trap starts again, with its own p.
    Where every mode is detected, more photons only raise P, so p begins low whatever their number.
    """
    photons = max(problem.photons, _FEW_PHOTONS)
    usual_powers = (photons + 2, 2 * photons + 2)
    if not problem.signal_modes:
        usual_powers = _POWERS_IF_ALL_DETECTED
    log_powers = np.log([*usual_powers, _HIGHEST_POWER])
    return np.exp(np.interp(variations, [0, _USUAL_SHARE, 1], log_powers))


def holding_powers(infidelities: np.ndarray) -> np.ndarray:
    """Return the first p for matrices near a scheme. The nearer one is, the tighter it is held."""
    return _FIRST_PENALTY / infidelities


def are_all_patient(problem: Problem) -> bool:
    """Tell whether every run is patient: with few photons, or with a tolerance."""
    return problem.photons <= _FEW_PHOTONS or not problem.is_exact


def are_patient(problem: Problem, variations: np.ndarray) -> np.ndarray:
    """Return for each run whether it is patient."""
    if are_all_patient(problem):
        return np.ones(len(variations), dtype=bool)
    share = max(_PATIENCE_DECAY ** (_FEW_PHOTONS - problem.photons), _LEAST_PATIENT)
    later_digits = _PATIENCE_DIGITS * variations % 1  # so patience is independent of the first p
    has_unusual_power = variations > _USUAL_SHARE
    return (later_digits < share) | has_unusual_power


@inlined
def flat_slope(schedule: Schedule, stage: Any, run: Any) -> float:
    """Return the length of the slope at or below which the stage ends.

    It is infinite once the stage has used up its iterations, so that any slope ends it.
    """
    if schedule.fixed:
        return schedule.fixed_slope if run.iterations < schedule.fixed_iterations else np.inf
    if run.iterations > stage.began + _LONGEST_STAGE:
        return np.inf
    if run.patient:
        return _FLAT
    looseness = _LATER_LOOSENESS if stage.number > 0 else 1
    return _FLAT * (looseness + _FLAT_PER_PENALTY * _penalty(run))


@inlined
def judge(schedule: Schedule, stage: Any, run: Any, stage_ended: bool) -> int:
    """Return the verdict on a run after an iteration, and set its p for NEXT_STAGE or RESTART."""
    # Until its first stage has ended, a run's P says little about where it is going.
    settled = stage_ended or stage.number > 0
    may_recover = run.infidelity < 1 and not settled  # 1 − F is set to 1 if no term is active
    if not (run.probability > MIN_PROBABILITY or may_recover):
        if run.infidelity < _VANISHING_INFIDELITY:
            return Status.VANISHING.value
        return Status.ZERO_PROBABILITY.value
    if schedule.fixed:
        return Status.CONVERGED.value if stage_ended else GO_ON

    in_doubt = _is_in_doubt(schedule, stage, run)
    if in_doubt and _has_collapsed(stage, run):
        return Status.VANISHING.value
    least_probability = run.to_beat if stage_ended else _DIP * run.to_beat
    if settled and run.probability < least_probability:
        return Status.STALLED.value
    if not stage_ended:
        return GO_ON

    if _is_ready_to_refine(schedule, stage, run):
        return Status.CONVERGED.value
    stuck = stage.number > 0 and not _has_fallen(stage, run) and _penalty(run) > _NO_PENALTY
    if stuck:
        if _escape_trap(schedule, stage, run):
            return RESTART
        return Status.INFEASIBLE.value
    if in_doubt and _pays_with_probability(stage, run):
        return Status.VANISHING.value
    _raise_power(schedule, stage, run)
    return NEXT_STAGE


@inlined
def _penalty(run: Any) -> float:
    """Return p(1 − F)."""
    return run.power * run.infidelity


@inlined
def _has_small_penalty(run: Any) -> bool:
    """Return whether the penalty is small enough for refinement."""
    small = _SMALL_PENALTY_IF_PATIENT if run.patient else _SMALL_PENALTY
    return _penalty(run) < small


@inlined
def _has_fallen(stage: Any, run: Any) -> bool:
    """Return whether 1 − F has fallen enough since the stage before."""
    return stage.number > 0 and run.infidelity < _FALLEN * stage.previous_infidelity


@inlined
def _is_in_doubt(schedule: Schedule, stage: Any, run: Any) -> bool:
    """Return whether the run is still far from a solution, although its p has been raised."""
    far = run.infidelity > _NEAR_TOLERANCE * schedule.tolerance
    return stage.number > 0 and far and not _has_small_penalty(run)


@inlined
def _has_collapsed(stage: Any, run: Any) -> bool:
    """Return whether P has fallen so far that the stage need not be finished."""
    hopeless = stage.previous_penalty > _HOPELESS_PENALTY and not run.patient
    share = _COLLAPSE_IF_HOPELESS if hopeless else _COLLAPSE
    return run.probability < share * stage.previous_probability


@inlined
def _is_ready_to_refine(schedule: Schedule, stage: Any, run: Any) -> bool:
    """Return whether the run is within the tolerance, or closes in on it at a high enough p."""
    improving = _has_fallen(stage, run) or _penalty(run) < _NO_PENALTY
    approaching = _has_small_penalty(run) and improving
    within_tolerance = run.infidelity <= schedule.tolerance
    return within_tolerance or (approaching and run.power >= schedule.least_power)


@inlined
def _pays_with_probability(stage: Any, run: Any) -> bool:
    """Return whether the penalty has stayed level since the stage before, while P has fallen."""
    share = _LEVEL_IF_PATIENT if run.patient else _LEVEL
    level = _penalty(run) > share * stage.previous_penalty
    return level and run.probability < _PAID * stage.previous_probability


@inlined
def _escape_trap(schedule: Schedule, stage: Any, run: Any) -> bool:
    """Give a trapped run a first p that would avoid the trap. Return whether it is to restart.

    A good scheme beats the trap once p > (log P − log P_good) / −log F.
    """
    log_probability = np.log(run.probability)
    lead = log_probability - schedule.good_log_probability
    needed_power = _TRAP_MARGIN * lead / -np.log1p(-run.infidelity)
    is_trap = log_probability > schedule.good_log_probability / 2  # P > √P_good
    worthwhile = _LEAST_RESTART_GROWTH * stage.first_power < needed_power < _MAX_RESTART_POWER
    if is_trap and worthwhile and stage.restarts < _MAX_RESTARTS:
        run.power = needed_power
        stage.restarts += 1
        return True
    return False


@inlined
def _raise_power(schedule: Schedule, stage: Any, run: Any) -> None:
    """Note the figures at the end of this stage, and raise p for the next."""
    stage.previous_infidelity = run.infidelity
    stage.previous_probability = run.probability
    stage.previous_penalty = _penalty(run)
    is_first = stage.number == 0
    if is_first:
        stage.first_power = run.power

    near = stage.previous_penalty < _SMALL_PENALTY_IF_PATIENT
    # A short step saves nothing where p must still climb to `least_power`.
    if is_first and near and not run.patient and schedule.least_power == 0:
        run.power *= _SHORT_GROWTH
    else:
        run.power *= _GROWTH
    stage.number += 1
