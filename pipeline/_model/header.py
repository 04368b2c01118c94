"""What an artifact says of itself: its problem, and how it was made."""

from dataclasses import dataclass, field, replace
from typing import Any, Self

from pipeline._model.options import Method
from pipeline._model.problem import Problem, Spec
from pipeline._model.remote import as_written, local

STAGES = ("basis", "init", "optimize", "extract", "decompose")
SEARCHES = ("optimize", "tune")  # the stages that have a checkpoint


@dataclass(frozen=True, slots=True)
class Header:
    """An artifact's attributes. One made from the user's own matrix has no method and no runs."""

    stage: str
    name: str
    modes: int
    photons: int | None
    spec: Spec | None = None
    method: Method | None = None
    seed: int | None = None
    planned_runs: int = 0
    seconds: float | None = None
    options: dict[str, dict[str, Any]] = field(default_factory=dict)  # by stage

    @classmethod
    def of(cls, spec: Spec) -> Self:
        return cls("basis", spec.name, spec.problem.modes, as_written(spec.problem).photons, spec)

    @property
    def problem(self) -> Problem:
        assert self.spec is not None
        return self.spec.problem

    @property
    def problem_if_any(self) -> Problem | None:
        return self.spec.problem if self.spec else None

    @property
    def local(self) -> Problem:
        """What is searched. The matrices in the tables have its modes."""
        return local(self.problem)

    def followed_by(self, stage: str, options: dict[str, Any], **changes: Any) -> Self:
        return replace(self, stage=stage, options={**self.options, stage: options}, **changes)
