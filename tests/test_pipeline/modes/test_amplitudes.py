"""The kernels against sums over permutations, and against finite differences."""

import numba
import numpy as np
import pytest
from reference import (
    AWKWARD,
    NO_HERALD,
    QUTRITS,
    SUMMED,
    SUPERPOSED,
    haar,
    heralded_amplitudes,
    problem_of,
)

from pipeline._kernels.lanes import packed, unpacked
from pipeline._model.heralding import heralded
from pipeline._model.unitaries import gaussian, nearest_unitary
from pipeline._modes.amplitudes.building import _Builder
from pipeline._modes.descent.merit import evaluate
from pipeline._modes.refinement import lagrangian as model
from pipeline._modes.solver import ModeSolver
from pipeline._modes.workspaces import descent_workspaces, newton_workspace
from pipeline._options import Starts
from pipeline._starts.drawing import mode_starts

WITH_VACUUM_ROW = '[gate]\n"00" = "|00>"\n"10" = "|01>"\n"11" = "|20> - |02>"'
SPECS = ["bell5", "noon4-bunched", "ns", "cz", AWKWARD, NO_HERALD, WITH_VACUUM_ROW, SUMMED]
SPECS += [SUPERPOSED, QUTRITS, "cz-bell-ancilla", "cz-postselected", "bell-measurement"]


def callable_from_python(helper):
    return numba.njit(lambda *arguments: helper(*arguments), _nrt=False, error_model="numpy")


merit_of, lagrangian, linearise = map(
    callable_from_python, (evaluate, model.lagrangian, model.linearise)
)


def test_the_merit_and_its_gradient():
    """One test for all problems, so that one process compiles the kernel."""
    for spec in SPECS:
        problem = problem_of(spec)
        ranks = {0, min(len(problem.signal_modes), len(problem.occupied_modes))}
        for rank in {0} if problem.postselect else ranks:
            check_merit(problem, rank)


def check_merit(problem, rank):
    solver, matrix, power = ModeSolver(problem), haar(problem.modes), 3.0
    tape = _Builder(problem).tape(solver._support, rank) if rank else solver._tape
    work, batch = (
        descent_workspaces(problem, tape, len(solver._support))[0],
        solver._batch(matrix[None]),
    )
    work.slots[0] = (0, False, True, power, -1e300, 0, 0)
    work.terms["copies"] = 1
    point = unpacked(batch.frames[0, : tape.columns], problem.modes)
    move, values = gaussian(np.random.default_rng(1), *point.shape), []
    for step in (1e-5, -1e-5, 0):
        work.matrices[0] = packed(point + step * move)
        for _ in range(100):  # each call turns the aims a little further
            merit_of(tape, solver._cone, work, batch.aims)
        values.append(-work.slots[0]["top"] - np.log(work.slots[0]["sum"]))
    slope = np.vdot(unpacked(work.gradients[0], problem.modes), move).real
    assert slope == pytest.approx(
        (values[0] - values[1]) / 2e-5, rel=2e-3 if problem.qubits else 1e-4
    )

    amplitudes = np.array([heralded_amplitudes(problem, matrix, k) for k in problem.patterns])
    norms = np.linalg.norm(amplitudes, axis=1) ** 2
    chances = np.exp(work.terms[0]["log_probability"])
    np.testing.assert_allclose(chances, norms / len(problem.inputs), rtol=1e-7)
    if problem.correction == "none":
        overlaps = (np.abs(amplitudes @ problem.target_vectors().conj().T) ** 2).max(axis=1)
        expected = -np.log(chances @ (overlaps / norms) ** power)
        assert values[2] == pytest.approx(expected, abs=1e-6)


def test_the_lagrangian_its_gradient_and_its_hessian():
    for spec in [*SPECS, 'input = "11110"\nherald = "2"\ntarget = "bell"\ntolerance = 0.1']:
        check_lagrangian(problem_of(spec))


def check_lagrangian(problem):
    solver, matrix, rng = ModeSolver(problem), haar(problem.modes), np.random.default_rng(2)
    count, rho, h, tape = min(len(problem.patterns), 3), 5.0, 1e-4, solver._tape
    work = newton_workspace(problem, tape, solver._cone, count)
    work.patterns[:count], work.aims[:] = range(count), solver._aims[0]
    frame = unpacked(solver._batch(matrix[None]).frames[0], problem.modes)
    step, move = rng.normal(size=len(work.matrix)), np.zeros(len(work.row), dtype=complex)
    np.add.at(move, work.directions, work.weights * step[:, None])

    values = []
    for length in (h, -h, 0):
        moved = frame[: tape.columns] + length * move.reshape(-1, tape.columns).T @ frame
        arguments = work, count, packed(nearest_unitary(moved) if length else frame), 1.0, rho
        values.append(lagrangian(tape, solver._cone, *arguments)[0])
    states = problem.all_outcomes()[0]
    phases = np.exp(1j * states @ solver._phases[problem.signal_modes])
    for n in range(count):
        expected = heralded_amplitudes(problem, matrix, problem.patterns[n]) / phases
        found = work.fields[model.AMPLITUDES, n] * len(problem.inputs) ** 0.5
        np.testing.assert_allclose(found, expected[solver._order], atol=1e-14)

    work.fields[model.ESTIMATE] = rho * work.fields[model.RESIDUAL]
    linearise(tape, solver._cone, solver._probe, *arguments)
    (up, down, here), hessian = values, np.tril(work.matrix) + np.tril(work.matrix, -1).T
    assert work.gradient @ step == pytest.approx((up - down) / (2 * h), rel=1e-4, abs=1e-7)
    if problem.correction == "none":  # the curvature of corrections is exact only near the cone
        assert step @ hessian @ step == pytest.approx(
            (up + down - 2 * here) / h**2, rel=1e-3, abs=1e-5
        )


@pytest.mark.parametrize("spec", [SUMMED, "cz-bell-ancilla", "bell8-phases"])
def test_refinement_with_corrections_converges_as_fast_as_without(spec):
    """Only the right Hessian does that."""
    problem = problem_of(spec)
    solver = ModeSolver(problem, 20_000)
    runs = solver.direct(next(mode_starts(problem, 60, 0, Starts.MIXED)))
    best = runs["scattering"][np.argmax(runs["probability"] * (runs["status"] == 0))]
    near = nearest_unitary(best + 1e-4 * haar(problem.modes))
    exact = solver.refine(near[None], heralded(problem, near, slack=1e-4))
    assert exact["infidelity"][0] < 1e-25
    assert exact["iterations"][0] <= 8
    assert exact["probability"][0] == pytest.approx(heralded(problem, best).probability, abs=1e-12)
