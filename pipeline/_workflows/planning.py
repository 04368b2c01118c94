"""Which method a search takes, which starts, and how many."""

import hashlib
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from threadpoolctl import threadpool_limits

from pipeline._base.errors import HeraldError
from pipeline._base.limits import AUTO_FOCK_STATES
from pipeline._base.progress import Progress
from pipeline._files.artifacts.writing import Writer
from pipeline._model.header import Header
from pipeline._model.options import Method, SolverOptions, Starts, check_seed, choice, with_defaults
from pipeline._model.problem import Problem
from pipeline._model.runs import Columns
from pipeline._solvers.fock.starts import fock_starts
from pipeline._solvers.modes.starts.drawing import STARTS_A_BLOCK, ModeStarts
from pipeline._solvers.modes.starts.recipe import Recipe
from pipeline._workflows.running.guard import workers_that_fit

_MAX_STORED_ENTRIES = 2**20  # of all starts, 17 MB; more would keep the workers waiting


@dataclass(frozen=True, slots=True)
class StartPlan:
    """The choices of `init`. `reason` says why `auto` took the method."""

    method: Method
    runs: int
    recipe: Recipe
    stored: bool  # or else the workers draw the starts
    reason: str

    def header(self, basis: Header) -> Header:
        seed, origin = self.recipe.seed, self.recipe.origin
        options: dict[str, Any] = {"method": self.method, "runs": self.runs, "seed": seed}
        options |= {
            "from": origin and hashlib.sha256(origin).hexdigest(),
            "starts": self.recipe.kind,
        }
        return basis.followed_by(
            "init", options, method=self.method, seed=seed, planned_runs=self.runs
        )


def plan_starts(
    problem: Problem,
    method: str,
    runs: int | None,
    seed: int,
    starts: str | None,
    origin: np.ndarray | None = None,
) -> StartPlan:
    """Settle `auto` and the defaults, and refuse what cannot work."""
    chosen, reason, beyond = choice(Method, method), "", problem.beyond_the_paper
    kind = _kind(starts, origin is not None)
    if kind not in (None, Starts.GENERIC):
        beyond = beyond or ("--from" if kind is Starts.NEARBY else f"{kind} starts")
    if chosen is Method.AUTO:
        small = problem.fock_states <= AUTO_FOCK_STATES
        chosen = Method.FOCK if small and not beyond else Method.DIRECT
        reason = (
            f"the Fock-space methods do not take {beyond}"
            if beyond
            else f"the Fock space has {problem.fock_states:,} states, "
            f"{'at most' if small else 'more than'} {AUTO_FOCK_STATES}"
        )
    if chosen.in_fock_space and beyond:
        raise HeraldError(
            f"--method {chosen} takes the paper's problem, not {beyond}; use --method direct"
        )
    check_seed(seed)
    workers_that_fit(problem, chosen)
    runs = (100 if chosen.in_fock_space else 400) if runs is None else runs
    kind = kind or (Starts.MIXED if chosen is Method.DIRECT else Starts.GENERIC)
    few = runs * problem.modes**2 <= _MAX_STORED_ENTRIES
    recipe = Recipe(seed, kind, None if origin is None else origin.tobytes())
    return StartPlan(chosen, runs, recipe, few or chosen.in_fock_space, reason)


def _kind(starts: str | None, has_origin: bool) -> Starts | None:
    kind = None if starts is None else choice(Starts, starts)
    if has_origin and kind not in (None, Starts.MIXED, Starts.NEARBY):
        raise HeraldError(f"--from gives the starts itself; leave out --starts {kind}")
    if kind is Starts.NEARBY and not has_origin:
        raise HeraldError("--starts nearby needs a scheme to be near; name one with --from")
    return Starts.NEARBY if has_origin else kind


def choose_solver(starts: Header, method: str | None) -> Method:
    """`init`'s method, or the other one that takes the same kind of start."""
    started_with, chosen = starts.method, choice(Method, method or Method.AUTO)
    assert started_with is not None
    if chosen is Method.AUTO:
        return started_with
    if chosen.in_fock_space != started_with.in_fock_space:
        kind = "Fock-space unitaries" if started_with.in_fock_space else "scattering matrices"
        raise HeraldError(
            f"the starts are {kind}, which --method {chosen} cannot take; run "
            f"`herald init --method {chosen}` first"
        )
    return chosen


def search_header(
    starts: Header, method: Method, options: SolverOptions | None, digest: str | None = None
) -> Header:
    """The header of the `optimize` artifact, with all that decides its runs."""
    settings = {"method": method, **asdict(with_defaults(options, method))}
    return starts.followed_by(
        "optimize", settings | ({"starts": digest} if digest else {}), method=method
    )


def write_starts(
    writer: Writer, problem: Problem, plan: StartPlan, progress: Progress
) -> list[int]:
    """The table `starts`. Return how many it has of each kind."""
    drawn = np.zeros(len(Starts), dtype=int)
    writer.begin("starts")
    with progress.following(plan.runs) as update, threadpool_limits(1):
        for batch in _batches(problem, plan):
            writer.append("starts", batch)
            drawn += np.bincount(batch.get("kind", [Starts.GENERIC.number]), minlength=len(Starts))
            update(drawn.sum(), "")
    return drawn.tolist()


def _batches(problem: Problem, plan: StartPlan) -> Iterator[Columns]:
    if plan.method.in_fock_space:
        return fock_starts(problem, plan.runs, plan.recipe.seed)
    starts, firsts = ModeStarts(problem, plan.recipe), range(0, plan.runs, STARTS_A_BLOCK)
    return (starts.rows(range(first, min(first + STARTS_A_BLOCK, plan.runs))) for first in firsts)
