"""The augmented Lagrangian that refinement minimises, and its quadratic model.

    L = Σ_k −‖a_k‖² + ρ/2·‖r_k‖²,    r_k = the part of a_k + λ_k/ρ that lies off the cone.

The amplitudes a_k are scaled so that P starts at 1. With a tolerance the cone is thick: it takes in
all states that are within an angle of it.
"""

from typing import NamedTuple

import numpy as np

from pipeline._kernels.blas import add_gram
from pipeline._kernels.jit import inlined
from pipeline._kernels.lanes import WIDTH, add_product, load, spread, total
from pipeline._kernels.linear import abs2, dot, inner, scaled
from pipeline._modes.amplitudes.cone import Cone, project, remove_tangent, span_tangents
from pipeline._modes.amplitudes.derivatives import (
    Probe,
    clear_slopes,
    compute,
    differentiate,
    subtract_base,
)
from pipeline._modes.amplitudes.tape import Tape

# The rows of `Newton.fields`: a, r, λ, its newest estimate, and r as the step predicts it.
AMPLITUDES, RESIDUAL, LAMBDA, ESTIMATE, PREDICTED, FIELDS = range(6)

PART = np.dtype(
    [
        ("z", complex),
        ("leak", float),  # the distance from the thin cone
        ("violation", float),  # that of a itself from the cone, squared
        ("softness", float),  # of a thick cone, across r: the root of the Hessian's share of ρ
    ],
    align=True,
)


class Newton(NamedTuple):
    """A real coordinate moves V along one or two of the probe's directions."""

    slack: float  # the tangent of the cone's angle
    directions: np.ndarray  # [coordinate, 2]
    weights: np.ndarray  # complex [coordinate, 2]
    patterns: np.ndarray  # [part]: the patterns that are being refined
    aims: np.ndarray  # [part, amplitude]
    parts: np.ndarray  # of the type PART
    fields: np.ndarray  # [FIELDS, part, amplitude]
    real_fields: np.ndarray  # the same memory, real: [FIELDS, ·]
    jacobian: np.ndarray  # dr: [coordinate, part, amplitude]
    real_jacobian: np.ndarray  # the same memory, real: [coordinate, ·]
    along: np.ndarray  # [tangent, coordinate]: how a moves along the cone
    covector: np.ndarray  # [amplitude]
    hessian: np.ndarray  # complex [direction, direction]
    pressure: np.ndarray  # complex [k, k]
    row: np.ndarray  # complex [direction]
    gradient: np.ndarray
    step: np.ndarray
    correction: np.ndarray
    matrix: np.ndarray
    factor: np.ndarray
    trial: np.ndarray  # S, as lanes
    nearest: np.ndarray  # likewise
    triangle: np.ndarray


@inlined
def lagrangian(
    tape: Tape, cone: Cone, work: Newton, count: int, frame: np.ndarray, scale: float, rho: float
) -> tuple[float, float, float, float]:
    """L, P, 1 − F and the violation, over the first `count` parts. Leaves a and r in `fields`."""
    fields, slack, size = work.fields, work.slack, work.fields.shape[2]
    compute(tape, frame, work.patterns[:count], scale, fields[AMPLITUDES])
    penalty = probability = violation = inside = 0.0
    for n in range(count):
        part, residual, aim = work.parts[n], fields[RESIDUAL, n], work.aims[n]
        for s in range(size):
            residual[s] = fields[AMPLITUDES, n, s] + scaled(1 / rho, fields[LAMBDA, n, s])
        part.z = project(cone, aim, residual)
        part.leak = np.sqrt(inner(residual, residual, size).real)
        if slack > 0:
            beyond = max(part.leak - slack * abs(part.z), 0.0) / (1 + slack**2)
            for s in range(size):
                residual[s] = scaled(beyond / (part.leak + 1e-300), residual[s])
            for s in range(len(aim)):
                residual[s] -= scaled(beyond * slack / abs(part.z), part.z * aim[s])
        part.violation = 0.0
        for s in range(size):
            part.violation += abs2(residual[s] - scaled(1 / rho, fields[LAMBDA, n, s]))
            penalty += abs2(residual[s])
            probability += abs2(fields[AMPLITUDES, n, s])
        violation += part.violation
        inside += abs2(inner(aim, fields[AMPLITUDES, n], len(aim)))
    value = 0.5 * rho * penalty - probability
    return value, probability, 1 - inside / probability, violation / probability


