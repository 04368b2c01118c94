"""How near a search came where it found no solution, and whether typed digits are to blame."""

import numpy as np

from pipeline._model.misses import Miss, accepting_tolerance
from pipeline._model.problem import Spec
from pipeline._model.runs import Columns
from pipeline._model.status import MIN_PROBABILITY, Status

_AS_LIKELY = 0.99  # misses with at least this share of the largest P count as equally likely
_CLEARLY_LIKELIER = 1.05  # a miss with this factor on the best P is worth telling beside it


def nearest_miss(spec: Spec, figures: Columns, status: np.ndarray) -> Miss | None:
    """Return the likeliest miss that rounding explains, or else the one with the least 1 − F."""
    probability = figures["probability"]
    infidelity = figures["infidelity"]
    missed = (probability >= MIN_PROBABILITY) & (infidelity > spec.problem.tolerance)
    if not missed.any():
        return None
    # A run that nears F = 1 only as P → 0 has a small 1 − F that is not due to rounding.
    explained = missed & (infidelity <= spec.rounding) & (status != Status.VANISHING)
    candidates = missed
    if explained.any():
        likeliest = probability[explained].max()
        candidates = explained & (probability >= _AS_LIKELY * likeliest)
    run = np.where(candidates, infidelity, np.inf).argmin()
    tolerance = accepting_tolerance(infidelity[run]) if explained.any() else None
    return Miss(float(probability[run]), float(infidelity[run]), tolerance)


def nearer(first: Miss | None, second: Miss | None) -> Miss | None:
    """Return the one of two misses that `nearest_miss` would prefer."""

    def rank(miss: Miss) -> tuple[float, float]:
        # Only a miss that rounding explains has a tolerance. Its P is compared to two digits, so
        # that 1 − F decides between misses that are about as likely.
        rough_probability = float(f"{miss.probability:.1e}") if miss.tolerance else 0.0
        return -rough_probability, miss.infidelity

    misses = [miss for miss in (first, second) if miss]
    return min(misses, key=rank, default=None)


def worth_telling(miss: Miss | None, best: float) -> Miss | None:
    """Return the miss, unless there is a solution and no tolerance would give a likelier one.

    `best` is the best P of a solution, or 0 if there is none.
    """
    if miss is None or not best:
        return miss
    if miss.tolerance and miss.probability > _CLEARLY_LIKELIER * best:
        return miss
    return None
