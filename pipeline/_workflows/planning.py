"""The work of `init`: which method a search takes, which starts, and how many."""

import hashlib
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Self

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._base.errors import HeraldError
from pipeline._base.limits import AUTO_FOCK_STATES
from pipeline._base.progress import Progress
from pipeline._files.artifacts.branches import ancestor_datasets
from pipeline._files.artifacts.writing import Writer
from pipeline._model.header import Header, InitOptions, Stage
from pipeline._model.options import (
    TREE_STARTS,
    Method,
    SolverOptions,
    Starts,
    check_seed,
    member_named,
)
from pipeline._model.problem import Problem
from pipeline._model.recipe import Ancestor, Recipe
from pipeline._model.runs import Columns
from pipeline._solvers.fock.job import FockJob
from pipeline._solvers.fock.starts import fock_starts
from pipeline._solvers.job import Job
from pipeline._solvers.modes.job import ModeJob
from pipeline._solvers.modes.starts.drawing import STARTS_A_BLOCK, ModeStarts
from pipeline._workflows.running.guard import workers_that_fit

_MAX_STORED_ENTRIES = 2**20  # of all starts, 17 MB; more would keep the workers waiting
_FOCK_RUNS = 100  # by default; each takes a fraction of a second
_TREE_RUNS = 12  # by default; each is a search of its own, from up to some dozens of starts
_MODE_RUNS = 400  # by default; enough for a few hits on the catalogue's hardest problems


@dataclass(frozen=True, slots=True)
class StartPlan:
    """The choices of `init`."""

    problem: Problem  # without its remote modes
    method: Method  # never `auto`
    runs: int
    recipe: Recipe  # the seed, the kind of start, and the S that --from names
    reason: str  # why `auto` took the method; empty if the user chose it

    @property
    def is_stored(self) -> bool:
        """Whether the starts go into the artifact. Otherwise the workers draw them."""
        # A run for a tree draws many starts of its own. A job in Fock space has no recipe to draw
        # from, so its starts are stored however many they are.
        are_few = self.runs * self.problem.modes**2 <= _MAX_STORED_ENTRIES
        return (are_few and not self.problem.is_tree) or self.method.in_fock_space

    @property
    def job(self) -> Job:
        """The job that these starts are for, with the default options."""
        return exact_job(self.problem, self.method, SolverOptions(), self.recipe)

    def descending_from(self, ancestors: tuple[Ancestor, ...]) -> Self:
        """Return the plan with these schemes to start from, unless --from has named one."""
        if self.recipe.ancestors:
            return self
        if self.recipe.kind is Starts.NEARBY and not ancestors:
            raise HeraldError(
                "--starts nearby needs a scheme to be near, and none with one round was found; "
                "leave it out, or name one with --from"
            )
        return replace(self, recipe=replace(self.recipe, ancestors=ancestors))

    def header(self, basis: Header) -> Header:
        """Return the header of the `init` artifact.

        Call this before `descending_from`: any ancestor is recorded as the scheme of --from.
        """
        origin = self.recipe.origin
        if self.recipe.ancestors:
            origin = self.recipe.ancestors[0].nodes
        options = InitOptions(
            method=self.method,
            runs=self.runs,
            seed=self.recipe.seed,
            origin=hashlib.sha256(origin).hexdigest() if origin else None,
            starts=self.recipe.kind,
        )
        header = basis.followed_by(Stage.INIT, init=options)
        return replace(header, method=self.method, seed=options.seed, planned_runs=self.runs)


def exact_job(
    problem: Problem, method: Method, options: SolverOptions, recipe: Recipe | None = None
) -> Job:
    """Return the job of one of the four methods, for a problem without remote modes."""
    if method.in_fock_space:
        return FockJob(problem, method, options)
    return ModeJob(problem, method, options, recipe or Recipe())


def plan_starts(
    problem: Problem,
    method: str,
    runs: int | None,
    seed: int,
    starts: str | None,
    origin: np.ndarray | Ancestor | None = None,
) -> StartPlan:
    """Settle `auto` and the defaults, and refuse what cannot work.

    `starts` names the kind of start, and `origin` is the scheme that --from names.
    """
    chosen = member_named(Method, method)
    kind = _kind_of_start(problem, starts, has_origin=origin is not None)
    obstacle = _beyond_fock_space(problem, kind)
    reason = ""
    if chosen is Method.AUTO:
        chosen, reason = _automatic_method(problem, obstacle)
    if chosen.in_fock_space and obstacle:
        raise HeraldError(
            f"--method {chosen} takes the paper's problem, not {obstacle}; use --method direct"
        )
    check_method_for_trees(problem, chosen)
    check_seed(seed)
    if runs is None:
        runs = _default_runs(problem, chosen)
    if kind is None:
        kind = Starts.MIXED if chosen is Method.DIRECT else Starts.GENERIC
    recipe = Recipe(seed, kind)
    if isinstance(origin, Ancestor):
        recipe = replace(recipe, ancestors=(origin,))
    elif origin is not None:
        recipe = replace(recipe, origin=origin.tobytes())
    plan = StartPlan(problem, chosen, runs, recipe, reason)
    workers_that_fit(plan.job)  # refuses a job for which not even one worker fits
    return plan


