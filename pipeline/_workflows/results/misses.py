"""How near a search came where it found no solution, and whether typed digits are to blame."""

import math
from dataclasses import dataclass

import numpy as np

from pipeline._model.problem import Spec
from pipeline._model.runs import Columns
from pipeline._model.status import MIN_PROBABILITY, Status


@dataclass(frozen=True, slots=True)
class Miss:
    """`tolerance` accepts it, and is given only if the rounding of the spec explains it."""

    probability: float
    infidelity: float
    tolerance: float | None = None


def nearest_miss(spec: Spec, figures: Columns, status: np.ndarray) -> Miss | None:
    """The likeliest of the misses that rounding explains, or else the one with the least 1 − F."""
    probability, infidelity = figures["probability"], figures["infidelity"]
    missed = (probability >= MIN_PROBABILITY) & (infidelity > spec.problem.tolerance)
    explained = missed & (infidelity <= spec.rounding) & (status != Status.VANISHING)
    if explained.any():
        likeliest = explained & (probability >= 0.99 * probability[explained].max())
        run = np.where(likeliest, infidelity, np.inf).argmin()
        return Miss(float(probability[run]), float(infidelity[run]), accepting(infidelity[run]))
    run = np.where(missed, infidelity, np.inf).argmin()
    return Miss(float(probability[run]), float(infidelity[run])) if missed.any() else None


def nearer(first: Miss | None, second: Miss | None) -> Miss | None:
    def rank(miss: Miss) -> tuple[float, float]:
        return -float(f"{miss.probability:.1e}") * bool(miss.tolerance), miss.infidelity

    return min(filter(None, (first, second)), key=rank, default=None)


def worth_telling(miss: Miss | None, best: float) -> Miss | None:
    """Beside a solution, only a miss that is likelier and that a tolerance would accept."""
    return (
        miss if miss and (not best or (miss.tolerance and miss.probability > 1.05 * best)) else None
    )


def accepting(infidelity: float) -> float:
    """A round tolerance that accepts this 1 − F, with room to spare."""
    return min(float(f"1e{math.ceil(math.log10(1.2 * infidelity))}"), 0.1)
