"""What a scheme delivers in a laboratory. docs/imperfections.md defines each figure."""

from dataclasses import dataclass, fields, replace
from typing import Any

from pipeline._model.bounds import NonNegative, Probability
from pipeline._model.problem import Problem

UNSEEN_INFIDELITY = 1e-4  # no laboratory resolves less, so removing that is worth nothing
# The figures that only a measurement or a fusion has.
_ANSWER_FIGURES = (
    "right_probability",
    "wrong_probability",
    "no_answer_probability",
    "success_probability",
    "failure_probability",
    "detected_loss_probability",
)


@dataclass(frozen=True, slots=True, kw_only=True)
class Figures:
    """A scheme's probabilities for one trial, and its rates. One that does not apply is None."""

    herald_probability: Probability  # the detectors show an accepted pattern
    code_probability: Probability | None = None  # given the herald, each qubit holds one photon
    fidelity: Probability | None = None  # of the corrected state, given the herald
    postselected_fidelity: Probability | None = None  # given also one photon in each qubit
    good_probability: Probability  # herald_probability × fidelity
    heralds_per_second: NonNegative | None = None
    coincidence_probability: Probability | None = None  # a herald, and each qubit detected
    coincidences_per_second: NonNegative | None = None
    # Only a measurement or a fusion has these: the chances of a right, a wrong and no answer.
    right_probability: Probability | None = None
    wrong_probability: Probability | None = None
    no_answer_probability: Probability | None = None
    # Only a fusion has these: the chances that it reports a success, a failure and a lost photon.
    success_probability: Probability | None = None
    failure_probability: Probability | None = None
    detected_loss_probability: Probability | None = None

    def by_name(self) -> dict[str, float | None]:
        """Return the figures by their names, without the answers that do not apply."""
        values = {each.name: getattr(self, each.name) for each in fields(self)}
        return {
            name: value
            for name, value in values.items()
            if value is not None or name not in _ANSWER_FIGURES
        }

    def leading_rate(self, problem: Problem) -> float:
        """Return the chance in one trial of a herald or, with post-selection, of a coincidence."""
        if problem.counts_coincidences:
            return self.coincidence_probability or 0.0
        return self.herald_probability

    def leading_fidelity(self, problem: Problem) -> float:
        """Return the fidelity that a scheme is made for, or 0 if it never succeeds."""
        if problem.counts_coincidences:
            return self.postselected_fidelity or 0.0
        return self.fidelity or 0.0


@dataclass(frozen=True, slots=True)
class Spread:
    """How the figures vary between circuits that are built from one design."""

    mean: Figures  # the average over the circuits
    p05: Figures  # 5 % of the circuits are below this
    p95: Figures  # 5 % of the circuits are above this


@dataclass(frozen=True, slots=True)
class Performance:
    """The figures of a design under one set of imperfections."""

    figures: Figures  # of a circuit without random errors
    spread: Spread | None = None  # None unless the imperfections include random errors

    @property
    def on_average(self) -> Figures:
        """The means over the circuits with random errors, or `figures` where there is no mean."""
        if self.spread is None:
            return self.figures
        means = self.spread.mean.by_name()
        known: Any = {name: mean for name, mean in means.items() if mean is not None}
        return replace(self.figures, **known)
