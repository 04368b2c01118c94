"""What an artifact says of itself: its problem, and how it was made."""

from dataclasses import dataclass, field, replace
from enum import StrEnum
from typing import Annotated, Any, Self

from msgspec import Meta

from pipeline._base.errors import HeraldError
from pipeline._model.bounds import Count, Digest, NonNegative, Probability, Seed, ShortText
from pipeline._model.fewer_rounds import with_rounds
from pipeline._model.imperfections import Imperfections
from pipeline._model.options import Method, SolverOptions, Starts
from pipeline._model.problem import Problem, Spec
from pipeline._model.remote import as_written, local
from pipeline._model.scheme import Scheme

# The version of the rule by which a seed gives starts.
# A search that was begun under an older rule can still be resumed, and keeps its finished runs.
STARTS_VERSION = 3


class Stage(StrEnum):
    """A command that writes an artifact."""

    BASIS = "basis"
    INIT = "init"
    OPTIMIZE = "optimize"
    EXTRACT = "extract"
    DECOMPOSE = "decompose"
    TUNE = "tune"

    @property
    def file_name(self) -> str:
        """The usual name of the stage's artifact."""
        return f"{self}.h5"

    @property
    def has_checkpoint(self) -> bool:
        """Whether the stage is a search that can be resumed."""
        return self in (Stage.OPTIMIZE, Stage.TUNE)

    @property
    def has_scheme(self) -> bool:
        """Whether the stage's artifact holds a scheme, if one was found."""
        return self in (Stage.EXTRACT, Stage.DECOMPOSE, Stage.TUNE)

    @property
    def next_command(self) -> str:
        """The command that goes on from the stage's artifact."""
        if self is Stage.DECOMPOSE:
            return "herald report"
        if self is Stage.TUNE:
            return "herald decompose"
        return f"herald {CHAIN[CHAIN.index(self) + 1]}"


# The stages of `herald run`, in their order.
CHAIN = (Stage.BASIS, Stage.INIT, Stage.OPTIMIZE, Stage.EXTRACT, Stage.DECOMPOSE)


@dataclass(frozen=True, slots=True, kw_only=True)
class InitOptions:
    """All that decides the starts of a search."""

    method: Method
    runs: Count
    seed: Seed
    origin: Digest | None = None  # identifies the matrix that --from names; None without --from
    starts: Starts  # the kind of start
    # The version of the rule by which the starts were drawn from the seed.
    drawing: Annotated[int, Meta(ge=1, le=STARTS_VERSION)] = STARTS_VERSION


@dataclass(frozen=True, slots=True, kw_only=True)
class OptimizeOptions:
    """All that decides the runs of a search, beside its starts."""

    method: Method
    solver: SolverOptions
    # Identifies the table of starts, if that is stored. It is None until they are drawn, so
    # comparisons leave it out: a search that is only planned must equal the same one on disk.
    starts: Digest | None = field(default=None, compare=False)


@dataclass(frozen=True, slots=True, kw_only=True)
class TuneOptions:
    """All that decides the runs of `tune`, and then its choice among them."""

    imperfections: Imperfections
    runs: Count
    seed: Seed
    optima: Digest  # identifies the exact schemes that runs begin at
    fidelity: Probability | None = None  # the least fidelity that the chosen scheme must have
    heralds: Probability | None = None  # the least herald probability that the scheme must have
    rate: NonNegative | None = None  # trials a second
    postselect: bool = False  # whether `tune` counts coincidences, though the spec does not say so
    postselect_unasked: bool = False  # whether `tune` chose that, and the user did not ask


@dataclass(frozen=True, slots=True, kw_only=True)
class DecomposeOptions:
    """The options with which a circuit was made."""

    simplify: bool = False


@dataclass(frozen=True, slots=True, kw_only=True)
class OwnMatrix:
    """The user's file that a scheme was read from."""

    file: ShortText  # the file's name
    unitarity_error: Probability = 0.0  # of the matrix as it was read, before it was made unitary


