"""Levenberg-Marquardt on the angles of a network, until each pattern has its state and its P.

A few patterns fix the others, as a rule. So the fit works on a sample of them, and a pattern joins
that sample when a fit has left it wrong.
"""

import numpy as np

from pipeline._base.kernels.blas import cholesky, solve
from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import dot
from pipeline._circuits.simplifying.equations import Fitting, linearise, squared_residual
from pipeline._circuits.simplifying.network import Network, count_angles

# The closeness of a fit says how closely it is to hold.
ROUGH = 0  # enough to tell whether a splitter can go
EXACT = 1  # enough for a result
LAST_DIGIT = 2  # as close as the fit can get

# The next three tuples have an entry for each closeness. The cost is the squared residual. At a
# maximum of P the equations have a double root. A step then only halves the distance to it, and so
# divides the cost by 16 at best.
_SOUGHT = (1e-15, 1e-22, 0.0)  # the ratio cost / P at which a fit stops
_ENOUGH = (1e-15, 1e-22, 1e-22)  # the largest cost / P with which a fit succeeds
_HALVING_STEPS = (3, 5, 5)  # a fit is given up once so many steps have not halved the cost

_MAX_STEPS = 100  # ends a fit that still makes headway

# JᵀJ gets damping·cost + _LEAST_SHIFT·P added to its diagonal.
_FIRST_DAMPING = 0.3  # the damping of a fit's first step
_LEAST_DAMPING = 0.01  # good steps lower the damping no further
_MAX_DAMPING = 1e6  # a fit is given up when its damping reaches this
_DAMPING_RISE = 8.0  # the damping is multiplied by this after a step that fails
_DAMPING_FALL = 4.0  # the damping is divided by this after a step that lowers the cost
_LEAST_SHIFT = 1e-14  # covers the rounding in JᵀJ as the cost vanishes

_SAMPLE_GROWTH = 4  # the sample grows by one pattern for every so many that it has, and one more
_CHOLESKY_SPEED = 20  # a factorisation of size n counts as an effort of n³ over this


@inlined
def fit_exactly(work: Fitting, network: Network, free: np.ndarray, closeness: int) -> bool:
    """Fit the angles whose places are listed in `free`. Return whether the fit succeeds."""
    count = len(work.patterns)
    enough = _ENOUGH[closeness] * dot(work.lengths, work.lengths, count)
    for place in range(count_angles(network)):
        work.first_angles[place] = network.angles[place]

    while True:
        sample_size = work.sample_size[0]
        if not _levenberg_marquardt(work, network, free, sample_size, closeness):
            return False
        if sample_size == count:
            return True
        cost_of_all = squared_residual(work, network, network.angles, count)
        # The patterns outside the sample were not fitted, so the bound is looser for the whole.
        if cost_of_all <= enough * (count / sample_size) ** 2:
            return True

        _enlarge_sample(work, sample_size)
        for place in range(count_angles(network)):
            network.angles[place] = work.first_angles[place]


@inlined
def _enlarge_sample(work: Fitting, old_size: int) -> None:
    """Add the patterns with the largest errors to the sample, by a partial selection sort.

    `squared_residual` must just have filled in `work.errors`, for all the patterns.
    """
    count = len(work.patterns)
    new_size = min(old_size + 1 + old_size // _SAMPLE_GROWTH, count)
    work.sample_size[0] = new_size
    for rank in range(old_size, new_size):
        for other in range(rank + 1, count):
            if work.errors[other] > work.errors[rank]:
                work.errors[rank], work.errors[other] = work.errors[other], work.errors[rank]
                work.order[rank], work.order[other] = work.order[other], work.order[rank]


@inlined
def _levenberg_marquardt(
    work: Fitting, network: Network, free: np.ndarray, sample_size: int, closeness: int
) -> bool:
    """Fit the `free` angles to the patterns of the sample. Return whether the fit succeeds."""
    probability = 0.0
    for rank in range(sample_size):
        probability += work.lengths[work.order[rank]] ** 2
    cost = squared_residual(work, network, network.angles, sample_size)
    milestone = cost  # the cost that the next few steps must halve
    damping = _FIRST_DAMPING

    for step in range(1, _MAX_STEPS):
        if len(free) == 0 or cost <= _SOUGHT[closeness] * probability:
            break
        linearise(work, network, free, sample_size)

        trial_cost = np.inf
        while damping < _MAX_DAMPING:
            shift = damping * cost + _LEAST_SHIFT * probability
            trial_cost = _try_step(work, network, free, sample_size, shift)
            if trial_cost < cost:
                damping = max(damping / _DAMPING_FALL, _LEAST_DAMPING)
                break
            damping *= _DAMPING_RISE
        if not trial_cost < cost:
            break

        cost = trial_cost
        for place in range(count_angles(network)):
            network.angles[place] = work.trial_angles[place]
        if step % _HALVING_STEPS[closeness] == 0:
            if cost > 0.5 * milestone:
                break
            milestone = cost
    return cost <= _ENOUGH[closeness] * probability


@called
def _try_step(
    work: Fitting, network: Network, free: np.ndarray, sample_size: int, shift: float
) -> float:
    """Take the step −(JᵀJ + shift)⁻¹·gradient into `trial_angles`, and return the cost there.

    The cost is infinite if that matrix has no Cholesky factor.
    """
    size = len(free)
    work.effort[0] += size**3 / _CHOLESKY_SPEED
    if not cholesky(work.gram, size, shift, work.factor):
        return np.inf
    for p in range(size):
        work.step[p] = -work.gradient[p]
    solve(work.factor, size, work.step)

    for place in range(count_angles(network)):
        work.trial_angles[place] = network.angles[place]
    for p in range(size):
        work.trial_angles[free[p]] += work.step[p]
    return squared_residual(work, network, work.trial_angles, sample_size)
