"""How much of a scheme's infidelity the digits of its files can account for."""

from pipeline._model.header import Header
from pipeline._model.status import MAX_UNITARITY_ERROR

# An entry that is off by ε gives 1 − F of up to about (this × ε)². The factor is large because the
# error is measured against the heralded state, whose norm √P is small.
_AMPLIFICATION = 30
_MOST_EXPLAINED = 1e-2  # the most 1 − F that is ever put down to a matrix's digits


def explained_infidelity(header: Header) -> float:
    """Return the 1 − F that the digits of the spec, and of a matrix that was read, can explain."""
    explained = header.spec.rounding if header.spec else 0.0
    deviation = header.unitarity_error_as_read
    if deviation > MAX_UNITARITY_ERROR:  # a matrix within this limit counts as exact
        explained += min((_AMPLIFICATION * deviation) ** 2, _MOST_EXPLAINED)
    return explained
