"""The equations of an exact fit, and their derivatives in the angles of a network.

Each pattern's amplitudes must be √P times its aim, up to a correction and a common phase.

A pooled fit lets the patterns trade their P, down to nothing, and holds only the sum. That frees
the splitters which merely share the successes out among the patterns.

The *tape* is the solvers' list of operations that computes the amplitudes from V. The *cone* is the
set of states that count as a pattern's success: its aim, with any correction and any factor.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.blas import add_gram, complex_product
from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import abs2, dot, entry, inner, scaled, set_entry
from pipeline._circuits.simplifying.network import (
    Network,
    count_angles,
    enter,
    modes_of,
    phasor,
    propagate,
    split,
    theta_at,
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

_AIM_SLOPE = 1e-15  # an aim is turned until no slope exceeds this share of |z|²
_AIM_SWEEPS = 50  # the most passes over the correction's generators while an aim is turned


class Efforts(NamedTuple):
    """The work that one pattern costs, in about nanoseconds."""

    residual: float  # to compute the pattern's residual
    derivatives: float  # to differentiate its amplitudes with respect to V
    each_angle: float  # to get from those derivatives to its Jacobian, for each free angle


class Fitting(NamedTuple):
    """The task and the memory of an exact fit. The patterns are numbered as a network's aims are.

    A *rank* is a place in `order`. The *sample* is the patterns of the first `sample_size` ranks,
    on which the fit works.
    """

    # What belongs to one task.
    patterns: np.ndarray  # [pattern]: its number in the problem
    lengths: np.ndarray  # [pattern]: √P
    pooled: bool  # whether only the sum of the patterns' P is held
    order: np.ndarray  # [rank]: a pattern; those of the sample come first
    sample_size: np.ndarray  # one number: how many patterns the fit works on
    effort: np.ndarray  # one number: the work done so far
    ordered_patterns: np.ndarray  # [rank]: the pattern's number in the problem
    residual: np.ndarray  # complex [rank, amplitude]
    real_residual: np.ndarray  # the memory of `residual`, real and flat
    errors: np.ndarray  # [rank]: the squared length of the pattern's residual
    overlaps: np.ndarray  # [rank]: z = ⟨aim, amplitudes⟩

    # The tables of the problem.
    derivatives: Derivatives  # the tape, with the memory to differentiate it
    cone: Cone  # the generators of the corrections
    far_generators: int  # only so many of the cone's generators may turn the first aim
    efforts: Efforts
    row_modes: np.ndarray  # [row]: the mode of each of the kernels' rows

    # The memory for the amplitudes and their derivatives.
    frame: np.ndarray  # the network's matrix S, as lanes and in the kernels' order
    light: np.ndarray  # complex [input, mode]: the columns of S, at the output or on their way
    by_row: np.ndarray  # [row of the tape's table, (a, amplitude)]: the derivatives in V[row, a]
    mixing: np.ndarray  # [j, row of the tape's table]: Sᵀ
    by_column: np.ndarray  # [j, (a, amplitude)]: the derivatives as column a moves towards S's j
    response: np.ndarray  # the memory of `by_column`, as [j·columns + a, amplitude]
    by_angle: np.ndarray  # complex [angle, amplitude]: the derivatives of one pattern
    jacobian: np.ndarray  # J: complex [free angle, pattern of a batch, amplitude]
    real_jacobian: np.ndarray  # the memory of `jacobian`, as real [free angle, ·]

    # The memory for Levenberg-Marquardt.
    gradient: np.ndarray  # [free angle]: Jᵀ·residual
    probability_slope: np.ndarray  # [free angle]: the slope of ‖z‖²/2, in a pooled fit
    gram: np.ndarray  # the lower triangle of JᵀJ
    factor: np.ndarray  # the Cholesky factor of the damped JᵀJ
    step: np.ndarray  # [free angle]: the change of the angles that is tried
    trial_angles: np.ndarray  # [angle]: where that step leads
    first_angles: np.ndarray  # [angle]: where the fit began


@called
def squared_residual(work: Fitting, network: Network, angles: np.ndarray, count: int) -> float:
    """Return Σ‖amplitudes − wanted‖² over the first `count` ranks, for a network at these angles.

    A pattern's wanted state is the nearest that has its P and counts as a success. This turns the
    network's aims, and fills in `residual`, `errors` and `overlaps`.
    """
    propagate(work.light, network, angles)
    for row, mode in enumerate(work.row_modes):
        for j in range(len(work.light)):
            set_entry(work.frame, j, row, work.light[j, mode])
    for rank in range(count):
        work.ordered_patterns[rank] = work.patterns[work.order[rank]]
    tape = work.derivatives.whole.tape
    compute(tape, work.frame, work.ordered_patterns[:count], 1.0, work.residual)  # the amplitudes
    work.effort[0] += count * work.efforts.residual

    for rank in range(count):
        pattern = work.order[rank]
        cone = _cone_of(work, pattern)
        aim = network.aims[pattern]
        work.overlaps[rank] = turn_aim(cone, aim, work.residual[rank], _AIM_SWEEPS, _AIM_SLOPE)

    stretch = _stretch(work) if work.pooled else 0.0
    total = 0.0
    for rank in range(count):
        pattern = work.order[rank]
        aim = network.aims[pattern]
        z = work.overlaps[rank]
        # A pooled fit keeps the patterns' present shares of P. Any other fit, or a pooled one
        # whose overlaps all vanish, asks for each pattern's own √P.
        length = stretch * abs(z) if stretch != 0 else work.lengths[pattern]
        wanted_overlap = scaled(length / abs(z), z) if z != 0 else complex(length)

        residual = work.residual[rank]
        # An aim has only the first amplitudes, which a target can use. The others should be 0.
        for s in range(len(aim)):
            residual[s] -= wanted_overlap * aim[s]
        error = 0.0
        for s in range(len(residual)):
            error += abs2(residual[s])
        work.errors[rank] = error
        total += error
    return total


@inlined
def _cone_of(work: Fitting, pattern: int) -> Cone:
    """Return the corrections that a pattern may have.

    Pattern 0 is the likeliest. The circuit must do its correction, but for that of far photons.
    """
    generators = work.far_generators if pattern == 0 else len(work.cone.diagonals)
    return first_generators(work.cone, generators)


@inlined
def _stretch(work: Fitting) -> float:
    """Return the common factor that would bring the patterns' overlaps to the wanted sum of P.

    Only a pooled fit calls this, and its sample has every pattern. Return 0 if all overlaps vanish.
    """
    count = len(work.lengths)
    probability = inner(work.overlaps, work.overlaps, count).real
    if probability == 0:
        return 0.0
    return np.sqrt(dot(work.lengths, work.lengths, count) / probability)


@called
def linearise(work: Fitting, network: Network, free: np.ndarray, sample_size: int) -> None:
    """Fill in the gradient and JᵀJ for the `free` angles, one batch of patterns after the other.

    The last call of `squared_residual` must have been at the network's own angles.
    """
    size = len(free)
    for p in range(size):
        work.gradient[p] = 0.0
        work.probability_slope[p] = 0.0
        for q in range(p + 1):
            work.gram[p, q] = 0.0

    batch_size = work.jacobian.shape[1]
    reals_per_pattern = 2 * work.jacobian.shape[2]
    for first in range(0, sample_size, batch_size):
        count = min(batch_size, sample_size - first)
        for rank in range(first, first + count):
            _differentiate_by_angle(work, network, rank)
            _fill_jacobian(work, network, free, rank, rank - first)
        residual = work.real_residual[first * reals_per_pattern :]
        equations = count * reals_per_pattern
        for p in range(size):
            work.gradient[p] += dot(work.real_jacobian[p], residual, equations)
        add_gram(work.real_jacobian, size, equations, 1.0, work.gram)

    if work.pooled:
        _add_pooled_equation(work, size)
    work.effort[0] += sample_size * (work.efforts.derivatives + size * work.efforts.each_angle)


@inlined
def _add_pooled_equation(work: Fitting, size: int) -> None:
    """Add the one equation of a pooled fit, ‖z‖ = √P, to the gradient and to JᵀJ."""
    slope = work.probability_slope
    probability = inner(work.overlaps, work.overlaps, len(work.lengths)).real
    if probability == 0:
        return
    # The equation's derivative is slope / ‖z‖, so this is its residual ‖z‖ − √P over ‖z‖.
    excess = 1 - _stretch(work)
    for p in range(size):
        work.gradient[p] += excess * slope[p]
        for q in range(p + 1):
            work.gram[p, q] += slope[p] * slope[q] / probability


@called
def _differentiate_by_angle(work: Fitting, network: Network, rank: int) -> None:
    """Fill `by_angle` with the derivatives of one pattern's amplitudes in every angle.

    This walks through the network with the light, and with the amplitudes' response to a change of
    the light at that point. An angle's derivative is its change of the light times that response.
    """
    tape = work.derivatives.whole.tape
    pattern = work.ordered_patterns[rank]
    columns = tape.columns
    amplitudes = len(tape.leaves)
    light = work.light[:columns]
    response = work.response
    by_angle = work.by_angle

    # The response in front of the first splitter is Sᵀ times the derivatives in V.
    no_force = by_angle[0, :0]  # an empty force asks for no second derivatives
    no_hessian = by_angle[:0]
    differentiate(work.derivatives, work.frame, pattern, 1.0, no_force, no_hessian)
    for j, mode in enumerate(network.entries):
        for number in range(work.mixing.shape[1]):
            work.mixing[mode, number] = entry(work.frame, j, row_of(tape, pattern, number))
    complex_product(work.mixing, work.by_row, work.by_column)
    enter(light, network)

    for place in range(count_angles(network)):
        for s in range(amplitudes):
            by_angle[place, s] = 0

    for splitter in range(network.size[0]):
        a, b = modes_of(network, splitter)
        place = theta_at(network, splitter)
        rotation = phasor(network.angles[place])
        phase = phasor(network.angles[place + 1])
        by_theta = by_angle[place]
        by_phi = by_angle[place + 1]
        for column in range(columns):
            upper_light = phase * light[column, a]
            lower_light = light[column, b]
            upper_response = response[a * columns + column]
            lower_response = response[b * columns + column]
            for s in range(amplitudes):
                upper = phase.conjugate() * upper_response[s]
                lower = lower_response[s]
                by_theta[s] += upper_light * lower - lower_light * upper
                by_phi[s] += 1j * upper_light * upper
                upper_response[s] = scaled(rotation.real, upper) - scaled(rotation.imag, lower)
                lower_response[s] = scaled(rotation.imag, upper) + scaled(rotation.real, lower)
        split(light, a, b, rotation, phase)

    # The phases at the outputs. Each has its mode's number as its place among the angles.
    for mode in range(len(network.entries)):
        for column in range(columns):
            light_change = 1j * light[column, mode]
            mode_response = response[mode * columns + column]
            if light_change != 0:
                for s in range(amplitudes):
                    by_angle[mode, s] += light_change * mode_response[s]


@called
def _fill_jacobian(work: Fitting, network: Network, free: np.ndarray, rank: int, slot: int) -> None:
    """Copy a pattern's derivatives in the `free` angles into its `slot` of the Jacobian's batch.

    Each derivative loses the part that a correction, or the common phase, makes up for.
    """
    pattern = work.order[rank]
    aim = network.aims[pattern]
    # The last argument only enters the cone's `bends`, which a fit does not use.
    tangents = span_tangents(_cone_of(work, pattern), aim, work.overlaps[rank], aim)
    # Tangent 0 is the radius, along which only the pattern's P changes. A pooled fit leaves that P
    # free, so only a pooled fit removes this tangent.
    first_tangent = 0 if work.pooled else 1
    for p in range(len(free)):
        row = work.jacobian[p, slot]
        derivative = work.by_angle[free[p]]
        for s in range(len(row)):
            row[s] = derivative[s]
        if work.pooled:
            radius = work.cone.tangents[0]
            radial_slope = inner(radius, row, len(radius)).real
            work.probability_slope[p] += abs(work.overlaps[rank]) * radial_slope
        for tangent in range(first_tangent, tangents):
            remove_along(work.cone.tangents[tangent], row)
