"""The work of `tune` after its runs: the front that is traced from them, and the chosen scheme."""

import time
from collections.abc import Iterator
from dataclasses import dataclass, replace

from pipeline._base.progress import Progress
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._model.figures import Figures
from pipeline._model.header import Header
from pipeline._model.problem import Problem
from pipeline._model.runs import count_runs
from pipeline._model.scheme import Scheme
from pipeline._physics.entanglement import least_entangled_fidelity, least_fidelity_beyond_wires
from pipeline._solvers.noisy.front import (
    LAST_POWER_INDEX,
    Constraint,
    Front,
    FrontPoint,
    best_for,
    pareto_front,
    power_at,
)
from pipeline._solvers.noisy.holes import first_walks, next_walks
from pipeline._solvers.noisy.job import Appraisal, FrontStep, RateStep
from pipeline._solvers.noisy.knee import baseline_goal, sensible_point
from pipeline._workflows.running.pools import Pool
from pipeline._workflows.running.search import Search
from pipeline._workflows.tuning import TunePlan


@dataclass(frozen=True, slots=True)
class Tuned:
    """The front that `tune` has found, and the scheme that it has chosen on it."""

    header: Header
    front: list[Figures]  # by rising fidelity
    chosen: Scheme | None  # None if the wanted fidelity or rate is out of reach


def tuned(plan: TunePlan, search: Search, progress: Progress) -> Tuned:
    """Trace the front from the finished runs, and find the wanted scheme on it."""
    began = time.monotonic()
    exact = _exact_point(plan, search.pool)
    survival = plan.request.imperfections.survival(plan.header.problem.photons)
    front = Front(usual_rate=exact.rate if exact else survival)
    front.add(_points_in(search.checkpoint, plan.header))
    _trace(front, search, progress)
    _fill_holes(front, search)
    if exact:
        front.points.append(exact)

    if plan.request.constraint:
        chosen = _held(front, plan.request.constraint, search.pool)
    else:
        least_fidelity = _least_useful_fidelity(plan.header.problem, front)
        goal = baseline_goal(exact, least_fidelity)
        baseline = None
        if goal and time.monotonic() < search.deadline:
            baseline = _held(front, goal, search.pool)
        elif goal:
            baseline = best_for(goal, front.points)
        chosen = sensible_point(front.points, baseline, least_fidelity)
    search.dismiss_workers()

    header = replace(plan.header, seconds=search.checkpoint.seconds + time.monotonic() - began)
    schemes = _assessed(plan, pareto_front(front.points, chosen), progress)
    figures = [scheme.tuning.figures for scheme in schemes.values() if scheme.tuning]
    chosen_scheme = schemes.get(chosen) if chosen else None
    return Tuned(header, figures, chosen_scheme)


def _exact_point(plan: TunePlan, pool: Pool) -> FrontPoint | None:
    """Return the exact scheme as a point, if there is one that ever heralds in this laboratory."""
    from pipeline._solvers.noisy.schemes import start_at

    if plan.exact is None:
        return None
    problem = plan.header.problem
    # A point needs a power p, though the exact scheme is the optimum of none. It gets 1 / (1 − F),
    # at which 1 % of the infidelity weighs about as much in the merit as 1 % of the rate H.
    infidelity = 1 - plan.exact.figures.leading_fidelity(problem)
    power = 1 / max(infidelity, 1 / power_at(LAST_POWER_INDEX))
    start = start_at(problem, plan.exact.scheme, plan.request.imperfections, power)
    (point,) = pool.results([Appraisal(start)])
    return point if point.ever_heralds() else None


def _least_useful_fidelity(problem: Problem, front: Front) -> float:
    """Return the fidelity that `tune`'s own choice must pass; 0 if there is none to go by."""
    least = least_entangled_fidelity(problem)
    if least:
        return least
    # With no bound for entanglement, the choice need only beat bare wires. `tune` post-selects
    # when entanglement is out of reach, but has no such way out here. So this demand is dropped if
    # no point meets it.
    least = least_fidelity_beyond_wires(problem)
    if any(point.fidelity > least for point in front.points):
        return least
    return 0.0


def _points_in(checkpoint: Checkpoint, header: Header) -> Iterator[FrontPoint]:
    """Yield the end of each finished run."""
    occupied = header.local.occupied_modes
    for runs in checkpoint.batches():
        for run in range(count_runs(runs)):
            yield FrontPoint(
                runs["scattering"][run][:, occupied],
                power=float(runs["power"][run]),
                rate=float(runs["probability"][run]),
                fidelity=float(1 - runs["infidelity"][run]),
            )


def _trace(front: Front, search: Search, progress: Progress) -> None:
    """Trace the front in rounds, whose results do not depend on which worker ends first."""
    powers = LAST_POWER_INDEX + 1  # the values of p in the merit log H + p·log F
    with progress.following(powers, "values of p", deadline=search.deadline) as update:
        front.add(search.pool.results(map(FrontStep, front.take_unsettled())))
        while starts := list(front.next_steps()):
            if time.monotonic() >= search.deadline:
                progress.say("the time limit leaves the front coarse; --resume completes it")
                break
            front.add(search.pool.results(map(FrontStep, starts)))
            powers_reached = {point.power_index for point in front.points}
            update(len(powers_reached), "tracing the front")


def _fill_holes(front: Front, search: Search) -> None:
    """Find the stretches of the front that no power p reaches, for as long as there is time.

    A walk crosses one such hole in steps, and holds the rate at each; see `holes.py`.
    """
    walks = list(first_walks(front))
    while walks and time.monotonic() < search.deadline:
        steps = [RateStep(walk.start, walk.rate) for walk in walks]
        walks = next_walks(front, walks, search.pool.results(steps))


def _held(front: Front, goal: Constraint, pool: Pool) -> FrontPoint | None:
    """Seek a goal from several points, and add what is found. Return the best that meets it."""
    reached = pool.results(FrontStep(lead, goal) for lead in front.leads(goal))
    front.points += filter(FrontPoint.ever_heralds, reached)
    return best_for(goal, front.points)


def _assessed(
    plan: TunePlan, points: list[FrontPoint], progress: Progress
) -> dict[FrontPoint, Scheme]:
    """Return the scheme of each point, with its figures as `assess` gives them."""
    from pipeline._solvers.noisy.schemes import scheme_at

    request = plan.request
    schemes = {}
    with progress.following(len(points), "points") as update:
        for point in points:
            schemes[point] = scheme_at(
                plan.header.problem, point, request.imperfections, request.laboratory.rate
            )
            update(len(schemes), "assessing the front")
    return schemes
