"""A scheme: what a laboratory builds, and what it does on each detector pattern."""

from dataclasses import dataclass
from typing import Annotated

import numpy as np
from msgspec import Meta

from pipeline._model.bounds import NonNegative, ShortText
from pipeline._model.circuit import Circuit
from pipeline._model.figures import Figures
from pipeline._model.imperfections import Imperfections
from pipeline._model.states import State
from pipeline._model.status import MAX_INFIDELITY, is_solution
from pipeline._model.unitaries import unitarity_error


@dataclass(frozen=True, slots=True)
class Pattern:
    """One herald pattern, with the target that it comes nearest to and the correction for it."""

    herald: State
    probability: float
    infidelity: float
    target: int = 0
    correction: np.ndarray | None = None  # C[out, in] on the unmeasured modes, far ones included


@dataclass(frozen=True, slots=True)
class Tuning:
    """The laboratory that a scheme was made for, and what it delivers there."""

    imperfections: Imperfections
    rate: NonNegative | None  # trials a second
    # The slope of the front at this scheme: −d(log heralds)/d(log fidelity).
    power: Annotated[float, Meta(ge=1, le=1e6)]
    figures: Figures


@dataclass(frozen=True, slots=True)
class ClosedForm:
    """A scheme's numbers as formulas that SymPy reads. What was not found is None."""

    polynomial: list[int] | None  # of which P is a root, the highest power first
    expression: str | None  # P in radicals
    scattering: list[list[str | None]]
    elements: list[dict[str, str | None]]  # those of the circuit: `phi`, `theta` and `crossing`
    checked: Annotated[str, Meta(pattern=r"\A(exactly|to [0-9]{1,4} digits)\Z")] | None = None
    remark: ShortText = ""  # why the search for it went no further


@dataclass(frozen=True, slots=True)
class Scheme:
    """S with the patterns that it accepts and their corrections, exact or not.

    Without a spec to hold it against, it has no patterns, and P and 1 − F are None.
    """

    scattering: np.ndarray
    probability: float | None = None
    infidelity: float | None = None
    circuit: Circuit | None = None
    patterns: tuple[Pattern, ...] = ()
    tolerance: float = MAX_INFIDELITY
    tuning: Tuning | None = None  # if it was made for a noisy laboratory
    closed_form: ClosedForm | None = None  # of its circuit, if that was looked for

    @property
    def is_solution(self) -> bool:
        """Whether it is unitary and meets its tolerance. A tuned scheme never counts as one."""
        if self.tuning or self.probability is None or self.infidelity is None:
            return False
        error = unitarity_error(self.scattering)
        return bool(is_solution(self.probability, self.infidelity, error, self.tolerance))


@dataclass(frozen=True, slots=True)
class Realisability:
    """What `extract` found out about the user's own Fock unitary."""

    optical: bool  # whether linear optics can realise it
    lift_error: NonNegative
    reversed: bool = False  # whether it could, in the reversed basis order
