"""Levenberg-Marquardt on the angles of a network, until each pattern has its state and its P.

A few patterns fix the others, as a rule. So the fit works on a sample of them, and a pattern joins
that sample when a fit has left it wrong.

A pooled fit lets the patterns trade their P, down to nothing, and holds only the sum. That frees
the splitters which merely share the successes out among the patterns.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.blas import add_gram, cholesky, complex_product, solve
from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import abs2, dot, entry, inner, scaled, set_entry
from pipeline._circuits.simplifying.network import (
    Network,
    count_angles,
    enter,
    propagate,
    split,
    theta_at,
    turn,
)
from pipeline._solvers.modes.amplitudes.cone import (
    Cone,
    first_generators,
    remove_along,
    span_tangents,
    turn_aim,
)
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives, differentiate, row_of
from pipeline._solvers.modes.amplitudes.tape import compute

ROUGH, EXACT, LAST_DIGIT = range(3)  # how closely a fit is to hold

# The squared residual over P that a fit seeks, and the most that will do, for each of those. At a
# maximum of P the equations only touch zero, so each step gains a constant factor, 16 at best.
_SOUGHT, _ENOUGH = (1e-15, 1e-22, 0.0), (1e-15, 1e-22, 1e-22)
_PACE = 3, 5, 5  # a fit is given up once so many steps have not halved it
_MAX_STEPS = 100
_FIRST_DAMPING, _LEAST_DAMPING, _MAX_DAMPING = 0.3, 0.01, 1e6  # times the squared residual
_DAMPING_RISE, _DAMPING_FALL, _ROUNDING = 8.0, 4.0, 1e-14
_SWEEPS, _LEVEL_AIM = 50, 1e-15
_JOINING = 4  # the sample grows by one pattern for every so many that it has, and one more


class Fitting(NamedTuple):
    """The task and the workspace. The patterns are numbered as a network's aims are."""

    derivatives: Derivatives
    cone: Cone
    far_generators: int  # of the cone; only these may turn the first aim
    patterns: np.ndarray  # their numbers in the problem
    lengths: np.ndarray  # [pattern]: √P
    pooled: bool  # only the sum of the P is held
    order: np.ndarray  # the sample comes first
    tally: np.ndarray  # the size of the sample, and the effort so far
    costs: tuple[float, float, float]  # the effort of a pattern's residual, and Jacobian by angle
    chosen: np.ndarray  # `patterns` in that order
    rows: np.ndarray  # [N]: the mode of each of the kernels' rows
    frame: np.ndarray  # the network's matrix, as lanes and in the kernels' order
    light: np.ndarray  # complex [N, N]: its columns, at the output or on their way there
    residual: np.ndarray  # complex [place in the order, amplitude]
    real_residual: np.ndarray  # the same memory, real and flat
    errors: np.ndarray  # [place in the order]: its squared length
    overlaps: np.ndarray  # likewise: z
    by_row: np.ndarray  # the amplitudes' Jacobian, as [row of the tape's table, ·]
    mixing: np.ndarray  # Sᵀ, for those rows
    by_column: np.ndarray  # [j, (a, amplitude)]: the same, as column a moves towards column j of S
    response: np.ndarray  # the same memory: [j·columns + a, amplitude]
    changes: np.ndarray  # complex [angle, amplitude]: the derivatives of one pattern
    jacobian: np.ndarray  # complex [free angle, pattern of a batch, amplitude]
    real_jacobian: np.ndarray  # the same memory, real: [free angle, ·]
    vectors: np.ndarray  # [5, angle]: gradient, step, trial angles, first angles, slope of P/2
    matrix: np.ndarray
    factor: np.ndarray


@inlined
def fit_exactly(work: Fitting, network: Network, free: np.ndarray, closeness: int) -> bool:
    """Move the angles whose places are listed in `free`. Return whether it then delivers."""
    count, first = len(work.patterns), work.vectors[3]
    enough = _ENOUGH[closeness] * dot(work.lengths, work.lengths, count)
    for p in range(count_angles(network)):
        first[p] = network.angles[p]
    while True:
        sample = int(work.tally[0])
        if not _levenberg_marquardt(work, network, free, sample, closeness):
            return False
        if (
            sample == count
            or _residual(work, network, network.angles, count) <= enough * (count / sample) ** 2
        ):
            return True
        _enlarge_sample(work, sample)
        for p in range(count_angles(network)):
            network.angles[p] = first[p]


