"""Which method a search takes, which starts, and how many."""

import hashlib
from dataclasses import asdict, dataclass
from math import isqrt
from typing import Any, Self

import numpy as np

from pipeline._errors import HeraldError
from pipeline._limits import AUTO_FOCK_STATES, workers_that_fit
from pipeline._model.problem import Problem
from pipeline._options import Method, SolverOptions, Starts, choice, with_defaults
from pipeline._storage.layout import Header
from pipeline._storage.reading import Artifact

_MAX_STORED_ENTRIES = 2**20  # of all starts, 17 MB; more would keep the workers waiting


@dataclass(frozen=True, slots=True)
class Recipe:
    """All that decides a problem's starts."""

    seed: int = 0
    kind: Starts = Starts.MIXED
    origin: bytes | None = None  # the S that `nearby` starts are near; as bytes, so that == works

    @classmethod
    def of(cls, init: Artifact) -> Self:
        has_origin, header = "recipe/origin" in init, init.header
        origin = init.column("recipe/origin").astype(complex).tobytes() if has_origin else None
        return cls(header.seed or 0, Starts(header.options["init"]["starts"]), origin)

    def datasets(self) -> dict[str, object]:
        """What `init.h5` holds beside its options."""
        return {} if self.origin is None else {"origin": self.matrix}

    @property
    def matrix(self) -> np.ndarray | None:
        if self.origin is None:
            return None
        entries = np.frombuffer(self.origin, dtype=complex)
        return entries.reshape(-1, isqrt(len(entries)))


@dataclass(frozen=True, slots=True)
class Plan:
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
) -> Plan:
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
    return Plan(chosen, runs, recipe, few or chosen.in_fock_space, reason)


def _kind(starts: str | None, has_origin: bool) -> Starts | None:
    kind = None if starts is None else choice(Starts, starts)
    if has_origin and kind not in (None, Starts.MIXED, Starts.NEARBY):
        raise HeraldError(f"--from gives the starts itself; leave out --starts {kind}")
    if kind is Starts.NEARBY and not has_origin:
        raise HeraldError("--starts nearby needs a scheme to be near; name one with --from")
    return Starts.NEARBY if has_origin else kind


def check_seed(seed: int) -> None:
    if not 0 <= seed < 2**63:
        raise HeraldError(f"--seed is {seed}; give a whole number from 0 to 2^63 − 1")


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
