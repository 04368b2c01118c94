"""L-BFGS on the angles of a network, until it is as good under noise as a tuned scheme is."""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import entry, set_entry
from pipeline._circuits.simplifying.fitting import LAST_DIGIT
from pipeline._circuits.simplifying.network import (
    Network,
    count_angles,
    propagate,
    split,
    theta_at,
    turn,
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

_ENOUGH = 1e-7, 1e-11, 1e-11  # over the tuned scheme's merit, for each closeness of a fit
_PACE = 20, 60, 60  # a fit is given up once so many evaluations have not halved that excess
_MAX_EVALUATIONS = 2000


class NoisyFitting(NamedTuple):
    merit: NoisyMerit  # which holds one figure at the tuned scheme's
    least: float  # its value for that scheme
    aims: np.ndarray  # the merit's own, as a network has them: [(reading, target), amplitude]
    tally: np.ndarray  # as that of an exact fit; only the effort is used
    cost: float  # the effort of an evaluation
    search: np.ndarray  # one of the type SEARCH
    vectors: np.ndarray  # [VECTORS, angle]
    light: np.ndarray  # complex [column, mode]
    pull: np.ndarray  # the same shape: the gradient in that light
    matrix: np.ndarray  # V, as lanes
    gradient: np.ndarray  # likewise
    slopes: np.ndarray  # [angle]


@inlined
def fit_under_noise(work: NoisyFitting, network: Network, free: np.ndarray, closeness: int) -> bool:
    """As `fit_exactly`."""
    search, vectors = work.search[0], work.vectors
    _copy_aims(network.aims, work.aims)
    for p in range(vectors.shape[1]):
        vectors[TRIAL, p] = network.angles[p] if p < count_angles(network) else 0.0
        vectors[TRIAL_SLOPE, p] = 0.0
    search.fresh, milestone = True, np.inf
    for step in range(_MAX_EVALUATIONS):
        value = _evaluate(work, network, vectors[TRIAL])
        if is_acceptable(search, value):
            _differentiate(work, network, vectors[TRIAL])
            for p in free:
                vectors[TRIAL_SLOPE, p] = work.slopes[p]
            accept(search, vectors, value)
            _copy_aims(work.aims, network.aims)
        excess = search.value - work.least
        if (excess <= _ENOUGH[closeness] and closeness != LAST_DIGIT) or is_spent(
            search, work.merit
        ):
            break
        if step % _PACE[closeness] == 0:
            if excess > max(0.5 * milestone, _ENOUGH[closeness]):
                break
            milestone = excess
        propose(search, vectors)
    for p in free:
        network.angles[p] = vectors[HERE, p]
    return search.value - work.least <= _ENOUGH[closeness]


@inlined
def _evaluate(work: NoisyFitting, network: Network, angles: np.ndarray) -> float:
    work.tally[1] += work.cost
    propagate(work.light, network, angles)
    for a in range(len(work.light)):
        for mode in range(work.light.shape[1]):
            set_entry(work.matrix, a, mode, work.light[a, mode])
    return evaluate(work.merit, work.matrix)


@inlined
def _differentiate(work: NoisyFitting, network: Network, angles: np.ndarray) -> None:
    """Walk back through the network with the light, and with the gradient in it."""
    light, pull = work.light, work.pull
    differentiate(work.merit, work.gradient)
    for mode in range(light.shape[1]):
        for a in range(len(light)):
            pull[a, mode] = entry(work.gradient, a, mode)
        work.slopes[mode] = _undo_phase(light, pull, mode, angles[mode])
    for n in range(network.size[0] - 1, -1, -1):
        a, b, at = network.pairs[n, 0], network.pairs[n, 1], theta_at(network, n)
        slope = 0j
        for c in range(len(light)):
            slope += pull[c, b].conjugate() * light[c, a] - pull[c, a].conjugate() * light[c, b]
        split(light, a, b, turn(-angles[at]), 1 + 0j)
        split(pull, a, b, turn(-angles[at]), 1 + 0j)
        work.slopes[at], work.slopes[at + 1] = (
            slope.real,
            _undo_phase(light, pull, a, angles[at + 1]),
        )


@inlined
def _undo_phase(light: np.ndarray, pull: np.ndarray, mode: int, angle: float) -> float:
    """Return the merit's slope in it."""
    slope, back = 0.0, turn(-angle)
    for c in range(len(light)):
        slope -= (pull[c, mode].conjugate() * light[c, mode]).imag
        light[c, mode], pull[c, mode] = back * light[c, mode], back * pull[c, mode]
    return slope


@inlined
def _copy_aims(source: np.ndarray, out: np.ndarray) -> None:
    for k in range(len(source)):
        for s in range(source.shape[1]):
            out[k, s] = source[k, s]
