"""A scheme: what a laboratory builds, and what it does on each detector pattern."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from pipeline._model.circuit import Circuit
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

    imperfections: dict[str, Any]
    rate: float | None  # trials a second
    power: float  # the slope of the front there: −d(log heralds)/d(log fidelity)
    figures: dict[str, Any]  # as those of `assess`


@dataclass(frozen=True, slots=True)
class ClosedForm:
    """The texts are for SymPy. What was not found is None."""

    polynomial: list[int] | None  # of which P is a root, the highest power first
    expression: str | None  # P in radicals
    scattering: list[list[str | None]]
    elements: list[dict[str, str | None]]  # those of the circuit: `phi`, `theta` and `crossing`
    checked: str | None = None  # "exactly", or to how many digits
    remark: str = ""  # why it goes no further

    def to_json(self) -> dict[str, Any]:
        parts = asdict(self)
        return {
            "probability": {key: parts.pop(key) for key in ("polynomial", "expression")}
        } | parts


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
    tuning: Tuning | None = None  # then it is never taken for a solution
    closed_form: ClosedForm | None = None  # of its circuit, if that was looked for

    @property
    def is_solution(self) -> bool:
        figures = self.probability or 0.0, self.infidelity or 0.0, unitarity_error(self.scattering)
        return not self.tuning and bool(is_solution(*figures, self.tolerance))