def check_method_for_trees(problem: Problem, method: Method) -> None:
    """Refuse any method but `direct` for a problem that has a tree."""
    if problem.is_tree and method is not Method.DIRECT:
        raise HeraldError(f"--method {method} finds one circuit, not a tree; use --method direct")


def write_starts(writer: Writer, plan: StartPlan, progress: Progress) -> Counter[Starts] | None:
    """Write the recipe and, if they are stored, the starts.

    Return how many starts are of each kind, or None if they are not stored.
    """
    origin = plan.recipe.matrix
    writer.put("recipe", {} if origin is None else {"origin": origin})
    writer.put("recipe", ancestor_datasets(plan.problem, plan.recipe.ancestors))
    if not plan.is_stored:
        return None
    drawn: Counter[Starts] = Counter()
    writer.begin("starts")
    with progress.following(plan.runs) as update, threadpool_limits(1):
        for batch in _batches(plan):
            writer.append("starts", batch)
            # A batch in Fock space is one generic start, and has no column `kind`.
            kind_numbers = batch.get("kind", [Starts.GENERIC.number])
            counts = np.bincount(kind_numbers).tolist()  # ends at the last kind that occurs
            for kind, count in zip(Starts, counts, strict=False):
                drawn[kind] += count
            update(drawn.total(), "")
    return drawn


def _default_runs(problem: Problem, method: Method) -> int:
    """Return the number of runs without --runs."""
    if method.in_fock_space:
        return _FOCK_RUNS
    return _TREE_RUNS if problem.is_tree else _MODE_RUNS


def _kind_of_start(problem: Problem, starts: str | None, *, has_origin: bool) -> Starts | None:
    """Return the kind that --starts and --from ask for; None leaves it to the method."""
    kind = None if starts is None else member_named(Starts, starts)
    if has_origin and kind not in (None, Starts.MIXED, Starts.NEARBY):
        raise HeraldError(f"--from gives the starts itself; leave out --starts {kind}")
    if problem.is_tree and kind not in (None, *TREE_STARTS):
        raise HeraldError(f"--starts {kind} is not for trees; give one of {', '.join(TREE_STARTS)}")
    if kind is Starts.SPARSE and not problem.is_tree:
        raise HeraldError("--starts sparse is for a spec with `feed_forward`; try grouped")
    if kind is Starts.NEARBY and not has_origin and not problem.is_tree:
        raise HeraldError("--starts nearby needs a scheme to be near; name one with --from")
    return Starts.NEARBY if has_origin else kind


def _beyond_fock_space(problem: Problem, kind: Starts | None) -> str:
    """Name the first thing that the Fock-space methods cannot take; "" if there is none."""
    if problem.fock_obstacle:
        return problem.fock_obstacle
    if kind in (None, Starts.GENERIC):
        return ""
    return "--from" if kind is Starts.NEARBY else f"{kind} starts"


def _automatic_method(problem: Problem, obstacle: str) -> tuple[Method, str]:
    """Return the method that `auto` takes, and the reason."""
    if obstacle:
        return Method.DIRECT, f"the Fock-space methods do not take {obstacle}"
    states = f"the Fock space has {problem.fock_states:,} states"
    if problem.fock_states <= AUTO_FOCK_STATES:
        return Method.FOCK, f"{states}, at most {AUTO_FOCK_STATES}"
    return Method.DIRECT, f"{states}, more than {AUTO_FOCK_STATES}"


def _batches(plan: StartPlan) -> Iterator[Columns]:
    """Draw the plan's starts, and yield them a batch at a time."""
    if plan.method.in_fock_space:
        yield from fock_starts(plan.problem, plan.runs, plan.recipe.seed)
        return
    starts = ModeStarts(plan.problem, plan.recipe)
    for first in range(0, plan.runs, STARTS_A_BLOCK):
        yield starts.rows(range(first, min(first + STARTS_A_BLOCK, plan.runs)))
