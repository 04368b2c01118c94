"""Schemes that come near a solution without being one."""

import math
from dataclasses import dataclass

from pipeline._model.bounds import Probability

_TOLERANCE_MARGIN = 1.2  # a suggested tolerance is at least this times the 1 − F it must accept
_LOOSEST_TOLERANCE = 0.1  # no larger tolerance is ever suggested


@dataclass(frozen=True, slots=True)
class Miss:
    """The figures of the run that came nearest to a solution."""

    probability: Probability
    infidelity: Probability
    # A tolerance that accepts the run. It is None unless the spec's rounded digits are to blame.
    tolerance: Probability | None = None


def accepting_tolerance(infidelity: float) -> float:
    """Return a power of ten that accepts this 1 − F, with room to spare.

    It is at most `_LOOSEST_TOLERANCE`, even if that is too small to accept it.
    """
    exponent = math.ceil(math.log10(_TOLERANCE_MARGIN * infidelity))
    # The power is read from text, so that it is exactly the number that a user would type.
    return min(float(f"1e{exponent}"), _LOOSEST_TOLERANCE)
