"""Levenberg-Marquardt on the angles of a circuit, until each pattern has its state and its P."""

from typing import NamedTuple

import numpy as np

from pipeline._kernels.blas import add_gram, cholesky, complex_product, solve
from pipeline._kernels.jit import inlined, kernel
from pipeline._kernels.linear import abs2, dot, entry, scaled, set_entry
from pipeline._modes.amplitudes.cone import Cone, remove_along, span_tangents, turn_aim
from pipeline._modes.amplitudes.derivatives import Derivatives, differentiate, row_of
from pipeline._modes.amplitudes.tape import Tape, compute

_MAX_STEPS = 80


class Wiring(NamedTuple):
    """A circuit's fixed part and task. Its angles are θ and φ of each splitter, then N phases."""

    entries: np.ndarray  # [N]: the mode that each input enters, the occupied ones first
    pairs: np.ndarray  # [splitter, 2]
    free: np.ndarray  # the numbers of the angles that may move
    patterns: np.ndarray
    lengths: np.ndarray  # [pattern]: √P of each
    aims: np.ndarray  # [pattern, amplitude]; the fit turns them
    far_generators: int  # of the cone; only these may turn the first aim


class Fitting(NamedTuple):
    """Workspace, large enough for any circuit of the problem."""

    rows: np.ndarray  # [N]: the mode of each of the kernels' rows
    frame: np.ndarray  # the circuit's matrix, as lanes and in the kernels' order
    light: np.ndarray  # complex [N, N]: its columns, at the output or on their way there
    residual: np.ndarray  # complex [pattern, amplitude]
    real_residual: np.ndarray  # the same memory, real and flat
    overlaps: np.ndarray  # [pattern]: z
    by_row: np.ndarray  # the amplitudes' Jacobian, as [row of the tape's table, ·]
    mixing: np.ndarray  # Sᵀ, for those rows
    by_column: np.ndarray  # [j, (a, amplitude)]: the same, as column a moves towards column j of S
    response: np.ndarray  # the same memory: [j·columns + a, amplitude]
    changes: np.ndarray  # complex [angle, amplitude]: the derivatives of one pattern
    jacobian: np.ndarray  # complex [free angle, pattern, amplitude]
    real_jacobian: np.ndarray  # the same memory, real: [free angle, ·]
    vectors: np.ndarray  # [3, angle]: gradient, step, trial angles
    matrix: np.ndarray
    factor: np.ndarray


@kernel
def fit(
    derivatives: Derivatives,
    cone: Cone,
    work: Fitting,
    wiring: Wiring,
    angles: np.ndarray,
    goal: float,
) -> tuple[float, int]:
    """Move `angles` in place. Return the squared residual over P, and the steps taken.

    At a maximum of P the equations only touch zero, so the residual falls by a constant factor a
    step. A fit that does not keep up such a pace is given up.
    """
    tape = derivatives.whole.tape
    size, length = len(wiring.free), 2 * len(wiring.patterns) * len(tape.leaves)
    gradient, move, trial = work.vectors[0], work.vectors[1], work.vectors[2]
    probability = dot(wiring.lengths, wiring.lengths, len(wiring.lengths))
    cost = milestone = _residual(tape, cone, work, wiring, angles)
    damping = 0.3
    for step in range(_MAX_STEPS):
        if step % 6 == 5:
            if cost > 0.5 * milestone:
                return cost / probability, step
            milestone = cost
        if cost <= goal * probability or not size:
            return cost / probability, step
        for n in range(len(wiring.patterns)):
            _differentiate(derivatives, cone, work, wiring, angles, n)
        for p in range(size):
            gradient[p] = dot(work.real_jacobian[p], work.real_residual, length)
            for q in range(p + 1):
                work.matrix[p, q] = 0.0
        add_gram(work.real_jacobian, size, length, 1.0, work.matrix)
        while True:
            if not damping < 1e12:
                return cost / probability, step
            if cholesky(work.matrix, size, damping * cost + 1e-14 * probability, work.factor):
                for p in range(size):
                    move[p] = -gradient[p]
                solve(work.factor, size, move)
                for p in range(len(angles)):
                    trial[p] = angles[p]
                for p in range(size):
                    trial[wiring.free[p]] += move[p]
                lower = _residual(tape, cone, work, wiring, trial)
                if lower < cost:
                    break
            damping *= 8
        cost, damping = lower, max(damping / 4, 0.01)
        for p in range(len(angles)):
            angles[p] = trial[p]
    return cost / probability, _MAX_STEPS


@inlined
def _cone_of(cone: Cone, wiring: Wiring, n: int) -> Cone:
    diagonals = cone.diagonals[: len(cone.diagonals) if n else wiring.far_generators]
    return Cone(diagonals, cone.couplings, cone.partners, cone.tangents, cone.bends, cone.scratch)


