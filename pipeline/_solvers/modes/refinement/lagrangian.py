"""The augmented Lagrangian that refinement minimises.

    L = Σ_k −‖a_k‖² + ρ/2·‖r_k‖²,    r_k = the part of a_k + λ_k/ρ that lies off the cone.

The amplitudes a_k are scaled so that P starts at 1. With a tolerance the cone is thick: it takes in
all states that are within an angle of it.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import abs2, inner, scaled
from pipeline._solvers.modes.amplitudes.cone import Cone, project

# The rows of `Lagrangian.fields`: a, r, λ and its newest estimate; r where the quadratic model was
# made, and as a step predicts it; and scratch.
AMPLITUDES, RESIDUAL, LAMBDA, ESTIMATE, BASE, PREDICTED, SCRATCH, FIELDS = range(8)

PART = np.dtype(
    [
        ("z", complex),
        ("leak", float),  # the distance from the thin cone
        ("violation", float),  # that of a itself from the cone, squared
    ],
    align=True,
)


class Lagrangian(NamedTuple):
    """A part is one of the patterns that are being refined."""

    slack: float  # the tangent of the cone's angle
    patterns: np.ndarray  # [part]
    aims: np.ndarray  # [part, amplitude]
    parts: np.ndarray  # of the type PART
    fields: np.ndarray  # [FIELDS, part, amplitude]
    real_fields: np.ndarray  # the same memory, real: [FIELDS, ·]


class Figures(NamedTuple):
    value: float  # L
    probability: float  # scaled
    infidelity: float
    violation: float  # the squared distance from the cone, over P


@inlined
def evaluate(cone: Cone, work: Lagrangian, count: int, rho: float) -> Figures:
    """Over the first `count` parts, whose amplitudes are in `fields`. Leaves r there."""
    fields, size, inverse = work.fields, work.fields.shape[2], 1 / rho
    penalty = probability = violation = inside = 0.0
    for n in range(count):
        part, aim, residual = work.parts[n], work.aims[n], fields[RESIDUAL, n]
        amplitudes, multipliers = fields[AMPLITUDES, n], fields[LAMBDA, n]
        for s in range(size):
            residual[s] = amplitudes[s] + scaled(inverse, multipliers[s])
        part.z = project(cone, aim, residual)
        if work.slack > 0:
            part.leak = np.sqrt(inner(residual, residual, size).real)
            _leave_thick_cone(residual, aim, part.z, part.leak, work.slack)
        own = 0.0
        for s in range(size):
            own += abs2(residual[s] - scaled(inverse, multipliers[s]))
            penalty += abs2(residual[s])
            probability += abs2(amplitudes[s])
        part.violation, violation = own, violation + own
        inside += abs2(inner(aim, amplitudes, len(aim)))
    value = 0.5 * rho * penalty - probability
    return Figures(value, probability, 1 - inside / probability, violation / probability)


@inlined
def _leave_thick_cone(
    residual: np.ndarray, aim: np.ndarray, z: complex, leak: float, slack: float
) -> None:
    """From the part that lies off the thin cone to the part that lies off the thick one."""
    beyond = max(leak - slack * abs(z), 0.0) / (1 + slack**2)
    for s in range(len(residual)):
        residual[s] = scaled(beyond / leak if beyond > 0 else 0.0, residual[s])
    for s in range(len(aim)):
        residual[s] -= scaled(beyond * slack / abs(z), z * aim[s])
