"""Random numbers inside a kernel, from a state of one unsigned integer that its caller seeds."""

import numpy as np

from pipeline._base.kernels.jit import inlined

# Knuth's linear congruential generator, modulo 2⁶⁴
_MULTIPLIER = np.uint64(6364136223846793005)
_INCREMENT = np.uint64(1442695040888963407)
_MANTISSA_BITS = 53  # a double takes this many of the state's highest bits, the most random ones
_DROPPED_BITS = np.uint64(64 - _MANTISSA_BITS)
_UNIT = 2.0**-_MANTISSA_BITS  # scales those bits to a number from 0 to 1


@inlined
def uniform(state: np.ndarray, low: float, high: float) -> float:
    """Advance the state, and return a number from `low` up to, but not including, `high`."""
    state[0] = state[0] * _MULTIPLIER + _INCREMENT
    return low + (high - low) * (state[0] >> _DROPPED_BITS) * _UNIT


@inlined
def below(state: np.ndarray, count: int) -> int:
    """Advance the state, and return one of 0, 1, …, count − 1."""
    return int(uniform(state, 0.0, 1.0) * count)