@inlined
def _turn(angle: float) -> complex:
    return complex(np.cos(angle), np.sin(angle))


@inlined
def _split(rows: np.ndarray, a: int, b: int, turn: complex, phase: complex) -> None:
    """Send each row through one splitter; turn = e^{iθ}, phase = e^{iφ}."""
    for j in range(len(rows)):
        upper, lower = phase * rows[j, a], rows[j, b]
        rows[j, a] = turn.real * upper - turn.imag * lower
        rows[j, b] = turn.imag * upper + turn.real * lower


@inlined
def _enter(light: np.ndarray, entries: np.ndarray) -> None:
    for j in range(len(light)):
        for mode in range(light.shape[1]):
            light[j, mode] = entries[j] == mode


@inlined
def _residual(tape: Tape, cone: Cone, work: Fitting, wiring: Wiring, angles: np.ndarray) -> float:
    """The squared distance of each pattern's state from the nearest that has its P and counts."""
    light, count = work.light, len(wiring.pairs)
    _enter(light, wiring.entries)
    for i in range(count):
        a, b = wiring.pairs[i, 0], wiring.pairs[i, 1]
        _split(light, a, b, _turn(angles[2 * i]), _turn(angles[2 * i + 1]))
    for row, mode in enumerate(work.rows):
        phase = _turn(angles[2 * count + mode])
        for j in range(len(light)):
            set_entry(work.frame, j, row, phase * light[j, mode])
    compute(tape, work.frame, wiring.patterns, 1.0, work.residual)
    cost = 0.0
    for n in range(len(wiring.patterns)):
        state, aim = work.residual[n], wiring.aims[n]
        work.overlaps[n] = z = turn_aim(_cone_of(cone, wiring, n), aim, state, 50, 1e-15)
        wanted = scaled(wiring.lengths[n] / (abs(z) + 1e-300), z) if z != 0 else wiring.lengths[n]
        for s in range(len(aim)):
            state[s] -= wanted * aim[s]
        for s in range(len(state)):
            cost += abs2(state[s])
    return cost


@inlined
def _differentiate(
    derivatives: Derivatives, cone: Cone, work: Fitting, wiring: Wiring, angles: np.ndarray, n: int
) -> None:
    """Walk through the circuit with the light, and with the amplitudes' response to it."""
    tape = derivatives.whole.tape
    columns, response, out = tape.columns, work.response, work.changes
    light, count, size = work.light[:columns], len(wiring.pairs), len(tape.leaves)
    differentiate(derivatives, work.frame, wiring.patterns[n], 1.0, out[0, :0], out[:0])
    for j in range(len(work.mixing)):
        for number in range(work.mixing.shape[1]):
            work.mixing[j, number] = entry(work.frame, j, row_of(tape, wiring.patterns[n], number))
    complex_product(work.mixing, work.by_row, work.by_column)
    _enter(light, wiring.entries)
    for p in range(len(angles)):
        for s in range(size):
            out[p, s] = 0
    for i in range(count):
        a, b = wiring.pairs[i, 0], wiring.pairs[i, 1]
        turn, phase = _turn(angles[2 * i]), _turn(angles[2 * i + 1])
        at_a, at_b = _direction(wiring, a) * columns, _direction(wiring, b) * columns
        by_theta, by_phi = out[2 * i], out[2 * i + 1]
        for c in range(columns):
            first, second = phase * light[c, a], light[c, b]
            uppers, lowers = response[at_a + c], response[at_b + c]
            for s in range(size):
                upper, lower = phase.conjugate() * uppers[s], lowers[s]
                by_theta[s] += first * lower - second * upper
                by_phi[s] += 1j * first * upper
                uppers[s] = scaled(turn.real, upper) - scaled(turn.imag, lower)
                lowers[s] = scaled(turn.imag, upper) + scaled(turn.real, lower)
        _split(light, a, b, turn, phase)
    for j, mode in enumerate(wiring.entries):
        for c in range(columns):
            factor, change = 1j * light[c, mode], response[j * columns + c]
            for s in range(size):
                out[2 * count + mode, s] += factor * change[s]

    tangents = span_tangents(
        _cone_of(cone, wiring, n), wiring.aims[n], work.overlaps[n], wiring.aims[n]
    )
    for p in range(len(wiring.free)):
        row, change = work.jacobian[p, n], out[wiring.free[p]]
        for s in range(size):
            row[s] = change[s]
        for b in range(1, tangents):  # all but the radius, which P fixes
            remove_along(cone.tangents[b], row)


@inlined
def _direction(wiring: Wiring, mode: int) -> int:
    j = 0
    while wiring.entries[j] != mode:
        j += 1
    return j
