"""The choices that decide what a search computes."""

import math
from dataclasses import dataclass, replace
from enum import StrEnum
from typing import TypeVar

from pipeline._base.errors import HeraldError
from pipeline._model.bounds import MAX_SEED

_Choice = TypeVar("_Choice", bound=StrEnum)

_LEAST_EPS_R = 1e-15  # below this, the optical residual R runs out of digits
_MOST_ITERATIONS = 10**9  # the largest limit that a user may give
_FOCK_SPACE_ITERATIONS = 400  # the default limit of a run in Fock space
_MODE_SPACE_ITERATIONS = 20_000  # the default limit of a run in mode space


class Method(StrEnum):
    """A solver, or `auto` to let the problem choose."""

    AUTO = "auto"
    # docs/method.md describes each solver.
    FOCK = "fock"
    SQP = "sqp"
    DIRECT = "direct"
    MERIT = "merit"

    @property
    def in_fock_space(self) -> bool:
        """Whether the method moves a Fock-space unitary rather than a scattering matrix."""
        return self in (Method.FOCK, Method.SQP)


class Starts(StrEnum):
    """A kind of start in mode space, or `mixed` for some of each."""

    GENERIC = "generic"  # a Haar-random matrix
    REAL = "real"  # a random real matrix
    SYMMETRIC = "symmetric"  # a matrix with a symmetry, which the run keeps
    GROUPED = "grouped"  # the run is a small search of its own; see docs/method.md
    NEARBY = "nearby"  # a matrix at or near an earlier scheme
    SPARSE = "sparse"  # a tree whose first detectors see a few of the inputs, whole
    MIXED = "mixed"

    @property
    def number(self) -> int:
        """The number that artifacts store for this kind.

        No artifact stores `mixed`. So a new kind goes just before it, and no stored number changes.
        """
        return list(Starts).index(self)


TREE_STARTS = (Starts.GENERIC, Starts.NEARBY, Starts.SPARSE, Starts.MIXED)  # what a tree can have


class Cayley(StrEnum):
    """How `sqp` evaluates its Cayley transform."""

    DENSE = "dense"
    LANCZOS = "lanczos"


@dataclass(frozen=True, slots=True, kw_only=True)
class SolverOptions:
    """Tolerances and settings of the solvers; docs/commands.md says which method reads which."""

    eps_r: float = 1e-12  # the residual R to reach; R = 0 when linear optics can realise U
    eps_t: float = 1e-6  # the length of the tangent step that `sqp` is to reach
    max_iterations: int | None = None  # None stands for the method's own limit
    cayley: Cayley = Cayley.DENSE
    power: float = 2.0  # the exponent p in the merit Σ P·F^p

    def __post_init__(self) -> None:
        # A caller may give the name as text, and the class is frozen.
        object.__setattr__(self, "cayley", member_named(Cayley, self.cayley))
        if not _LEAST_EPS_R <= self.eps_r < 1:
            raise HeraldError(
                f"--eps-r is {self.eps_r}; give a value from 1e-15, where R runs out of digits, "
                "to below 1"
            )
        if not 0 < self.eps_t < math.inf:
            raise HeraldError(f"--eps-t is {self.eps_t}; give a positive number")
        if not 0 < self.power < math.inf:
            raise HeraldError(f"--power is {self.power}; give a positive number")
        if self.max_iterations is not None and not 1 <= self.max_iterations <= _MOST_ITERATIONS:
            raise HeraldError(f"--max-iterations is {self.max_iterations}; give 1 to 1,000,000,000")


def member_named(kind: type[_Choice], value: str) -> _Choice:
    """Return the member of `kind` that is called `value`, or raise an error that lists them."""
    try:
        return kind(value)
    except ValueError:
        raise HeraldError(f"{value!r} is not one of {', '.join(kind)}") from None


def with_defaults(options: SolverOptions | None, method: Method) -> SolverOptions:
    """Return the options, with the method's own iteration limit where none is given."""
    if options is None:
        options = SolverOptions()
    if options.max_iterations is not None:
        return options
    limit = _FOCK_SPACE_ITERATIONS if method.in_fock_space else _MODE_SPACE_ITERATIONS
    return replace(options, max_iterations=limit)


def unread_options(options: SolverOptions, method: Method) -> list[str]:
    """Return the flags that differ from their defaults, although `method` does not read them."""
    is_read = {
        "eps_r": method.in_fock_space,
        "eps_t": method is Method.SQP,
        "cayley": method is Method.SQP,
        "power": method is Method.MERIT,
    }
    defaults = SolverOptions()
    flags = []
    for name in is_read:
        is_changed = getattr(options, name) != getattr(defaults, name)
        if is_changed and not is_read[name]:
            flags.append("--" + name.replace("_", "-"))
    return flags


def check_seed(seed: int) -> None:
    """Refuse a seed that an artifact could not store."""
    if not 0 <= seed <= MAX_SEED:
        raise HeraldError(f"--seed is {seed}; give a whole number from 0 to 2^63 − 1")
