"""The states that count form a cone: any multiple of a target, turned by any correction.

The solver never holds a correction itself, only the *aim* u = C†·target of each pattern, which it
turns towards the pattern's amplitudes. F is stationary in that turn, so a gradient may treat the
aim as constant.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import abs2, inner, scaled

# A projection needs full precision, so it turns the aim until the slope of |z|² is mere rounding.
# Here z is the overlap ⟨aim, state⟩.
_PROJECTION_SLOPE = 3e-16  # the slope at which it stops, as a share of |z|²
_PROJECTION_SWEEPS = 300  # the most passes over the generators that it makes

# An upward curvature counts as a slope this many times as large, so that an aim leaves a minimum.
_UPWARD_CURVATURE_WEIGHT = 0.01

# A tangent that Gram-Schmidt leaves shorter than this depends on the earlier ones, and is dropped.
_LEAST_NEW_TANGENT = 1e-6


class Cone(NamedTuple):
    """The generators G of the corrections, and the memory for working with them.

    (G u)[s] = diagonals[s]·u[s] + couplings[s]·u[partners[s]].

    A generator is a projector, or diagonal with entries from 0 to 1. The first is the identity.
    """

    diagonals: np.ndarray  # [generator, amplitude]
    couplings: np.ndarray  # [generator, amplitude]
    partners: np.ndarray  # [generator, amplitude]; an uncoupled amplitude is its own partner
    # If the corrections amount to any unitary on one qubit: the amplitudes in pairs [pair, rail]
    # that differ only in that qubit. Otherwise it is empty.
    pairs: np.ndarray
    tangents: np.ndarray  # [tangent, amplitude]: the directions along the cone; see `span_tangents`
    bends: np.ndarray  # [tangent, amplitude]: these give the cone's curvature; see `span_tangents`
    scratch: np.ndarray  # [amplitude]


@inlined
def first_generators(cone: Cone, count: int) -> Cone:
    """Return the cone of the first `count` generators. It shares this cone's memory."""
    # With `pairs`, `turn_aim` takes any unitary on the qubit, which needs all the generators.
    has_all = count >= len(cone.diagonals)
    pairs = cone.pairs[: len(cone.pairs) if has_all else 0]
    return Cone(
        # Only this table is cut, since its length is taken as the number of generators.
        cone.diagonals[:count],
        cone.couplings,
        cone.partners,
        pairs,
        cone.tangents,
        cone.bends,
        cone.scratch,
    )


@inlined
def _generator_times(cone: Cone, generator: int, vector: np.ndarray, s: int) -> complex:
    """Return entry s of G·vector."""
    diagonal_term = scaled(cone.diagonals[generator, s], vector[s])
    return diagonal_term + cone.couplings[generator, s] * vector[cone.partners[generator, s]]


@inlined
def turn_aim(cone: Cone, aim: np.ndarray, state: np.ndarray, sweeps: int, enough: float) -> complex:
    """Turn `aim` by one generator after the other to maximise |z|². Return z = ⟨aim, state⟩.

    Under aim → exp(iθG)·aim, |z|² changes by 2·slope·θ − curvature·θ². Along a projector it is a
    cosine, so the one step θ = arctan2(slope, curvature) reaches its top. The turning ends once no
    slope exceeds enough·|z|², or after `sweeps` passes over the generators. A cone with `pairs`
    needs no passes: its best turn has a closed form.
    """
    if len(cone.pairs):
        return _turn_one_qubit(cone.pairs, aim, state)
    size = len(aim)
    image = cone.scratch  # G·aim
    z = inner(aim, state, size)
    for _ in range(sweeps):
        is_stationary = True
        for generator in range(1, len(cone.diagonals)):  # the identity leaves |z| as it is
            first_moment = 0j  # ⟨G·aim, state⟩
            second_moment = 0j  # ⟨G²·aim, state⟩
            for s in range(size):
                image[s] = _generator_times(cone, generator, aim, s)
                term = image[s].conjugate() * state[s]
                first_moment += term
                if cone.partners[generator, s] == s:  # elsewhere G is a projector, and G² = G
                    term = scaled(cone.diagonals[generator, s], term)
                second_moment += term
            slope = (first_moment * z.conjugate()).imag
            curvature = (second_moment * z.conjugate()).real - abs2(first_moment)
            steepness = max(abs(slope), -_UPWARD_CURVATURE_WEIGHT * curvature)
            if not steepness > enough * abs2(z):
                continue

            is_stationary = False
            phase = scaled(1.0 / np.hypot(curvature, slope), complex(curvature, slope))  # exp(iθ)
            for s in range(size):
                diagonal = cone.diagonals[generator, s]
                if cone.partners[generator, s] == s and 0 < diagonal < 1:
                    angle = diagonal * np.arctan2(slope, curvature)
                    aim[s] *= complex(np.cos(angle), np.sin(angle))
                else:  # for a projector, exp(iθG) = 1 + (exp(iθ) − 1)·G
                    aim[s] += (phase - 1) * image[s]
            z = inner(aim, state, size)
        if is_stationary:
            break
    return z


