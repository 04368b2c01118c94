"""The augmented Lagrangian that refinement minimises.

    L = Σ_k −‖a_k‖² + ρ/2·‖r_k‖²,    r_k = the part of a_k + λ_k/ρ that lies off the cone.

Here k is a pattern, λ_k its Lagrange multipliers and ρ the penalty weight. The amplitudes a_k are
scaled so that P starts at 1. The *cone* is all multiples of the corrected targets. With a tolerance
it is *thick*: it takes in all states within an angle of those. Otherwise it is *thin*.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.linear import abs2, inner, scaled
from pipeline._solvers.modes.amplitudes.cone import Cone, project

# The rows of `Lagrangian.fields`.
AMPLITUDES = 0  # a
RESIDUAL = 1  # r
MULTIPLIERS = 2  # λ
ESTIMATE = 3  # the newest estimate of λ
MODEL_RESIDUAL = 4  # r where the quadratic model was made
PREDICTED_RESIDUAL = 5  # r after a step, as that model predicts it
SCRATCH = 6  # room for an intermediate result
FIELD_COUNT = 7  # the number of rows

PART = np.dtype(
    [
        ("z", complex),  # z·aim is the point of the thin cone that is nearest to a + λ/ρ
        ("leak", float),  # the distance from that point; set only if the cone is thick
        ("violation", float),  # ‖r − λ/ρ‖²: the squared distance of a itself from the cone
    ],
    align=True,
)


class Lagrangian(NamedTuple):
    """The terms of L. Each belongs to a *part*: one of the patterns that are being refined."""

    thickness: float  # the tangent of the thick cone's angle; 0 for a thin cone
    patterns: np.ndarray  # [part]: the pattern's number in the problem
    # [part, amplitude], for only the *support*: the amplitudes that an aim can use. In `fields`,
    # those come first.
    aims: np.ndarray
    parts: np.ndarray  # [part], of the type PART
    fields: np.ndarray  # complex [field, part, amplitude]
    real_fields: np.ndarray  # `fields`, viewed as one row of real numbers for each field


class LagrangianValues(NamedTuple):
    """The value of L at one matrix, and the figures of the parts together."""

    value: float  # L
    probability: float  # P, scaled to start at 1
    infidelity: float  # 1 − F
    violation: float  # the squared distance from the cone, over P


@called
def evaluate(cone: Cone, work: Lagrangian, count: int, rho: float) -> LagrangianValues:
    """Return the figures of the first `count` parts, whose amplitudes are in `work.fields`.

    It also turns each aim to the correction that suits a + λ/ρ best, and fills in the residuals r
    and the rows of `work.parts`.
    """
    fields = work.fields
    size = fields.shape[2]
    inverse_rho = 1 / rho
    penalty = 0.0  # Σ ‖r‖²
    probability = 0.0
    violation = 0.0
    on_target = 0.0  # Σ |⟨aim, a⟩|²
    for n in range(count):
        part = work.parts[n]
        aim = work.aims[n]
        residual = fields[RESIDUAL, n]
        amplitudes = fields[AMPLITUDES, n]
        multipliers = fields[MULTIPLIERS, n]

        for s in range(size):
            residual[s] = amplitudes[s] + scaled(inverse_rho, multipliers[s])
        part.z = project(cone, aim, residual)
        if work.thickness > 0:
            part.leak = np.sqrt(inner(residual, residual, size).real)
            _to_thick_residual(residual, aim, part.z, part.leak, work.thickness)

        part_violation = 0.0
        for s in range(size):
            part_violation += abs2(residual[s] - scaled(inverse_rho, multipliers[s]))
            penalty += abs2(residual[s])
            probability += abs2(amplitudes[s])
        part.violation = part_violation
        violation += part_violation
        on_target += abs2(inner(aim, amplitudes, len(aim)))

    value = 0.5 * rho * penalty - probability
    infidelity = 1 - on_target / probability
    return LagrangianValues(value, probability, infidelity, violation / probability)


@inlined
def _to_thick_residual(
    residual: np.ndarray, aim: np.ndarray, z: complex, leak: float, thickness: float
) -> None:
    """Replace what lies off the thin cone, of length `leak`, by what lies off the thick cone.

    That is excess·(outward − thickness·radius), with the unit vectors outward = residual / leak and
    radius = z·aim / |z|. Inside the thick cone it is zero.
    """
    excess = max(leak - thickness * abs(z), 0.0) / (1 + thickness**2)
    for s in range(len(residual)):
        kept_share = excess / leak if excess > 0 else 0.0
        residual[s] = scaled(kept_share, residual[s])
    for s in range(len(aim)):
        residual[s] -= scaled(excess * thickness / abs(z), z * aim[s])
