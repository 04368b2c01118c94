"""When to raise the exponent p, and when to give a run up.

The tension p(1 − F) tells the three fates apart. From stage to stage it falls on the way to a
solution, grows where F is stuck, and stays level where P pays for every gain in F.

Most runs are judged at the first bad sign, since a new start is the better bet. A few are patient,
so that a solution with a small P or a slow approach is not lost to all of them.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._kernels.jit import inlined
from pipeline._model.problem import Problem
from pipeline._model.status import MIN_PROBABILITY, Status

GO_ON, NEXT_STAGE, RESTART = -1, -2, -3  # a verdict is one of these, or the run's status
_SLACK, _PATIENT_SLACK = 0.06, 0.3  # the tension under which Newton's method takes over
_NO_TENSION = 1e-3
_LONGEST_STAGE = 1000  # iterations
_HOPELESS = 0.8  # a tension at the end of a stage

COURSE = np.dtype(
    [
        ("symmetry", np.int64),  # the number of the one that holds the run, or −1
        ("stage", np.int64),
        ("began", np.int64),  # the iteration at which the stage did
        ("restarts", np.int64),
        ("first_power", float),
        ("infidelity", float),  # these three, at the end of the stage before
        ("probability", float),
        ("tension", float),
    ],
    align=True,
)


class Goal(NamedTuple):
    fixed: bool  # stay at the first p, as `merit` does
    tolerance: float
    rarity: float  # a guess at −log P of a good scheme
    least_power: float  # to reach before refinement


def goal_of(problem: Problem, *, fixed: bool) -> Goal:
    """It takes a high p to tell the patterns that can be exact from those that nearly can."""
    least_power = 1e3 if len(problem.patterns) > 1 and problem.is_exact else 0.0
    return Goal(fixed, problem.tolerance, float(problem.photons), least_power)


def temperaments(problem: Problem, variations: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The first p of each run, and whether it is patient.

    A scheme beats the trap with P ≈ 1 and F = F₀ only if p > log P / log F₀. As a rule −log P grows
    with the photons and F₀ is about ½; a run that meets a better trap starts again, with its own p.
    """
    photons = max(problem.photons, 4)
    powers = np.interp(variations, [0, 0.99, 1], np.log([photons + 2, 2 * photons + 2, 200]))
    share = (
        max(5.0 ** (4 - photons), 0.015) if problem.is_exact else 1.0
    )  # small ones can afford it
    return np.exp(powers), (100 * variations % 1 < share) | (variations > 0.99)


@inlined
def flatness(goal: Goal, course: Any, run: Any) -> float:
    """The gradient that ends a stage. The worse a run stands, the less closely it is followed."""
    tension = run.power * run.infidelity
    if goal.fixed:
        return 1e-7
    if run.iterations > course.began + _LONGEST_STAGE:
        return np.inf
    return 0.03 * (1 if run.patient else 1 + (course.stage > 0) + 5 * tension)


@inlined
def judge(goal: Goal, course: Any, run: Any, ended: bool) -> int:
    """After every iteration; `ended` if it was the last of its stage."""
    infidelity, probability, tension = run.infidelity, run.probability, run.power * run.infidelity
    if not (probability > MIN_PROBABILITY or (infidelity < 1 and not (ended or course.stage))):
        return Status.VANISHING.value if infidelity < 0.5 else Status.ZERO_PROBABILITY.value
    if goal.fixed:
        return Status.CONVERGED.value if ended else GO_ON
    slack = tension < (_PATIENT_SLACK if run.patient else _SLACK)
    doubtful = course.stage > 0 and not slack and infidelity > 1e3 * goal.tolerance
    allowance = 0.8 if course.tension > _HOPELESS and not run.patient else 0.02
    if doubtful and probability < allowance * course.probability:
        return Status.VANISHING.value
    if not ended:
        return GO_ON

    fallen = course.stage > 0 and infidelity < 0.5 * course.infidelity
    ready = slack and (fallen or tension < _NO_TENSION) and run.power >= goal.least_power
    if ready or infidelity <= goal.tolerance:
        return Status.CONVERGED.value
    if not course.stage:
        course.first_power = run.power
    elif not fallen and tension > _NO_TENSION:
        needed = 1.5 * (goal.rarity + np.log(probability)) / -np.log1p(-infidelity)
        is_trap = 2 * np.log(probability) > -goal.rarity
        if is_trap and 2 * course.first_power < needed < 1e4 and course.restarts < 2:
            run.power, course.restarts = needed, course.restarts + 1
            return RESTART
        return Status.INFEASIBLE.value
    level = tension > (0.9 if run.patient else 0.55) * course.tension
    if doubtful and level and probability < 0.95 * course.probability:
        return Status.VANISHING.value
    course.infidelity, course.probability, course.tension = infidelity, probability, tension
    # So near a solution, a short stage shows as well as a long one whether the tension falls.
    short = tension < _PATIENT_SLACK and not (course.stage or run.patient or goal.least_power)
    run.power, course.stage = (3 if short else 10) * run.power, course.stage + 1
    return NEXT_STAGE