@inlined
def _turn_one_qubit(pairs: np.ndarray, aim: np.ndarray, state: np.ndarray) -> complex:
    """Turn `aim` by the best unitary on one qubit, in closed form, and return z.

    That is the polar factor of W = [[a, b], [c, d]], the overlaps of the aim's rails with the
    state's: W plus its conjugate cofactors in the phase of det W. Then z² = ‖W‖² + 2·|det W|.
    """
    a = b = c = d = 0j
    for pair in range(np.uintp(len(pairs))):  # unsigned, to spare the test for a negative index
        first = pairs[pair, 0]
        second = pairs[pair, 1]
        a += aim[first].conjugate() * state[first]
        b += aim[first].conjugate() * state[second]
        c += aim[second].conjugate() * state[first]
        d += aim[second].conjugate() * state[second]
    determinant = a * d - b * c
    modulus = np.sqrt(abs2(determinant))
    z = np.sqrt(abs2(a) + abs2(b) + abs2(c) + abs2(d) + 2 * modulus)
    if not z > 0:
        return 0j

    # The unitary is [[keep, cross], [−phase·conj(cross), phase·conj(keep)]].
    phase = scaled(1.0 / modulus, determinant) if modulus > 0 else 1 + 0j
    keep = scaled(1.0 / z, a + phase * d.conjugate())
    cross = scaled(1.0 / z, b - phase * c.conjugate())
    for pair in range(np.uintp(len(pairs))):
        on_first = aim[pairs[pair, 0]]
        on_second = phase * aim[pairs[pair, 1]]
        aim[pairs[pair, 0]] = on_first * keep - on_second * cross.conjugate()
        aim[pairs[pair, 1]] = on_first * cross + on_second * keep.conjugate()
    return complex(z)


@inlined
def project(cone: Cone, aim: np.ndarray, state: np.ndarray) -> complex:
    """Turn `aim` towards `state`, and subtract from `state` its nearest point on the cone.

    Return the z for which that point is z·aim.
    """
    z = turn_aim(cone, aim, state, _PROJECTION_SWEEPS, _PROJECTION_SLOPE)
    squared_length = inner(aim, aim, len(aim)).real  # rounding in many turns moves it off 1
    z = scaled(1.0 / squared_length, z)
    for s in range(len(aim)):
        state[s] -= z * aim[s]
    return z


@inlined
def span_tangents(cone: Cone, aim: np.ndarray, z: complex, pull: np.ndarray) -> int:
    """Fill `cone.tangents` with an orthonormal basis of the cone at z·aim, as a real space.

    The first vector is the *radius*, z·aim / |z|. Each other is Γ·radius for an anti-Hermitian Γ,
    and its row of `cone.bends` is Γ·pull, where `pull` is the Lagrange multiplier that holds a
    state on the cone. So Re⟨bends[b], tangents[c]⟩ / |z| is what the cone's curvature adds to a
    Hessian. Return how many vectors the basis has.
    """
    size = len(aim)
    tangents = cone.tangents
    bends = cone.bends
    phase = scaled(1.0 / abs(z), z) if z != 0 else 1 + 0j
    for s in range(size):
        tangents[0, s] = phase * aim[s]
        bends[0, s] = 0

    count = 1
    for generator in range(len(cone.diagonals)):
        for s in range(size):
            tangents[count, s] = 1j * _generator_times(cone, generator, tangents[0], s)
            bends[count, s] = 1j * _generator_times(cone, generator, pull, s)
        # Gram-Schmidt. A bend takes the same combination of generators as its tangent.
        # The radius is skipped: as Γ is anti-Hermitian, Re⟨radius, Γ·radius⟩ is zero already.
        for earlier in range(1, count):
            overlap = inner(tangents[earlier], tangents[count], size).real
            for s in range(size):
                tangents[count, s] -= scaled(overlap, tangents[earlier, s])
                bends[count, s] -= scaled(overlap, bends[earlier, s])
        length = np.sqrt(inner(tangents[count], tangents[count], size).real)
        if length > _LEAST_NEW_TANGENT:
            for s in range(size):
                tangents[count, s] = scaled(1.0 / length, tangents[count, s])
                bends[count, s] = scaled(1.0 / length, bends[count, s])
            count += 1
    return count


@inlined
def remove_along(unit: np.ndarray, vector: np.ndarray) -> None:
    """Subtract Re⟨unit, vector⟩·unit from `vector`, where `unit` has length 1."""
    overlap = inner(unit, vector, len(unit)).real
    for s in range(len(unit)):
        vector[s] -= scaled(overlap, unit[s])
