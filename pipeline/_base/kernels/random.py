"""Random numbers inside a kernel, from a state of one unsigned integer that its caller seeds."""

import numpy as np

from pipeline._base.kernels.jit import inlined

_MULTIPLIER, _INCREMENT = np.uint64(6364136223846793005), np.uint64(1442695040888963407)  # Knuth's


@inlined
def uniform(state: np.ndarray, low: float, high: float) -> float:
    state[0] = state[0] * _MULTIPLIER + _INCREMENT
    return low + (high - low) * (state[0] >> np.uint64(11)) * 2.0**-53


@inlined
def below(state: np.ndarray, count: int) -> int:
    return int(uniform(state, 0.0, 1.0) * count)