@dataclass(frozen=True, slots=True, kw_only=True)
class History:
    """The options of each stage that has had a part in an artifact, and None for the others."""

    matrix: OwnMatrix | None = None
    init: InitOptions | None = None
    optimize: OptimizeOptions | None = None
    extracted: bool = False  # whether `extract` has run; it has no options to record
    tune: TuneOptions | None = None
    decompose: DecomposeOptions | None = None


@dataclass(frozen=True, slots=True, kw_only=True)
class Header:
    """An artifact's attributes. One made from the user's own matrix has no runs."""

    stage: Stage  # the command that wrote the artifact
    name: str
    modes: int
    photons: int | None = None  # of the problem as written; None without a spec
    spec: Spec | None = None  # None for the user's own matrix without --spec
    method: Method | None = None  # of the search for exact schemes, if the artifact has one
    seed: int | None = None
    planned_runs: int = 0  # 0 without a search
    seconds: float | None = None  # the time that the search took
    history: History = History()
    source: str | None = None  # the input's file name; None if that was one of the usual names
    # With feed-forward: the best scheme found with one round, if any. It may have fewer detectors.
    one_round: Scheme | None = field(default=None, compare=False)

    @classmethod
    def of(cls, spec: Spec) -> Self:
        """Return the header of a spec that no search has begun on."""
        problem = spec.problem
        photons = as_written(problem).photons
        return cls(
            stage=Stage.BASIS, name=spec.name, modes=problem.modes, photons=photons, spec=spec
        )

    @property
    def problem(self) -> Problem:
        """The problem of an artifact that is known to have a spec."""
        assert self.spec is not None
        return self.spec.problem

    @property
    def problem_if_any(self) -> Problem | None:
        """The problem, or None for the user's own matrix without a spec."""
        return self.spec.problem if self.spec else None

    @property
    def specified_problem(self) -> Problem:
        """The problem as its spec has it, without any post-selection that `tune` has added."""
        if self.history.tune and self.history.tune.postselect:
            return replace(self.problem, postselect=False)
        return self.problem

    @property
    def local(self) -> Problem:
        """The problem without its remote modes. The matrices of the runs have its modes."""
        return local(self.problem)

    @property
    def one_round_problem(self) -> Problem:
        """The problem of which `one_round`, known to be there, is a scheme."""
        assert self.one_round is not None
        # Each detector that the scheme does without has taken one mode with it.
        dropped = self.modes - len(self.one_round.scattering)
        return with_rounds(self.problem, (len(self.problem.herald_modes) - dropped,))

    def of_problem(self, problem: Problem) -> Self:
        """Return the header with another problem in its spec, such as that with one round."""
        assert self.spec is not None
        spec = replace(self.spec, problem=problem, best_known=None)
        return replace(self, spec=spec, modes=problem.modes, one_round=None)

    def postselecting(self) -> Self:
        """Return the header with a problem that counts only coincidences, as --postselect asks."""
        assert self.spec is not None
        if self.problem.postselect:
            return self
        if not self.problem.qubits:
            raise HeraldError(
                "--postselect counts one photon in each qubit, and the unmeasured modes of this "
                f"problem are not qubits of {self.problem.rails} neighbouring modes each"
            )
        problem = replace(self.problem, postselect=True)
        return replace(self, spec=replace(self.spec, problem=problem, best_known=None))

    @property
    def is_simplified(self) -> bool:
        """Whether the artifact's circuit comes from --simplify."""
        return self.history.decompose is not None and self.history.decompose.simplify

    @property
    def unitarity_error_as_read(self) -> float:
        """How far from unitary the user's own matrix was; 0 for the result of a search."""
        return self.history.matrix.unitarity_error if self.history.matrix else 0.0

    def followed_by(self, stage: Stage, **options: Any) -> Self:
        """Return the header of the next stage's artifact, with `options` added to its history."""
        return replace(self, stage=stage, history=replace(self.history, **options), source=None)