@inlined
def _enlarge_sample(work: Fitting, sample: int) -> None:
    """By the patterns with the largest errors."""
    work.tally[0] = size = min(sample + 1 + sample // _JOINING, len(work.patterns))
    for place in range(sample, size):
        for other in range(place + 1, len(work.patterns)):
            if work.errors[other] > work.errors[place]:
                work.errors[place], work.errors[other] = work.errors[other], work.errors[place]
                work.order[place], work.order[other] = work.order[other], work.order[place]


@inlined
def _levenberg_marquardt(
    work: Fitting, network: Network, free: np.ndarray, sample: int, closeness: int
) -> bool:
    probability, damping = 0.0, _FIRST_DAMPING
    for place in range(sample):
        probability += work.lengths[work.order[place]] ** 2
    cost = milestone = _residual(work, network, network.angles, sample)
    for step in range(1, _MAX_STEPS if len(free) else 0):
        if cost <= _SOUGHT[closeness] * probability:
            break
        _linearise(work, network, free, sample)
        lower = np.inf
        while not lower < cost and damping < _MAX_DAMPING:
            lower = _try_step(work, network, free, sample, damping * cost + _ROUNDING * probability)
            damping = (
                max(damping / _DAMPING_FALL, _LEAST_DAMPING)
                if lower < cost
                else damping * _DAMPING_RISE
            )
        if not lower < cost:
            break
        cost = lower
        for p in range(count_angles(network)):
            network.angles[p] = work.vectors[2, p]
        if step % _PACE[closeness] == 0:
            if cost > 0.5 * milestone:
                break
            milestone = cost
    return cost <= _ENOUGH[closeness] * probability


@inlined
def _try_step(
    work: Fitting, network: Network, free: np.ndarray, sample: int, shift: float
) -> float:
    """The squared residual at the trial angles."""
    size, gradient, move, trial = len(free), work.vectors[0], work.vectors[1], work.vectors[2]
    work.tally[1] += size**3 / 20
    if not cholesky(work.matrix, size, shift, work.factor):
        return np.inf
    for p in range(size):
        move[p] = -gradient[p]
    solve(work.factor, size, move)
    for p in range(count_angles(network)):
        trial[p] = network.angles[p]
    for p in range(size):
        trial[free[p]] += move[p]
    return _residual(work, network, trial, sample)


@inlined
def _cone_of(work: Fitting, pattern: int) -> Cone:
    return first_generators(work.cone, len(work.cone.diagonals) if pattern else work.far_generators)


@called
def _residual(work: Fitting, network: Network, angles: np.ndarray, count: int) -> float:
    """The squared distance of each pattern's state from the nearest that has its P and counts."""
    propagate(work.light, network, angles)
    for row, mode in enumerate(work.rows):
        for j in range(len(work.light)):
            set_entry(work.frame, j, row, work.light[j, mode])
    for place in range(count):
        work.chosen[place] = work.patterns[work.order[place]]
    compute(work.derivatives.whole.tape, work.frame, work.chosen[:count], 1.0, work.residual)
    cost, work.tally[1] = 0.0, work.tally[1] + count * work.costs[0]
    for place in range(count):
        n = work.order[place]
        z = turn_aim(_cone_of(work, n), network.aims[n], work.residual[place], _SWEEPS, _LEVEL_AIM)
        work.overlaps[place] = z
    stretch = _stretch(work) if work.pooled else 0.0
    for place in range(count):
        n, state, error = work.order[place], work.residual[place], 0.0
        aim, z = network.aims[n], work.overlaps[place]
        length = stretch * abs(z) if stretch else work.lengths[n]
        wanted = scaled(length / abs(z), z) if z != 0 else complex(length)
        for s in range(len(aim)):
            state[s] -= wanted * aim[s]
        for s in range(len(state)):
            error += abs2(state[s])
        work.errors[place], cost = error, cost + error
    return cost


@inlined
def _stretch(work: Fitting) -> float:
    """Return the common factor that would bring the patterns' overlaps to the wanted sum of P."""
    count = len(work.lengths)
    found = inner(work.overlaps, work.overlaps, count).real
    if found == 0:
        return 0.0
    return np.sqrt(dot(work.lengths, work.lengths, count) / found)


@inlined
def _add_pooled_equation(work: Fitting, size: int) -> None:
    """Add the one equation of a pooled fit, ‖z‖ = √P, to the gradient and to JᵀJ."""
    gradient = work.vectors[0]
    slope = work.vectors[4]  # of ‖z‖²/2
    found = inner(work.overlaps, work.overlaps, len(work.lengths)).real
    if found == 0:
        return
    excess = 1 - _stretch(work)
    for p in range(size):
        gradient[p] += excess * slope[p]
        for q in range(p + 1):
            work.matrix[p, q] += slope[p] * slope[q] / found


@inlined
def _linearise(work: Fitting, network: Network, free: np.ndarray, sample: int) -> None:
    """The gradient and JᵀJ, from one batch of patterns after the other."""
    size, batch, length = len(free), work.jacobian.shape[1], 2 * work.jacobian.shape[2]
    for p in range(size):
        work.vectors[0, p] = 0.0
        work.vectors[4, p] = 0.0
        for q in range(p + 1):
            work.matrix[p, q] = 0.0
    for first in range(0, sample, batch):
        count, residual = min(batch, sample - first), work.real_residual[first * length :]
        for place in range(first, first + count):
            _differentiate(work, network, place)
            _take_free_rows(work, network, free, place, place - first)
        for p in range(size):
            work.vectors[0, p] += dot(work.real_jacobian[p], residual, count * length)
        add_gram(work.real_jacobian, size, count * length, 1.0, work.matrix)
    if work.pooled:
        _add_pooled_equation(work, size)
    work.tally[1] += sample * (work.costs[1] + size * work.costs[2])


@inlined
def _differentiate(work: Fitting, network: Network, place: int) -> None:
    """Walk through the network with the light, and with the amplitudes' response to it."""
    tape, pattern = work.derivatives.whole.tape, work.chosen[place]
    columns, response, out = tape.columns, work.response, work.changes
    light, size = work.light[:columns], len(tape.leaves)
    differentiate(work.derivatives, work.frame, pattern, 1.0, out[0, :0], out[:0])
    for j, mode in enumerate(network.entries):
        for number in range(work.mixing.shape[1]):
            work.mixing[mode, number] = entry(work.frame, j, row_of(tape, pattern, number))
    complex_product(work.mixing, work.by_row, work.by_column)
    enter(light, network)
    for p in range(count_angles(network)):
        for s in range(size):
            out[p, s] = 0
    for n in range(network.size[0]):
        a, b, at = network.pairs[n, 0], network.pairs[n, 1], theta_at(network, n)
        rotation, phase = turn(network.angles[at]), turn(network.angles[at + 1])
        by_theta, by_phi = out[at], out[at + 1]
        for c in range(columns):
            first, second = phase * light[c, a], light[c, b]
            uppers, lowers = response[a * columns + c], response[b * columns + c]
            for s in range(size):
                upper, lower = phase.conjugate() * uppers[s], lowers[s]
                by_theta[s] += first * lower - second * upper
                by_phi[s] += 1j * first * upper
                uppers[s] = scaled(rotation.real, upper) - scaled(rotation.imag, lower)
                lowers[s] = scaled(rotation.imag, upper) + scaled(rotation.real, lower)
        split(light, a, b, rotation, phase)
    for mode in range(len(network.entries)):
        for c in range(columns):
            factor, change = 1j * light[c, mode], response[mode * columns + c]
            for s in range(size if factor != 0 else 0):
                out[mode, s] += factor * change[s]


@inlined
def _take_free_rows(
    work: Fitting, network: Network, free: np.ndarray, place: int, slot: int
) -> None:
    """Less what a correction, or the common phase, makes up for."""
    n = work.order[place]
    tangents = span_tangents(
        _cone_of(work, n), network.aims[n], work.overlaps[place], network.aims[n]
    )
    for p in range(len(free)):
        row, change = work.jacobian[p, slot], work.changes[free[p]]
        for s in range(len(row)):
            row[s] = change[s]
        first = 1  # the radius is the tangent 0, and a pattern's own P fixes it
        if work.pooled:
            radius = work.cone.tangents[0]
            work.vectors[4, p] += abs(work.overlaps[place]) * inner(radius, row, len(radius)).real
            first = 0
        for b in range(first, tangents):
            remove_along(work.cone.tangents[b], row)
