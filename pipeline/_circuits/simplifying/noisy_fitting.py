"""L-BFGS on the angles of a network, until it is as good under noise as a tuned scheme is."""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import entry, set_entry
from pipeline._circuits.simplifying.fitting import LAST_DIGIT
from pipeline._circuits.simplifying.network import (
    Network,
    copy_aims,
    count_angles,
    modes_of,
    phasor,
    propagate,
    split,
    theta_at,
)
from pipeline._solvers.modes.descent.lbfgs import (
    HERE,
    TRIAL,
    TRIAL_SLOPE,
    accept,
    is_acceptable,
    propose,
)
from pipeline._solvers.noisy.descent import is_spent
from pipeline._solvers.noisy.merit import NoisyMerit, differentiate, evaluate

# The next two tuples have an entry for each closeness of a fit, as defined in `fitting.py`. The
# merit is the function that `tune` minimises. The excess is its value less the tuned scheme's.
_ENOUGH = (1e-7, 1e-11, 1e-11)  # the largest excess with which a fit succeeds
_HALVING_EVALUATIONS = (20, 60, 60)  # so many evaluations must halve the excess, or the fit ends

_MAX_EVALUATIONS = 2000  # ends a fit that still makes headway


class NoisyFitting(NamedTuple):
    """The task and the memory of a fit under noise."""

    merit: NoisyMerit  # holds one figure at the tuned scheme's
    tuned_merit: float  # the merit's value for the tuned scheme
    aims: np.ndarray  # a view of the merit's aims, as [(reading, target), amplitude]
    effort: np.ndarray  # one number: the work done so far
    evaluation_effort: float  # the work that one evaluation counts as
    search: np.ndarray  # the state of L-BFGS: one record of the type SEARCH
    vectors: np.ndarray  # [VECTORS, angle]: the vectors of L-BFGS, padded with zeros
    vector_lanes: np.ndarray  # their memory, as L-BFGS takes it
    light: np.ndarray  # complex [column, mode]: the columns of V, at the output or on their way
    adjoint: np.ndarray  # complex [column, mode]: the merit's gradient in `light`
    matrix: np.ndarray  # V, as lanes
    gradient: np.ndarray  # the merit's gradient in V, as lanes
    slopes: np.ndarray  # [angle]: the merit's gradient in the angles


@inlined
def fit_under_noise(work: NoisyFitting, network: Network, free: np.ndarray, closeness: int) -> bool:
    """Fit the angles whose places are listed in `free`. Return whether the tuned merit is met."""
    search = work.search[0]
    vectors = work.vectors
    copy_aims(network.aims, work.aims)
    for place in range(vectors.shape[1]):
        vectors[TRIAL, place] = network.angles[place] if place < count_angles(network) else 0.0
        vectors[TRIAL_SLOPE, place] = 0.0  # an angle that is not free keeps this, so never moves
    search.fresh = True

    milestone = np.inf  # the excess that the next few evaluations must halve
    for evaluation in range(_MAX_EVALUATIONS):
        value = _evaluate(work, network, vectors[TRIAL])
        if is_acceptable(search, value):
            _differentiate(work, network, vectors[TRIAL])
            for place in free:
                vectors[TRIAL_SLOPE, place] = work.slopes[place]
            accept(search, work.vector_lanes, value)
            copy_aims(work.aims, network.aims)

        excess = search.value - work.tuned_merit
        if excess <= _ENOUGH[closeness] and closeness != LAST_DIGIT:
            break
        if is_spent(search, work.merit):
            break
        if evaluation % _HALVING_EVALUATIONS[closeness] == 0:
            # A fit to the last digit that is good enough already need not halve its excess.
            if excess > max(0.5 * milestone, _ENOUGH[closeness]):
                break
            milestone = excess
        propose(search, work.vector_lanes)

    for place in free:
        network.angles[place] = vectors[HERE, place]
    return search.value - work.tuned_merit <= _ENOUGH[closeness]


@inlined
def _evaluate(work: NoisyFitting, network: Network, angles: np.ndarray) -> float:
    """Return the merit of the network at these angles, and leave its output in `light`."""
    work.effort[0] += work.evaluation_effort
    propagate(work.light, network, angles)
    for column in range(len(work.light)):
        for mode in range(work.light.shape[1]):
            set_entry(work.matrix, column, mode, work.light[column, mode])
    return evaluate(work.merit, work.matrix)


@inlined
def _differentiate(work: NoisyFitting, network: Network, angles: np.ndarray) -> None:
    """Fill in `slopes` after `_evaluate`, by undoing each part on the light and its adjoint."""
    light = work.light
    adjoint = work.adjoint
    differentiate(work.merit, work.gradient)
    for mode in range(light.shape[1]):
        for column in range(len(light)):
            adjoint[column, mode] = entry(work.gradient, column, mode)
        work.slopes[mode] = _undo_phase(light, adjoint, mode, angles[mode])

    for splitter in range(network.size[0] - 1, -1, -1):
        a, b = modes_of(network, splitter)
        place = theta_at(network, splitter)
        slope = 0j
        for column in range(len(light)):
            from_a_to_b = adjoint[column, b].conjugate() * light[column, a]
            from_b_to_a = adjoint[column, a].conjugate() * light[column, b]
            slope += from_a_to_b - from_b_to_a
        backwards = phasor(-angles[place])
        split(light, a, b, backwards, 1 + 0j)
        split(adjoint, a, b, backwards, 1 + 0j)
        work.slopes[place + 1] = _undo_phase(light, adjoint, a, angles[place + 1])
        work.slopes[place] = slope.real


@inlined
def _undo_phase(light: np.ndarray, adjoint: np.ndarray, mode: int, angle: float) -> float:
    """Take the light and its adjoint back through a phase shifter. Return the slope in `angle`."""
    slope = 0.0
    backwards = phasor(-angle)
    for column in range(len(light)):
        slope -= (adjoint[column, mode].conjugate() * light[column, mode]).imag
        light[column, mode] = backwards * light[column, mode]
        adjoint[column, mode] = backwards * adjoint[column, mode]
    return slope
