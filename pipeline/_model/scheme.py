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
from pipeline._model.tree import Branch, Tree

_MAX_POWER = 1e6  # the steepest slope of the front that a stored scheme may have


@dataclass(frozen=True, slots=True)
class Pattern:
    """One herald pattern, with the target that it comes nearest to and the correction for it."""

    herald: State  # the photon counts at the herald detectors
    probability: float
    infidelity: float
    target: int = 0  # the number of the nearest target, among the problem's targets
    # C[out, in] on the unmeasured modes, far ones included. None stands for the identity.
    correction: np.ndarray | None = None
    # The circuit of a correction by optics, on all modes. None until the scheme is decomposed.
    circuit: Circuit | None = None


@dataclass(frozen=True, slots=True)
class Tuning:
    """The laboratory that a scheme was made for, and what it delivers there."""

    imperfections: Imperfections
    rate: NonNegative | None  # trials a second
    # The slope of the front at this scheme: −d(log heralds)/d(log fidelity).
    power: Annotated[float, Meta(ge=1, le=_MAX_POWER)]
    figures: Figures


@dataclass(frozen=True, slots=True)
class ClosedForm:
    """A scheme's numbers as formulas that SymPy reads. What was not found is None."""

    # The coefficients of a polynomial with the root P, the highest power first.
    polynomial: list[int] | None
    expression: str | None  # P in radicals
    scattering: list[list[str | None]]  # S[out, in]
    # For each element of the circuit: `phi` and, for a splitter, `theta` and `crossing` (sin²θ).
    elements: list[dict[str, str | None]]
    # How the formulas were verified, if they were.
    checked: Annotated[str, Meta(pattern=r"\A(exactly|to [0-9]{1,4} digits)\Z")] | None = None
    # Why the search for formulas went no further; empty if nothing is missing.
    remark: ShortText = ""


@dataclass(frozen=True, slots=True)
class Scheme:
    """A scattering matrix with the patterns that it accepts and their corrections, exact or not.

    Without a spec to hold it against, it has no patterns, and P and 1 − F are None. With
    feed-forward, `scattering` and `circuit` are those of the likeliest pattern.
    """

    scattering: np.ndarray
    probability: float | None = None
    infidelity: float | None = None
    circuit: Circuit | None = None
    patterns: tuple[Pattern, ...] = ()
    tolerance: float = MAX_INFIDELITY  # the largest 1 − F of a solution
    tuning: Tuning | None = None  # None unless the scheme was made for a noisy laboratory
    closed_form: ClosedForm | None = None  # of the circuit; None unless one was looked for
    branches: tuple[Branch, ...] = ()  # all the interferometers; empty without feed-forward

    @property
    def tree(self) -> Tree:
        """The scheme's interferometers and known corrections, with or without feed-forward."""
        branches = self.branches or (Branch((), self.scattering, self.circuit),)
        corrections = {
            each.herald: each.correction for each in self.patterns if each.correction is not None
        }
        return Tree(branches, corrections)

    @property
    def is_solution(self) -> bool:
        """Whether S is unitary and meets the tolerance. A tuned scheme is never a solution."""
        if self.tuning or self.probability is None or self.infidelity is None:
            return False
        error = self.tree.unitarity_error
        return bool(is_solution(self.probability, self.infidelity, error, self.tolerance))


@dataclass(frozen=True, slots=True)
class Realisability:
    """What `extract` found out about the user's own Fock unitary."""

    optical: bool  # whether linear optics can realise it
    lift_error: NonNegative  # its distance from the lift of S: the Fock unitary that S induces
    reversed: bool = False  # whether linear optics could realise it in the reversed basis order
