"""The states that count form a cone: any multiple of a target, turned by any correction.

The solver never holds a correction itself, only the *aim* u = C†·target of each pattern, which it
turns towards the pattern's amplitudes. F is stationary in that turn, so no gradient passes it.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import abs2, inner, scaled

_MAX_SWEEPS, _LEVEL = 300, 3e-16  # for a projection, which is to have all its digits
_VALLEY = 0.01  # a level place is left if it curves upwards by this much more than is level
_NEW_TANGENT = 1e-6  # with less left, a generator only does what the others can


class Cone(NamedTuple):
    """(G u)[s] = diagonals[s]·u[s] + couplings[s]·u[partners[s]], for each generator G.

    A generator is a projector, or diagonal with entries from 0 to 1. The first is the identity.
    """

    diagonals: np.ndarray
    couplings: np.ndarray
    partners: np.ndarray
    tangents: np.ndarray  # filled by `span_tangents`
    bends: np.ndarray
    scratch: np.ndarray


@inlined
def first_generators(cone: Cone, count: int) -> Cone:
    """The cone of fewer corrections."""
    diagonals = cone.diagonals[:count]
    return Cone(diagonals, cone.couplings, cone.partners, cone.tangents, cone.bends, cone.scratch)


@inlined
def _generated(cone: Cone, g: int, vector: np.ndarray, s: int) -> complex:
    own = scaled(cone.diagonals[g, s], vector[s])
    return own + cone.couplings[g, s] * vector[cone.partners[g, s]]


@inlined
def turn_aim(cone: Cone, aim: np.ndarray, state: np.ndarray, sweeps: int, enough: float) -> complex:
    """Turn `aim` by one generator after the other, until |z|² is level. Return z = ⟨aim, state⟩.

    Along a projector |z|² is a cosine, so one step reaches its top.
    """
    size, image = len(aim), cone.scratch
    z = inner(aim, state, size)
    for _ in range(sweeps):
        level = True
        for g in range(1, len(cone.diagonals)):
            first = second = 0j
            for s in range(size):
                image[s] = _generated(cone, g, aim, s)
                term = image[s].conjugate() * state[s]
                first += term
                second += scaled(cone.diagonals[g, s], term) if cone.partners[g, s] == s else term
            slope, bend = (first * z.conjugate()).imag, (second * z.conjugate()).real - abs2(first)
            if not max(abs(slope), -_VALLEY * bend) > enough * abs2(z):
                continue
            level = False
            turn = scaled(1.0 / np.hypot(bend, slope), complex(bend, slope))
            for s in range(size):
                share = cone.diagonals[g, s]
                if cone.partners[g, s] == s and 0 < share < 1:
                    angle = share * np.arctan2(slope, bend)
                    aim[s] *= complex(np.cos(angle), np.sin(angle))
                else:
                    aim[s] += (turn - 1) * image[s]
            z = inner(aim, state, size)
        if level:
            break
    return z


@inlined
def project(cone: Cone, aim: np.ndarray, state: np.ndarray) -> complex:
    """Leave in `state` what lies off the cone. Return z, so that z·aim is the nearest point."""
    z = turn_aim(cone, aim, state, _MAX_SWEEPS, _LEVEL)
    z = scaled(1.0 / inner(aim, aim, len(aim)).real, z)  # many turns wear on its length
    for s in range(len(aim)):
        state[s] -= z * aim[s]
    return z


@inlined
def span_tangents(cone: Cone, aim: np.ndarray, z: complex, pull: np.ndarray) -> int:
    """An orthonormal basis of the cone at z·aim, as a real space. Return how many vectors it has.

    The first is the radius. Each other is Γ·radius for an anti-Hermitian Γ, and its bend is Γ·pull.
    """
    size, tangents, bends = len(aim), cone.tangents, cone.bends
    phase = scaled(1.0 / abs(z), z) if z != 0 else 1 + 0j
    for s in range(size):
        tangents[0, s], bends[0, s] = phase * aim[s], 0
    count = 1
    for g in range(len(cone.diagonals)):
        for s in range(size):
            tangents[count, s] = 1j * _generated(cone, g, tangents[0], s)
            bends[count, s] = 1j * _generated(cone, g, pull, s)
        for earlier in range(1, count):
            part = inner(tangents[earlier], tangents[count], size).real
            for s in range(size):
                tangents[count, s] -= scaled(part, tangents[earlier, s])
                bends[count, s] -= scaled(part, bends[earlier, s])
        length = np.sqrt(inner(tangents[count], tangents[count], size).real)
        if length > _NEW_TANGENT:
            for s in range(size):
                tangents[count, s] = scaled(1.0 / length, tangents[count, s])
                bends[count, s] = scaled(1.0 / length, bends[count, s])
            count += 1
    return count


@inlined
def remove_along(unit: np.ndarray, vector: np.ndarray) -> None:
    """Take a real multiple of `unit`, such as a tangent, out of `vector`."""
    part = inner(unit, vector, len(unit)).real
    for s in range(len(unit)):
        vector[s] -= scaled(part, unit[s])