@inlined
def linearise(
    tape: Tape,
    cone: Cone,
    probe: Probe,
    work: Newton,
    count: int,
    frame: np.ndarray,
    scale: float,
    rho: float,
) -> None:
    """Fill in the gradient, the Jacobian and the Hessian's lower triangle, after `lagrangian`."""
    size, fields, response = len(work.matrix), work.fields, probe.response
    length = fields.shape[2]
    clear_slopes(probe)
    for p in range(size):
        work.gradient[p] = 0
        for q in range(p + 1):
            work.matrix[p, q] = 0
    for n in range(count):
        for s in range(length):
            pull = fields[ESTIMATE, n, s] - scaled(2.0, fields[AMPLITUDES, n, s])
            work.covector[s] = pull.conjugate()
        differentiate(tape, probe, frame, work.patterns[n], scale, work.covector)
        for p in range(size):
            first, second = response[work.directions[p, 0]], response[work.directions[p, 1]]
            a, b, change = work.weights[p, 0], work.weights[p, 1], work.jacobian[p, n]
            for s in range(length):
                change[s] = a * first[s] + b * second[s]
            work.gradient[p] -= 2 * inner(fields[AMPLITUDES, n], change, length).real
        _leave_the_cone(cone, work, n)
        if work.slack > 0:
            _thicken(work, n, rho)
    subtract_base(probe, tape.columns)
    _add_curvature(probe, work, frame)
    length *= 2 * count
    add_gram(work.real_jacobian, size, length, rho if work.slack > 0 else rho - 2, work.matrix)
    for p in range(size):
        work.gradient[p] += rho * dot(work.real_jacobian[p], work.real_fields[RESIDUAL], length)


@inlined
def _leave_the_cone(cone: Cone, work: Newton, n: int) -> None:
    """Take the motion along the cone out of the Jacobian, and add what it does to the Hessian."""
    size, z, along = len(work.matrix), work.parts[n].z, work.along
    count = span_tangents(cone, work.aims[n], z, work.fields[ESTIMATE, n])
    for b in range(count):
        for p in range(size):
            along[b, p] = remove_tangent(cone, b, work.jacobian[p, n])
    for b in range(count):
        for p in range(size):
            work.step[p] = -2 * along[b, p]
        for c in range(1, count if b else 0):  # the cone curves away from its tangents
            bend = inner(cone.bends[b], cone.tangents[c], cone.bends.shape[1]).real
            bend += inner(cone.bends[c], cone.tangents[b], cone.bends.shape[1]).real
            for p in range(size):
                work.step[p] += 0.5 * bend / (abs(z) + 1e-9) * along[c, p]
        for p in range(size):
            for q in range(p + 1):
                work.matrix[p, q] += along[b, p] * work.step[q]


@inlined
def _thicken(work: Newton, n: int, rho: float) -> None:
    """A thick cone resists fully along r, and across r only as far as its surface curves."""
    part, size, length = work.parts[n], len(work.matrix), work.fields.shape[2]
    residual, aim = work.fields[RESIDUAL, n], work.aims[n]
    add_gram(work.real_jacobian[:, 2 * n * length :], size, 2 * length, -2.0, work.matrix)
    distance = np.sqrt(inner(residual, residual, length).real)
    force = np.sqrt(inner(work.fields[ESTIMATE, n], work.fields[ESTIMATE, n], length).real)
    cosine, inverse = 1 / np.sqrt(1 + work.slack**2), 1 / distance if distance > 0 else 0.0
    part.softness = np.sqrt(min(force * cosine / (rho * part.leak), 1.0)) if distance > 0 else 0.0
    outward, radius = work.covector, scaled(1 / abs(part.z), part.z)
    for s in range(length):  # r = distance·cosine·(outward − slack·radius·aim)
        outward[s] = scaled(inverse / cosine, residual[s])
    for s in range(len(aim)):
        outward[s] += scaled(work.slack, radius * aim[s])
    for p in range(size):
        change = work.jacobian[p, n]
        outwards = inner(outward, change, length).real
        normal = inverse * cosine * (outwards - work.slack * work.along[0, p])
        for s in range(length):
            across = change[s] - scaled(outwards, outward[s])
            change[s] = scaled(part.softness, across) + scaled(normal, residual[s])


@inlined
def _add_curvature(probe: Probe, work: Newton, frame: np.ndarray) -> None:
    """The second derivatives of the amplitudes, and those that keeping V†V = 1 brings."""
    columns, row, hessian = len(work.pressure), work.row, work.hessian
    for d in range(len(row)):
        for e in range(d + 1):
            m, c = divmod(e, columns)
            hessian[d, e] = hessian[e, d] = _paired(probe.slopes[d], c, frame, m)
    for a in range(columns):
        for b in range(columns):
            one, other = (
                _paired(probe.slopes[-1], a, frame, b),
                _paired(probe.slopes[-1], b, frame, a),
            )
            work.pressure[a, b] = 0.5 * (one + other.conjugate())
    for p in range(len(work.matrix)):
        # Coordinate p against every direction first; each q then picks two entries of that row.
        first, second = hessian[work.directions[p, 0]], hessian[work.directions[p, 1]]
        for d in range(len(row)):
            row[d] = work.weights[p, 0] * first[d] + work.weights[p, 1] * second[d]
        for i in range(2):
            j, a = divmod(int(work.directions[p, i]), columns)
            for b in range(columns):
                row[j * columns + b] -= work.weights[p, i].conjugate() * work.pressure[b, a]
        for q in range(p + 1):
            pair = work.weights[q, 0] * row[work.directions[q, 0]]
            pair += work.weights[q, 1] * row[work.directions[q, 1]]
            work.matrix[p, q] += pair.real


@inlined
def _paired(left: np.ndarray, a: int, right: np.ndarray, b: int) -> complex:
    """left[a]·right[b], without a conjugate."""
    value = spread(0j)
    for n in range(0, left.shape[2], WIDTH):
        value = add_product(value, load(left, (a, n), False), load(right, (b, n), False))
    return total(value)
