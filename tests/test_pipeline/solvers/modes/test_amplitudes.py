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
    mode_starts,
    problem_of,
)
from scipy.special import rel_entr

from pipeline._base.kernels.lanes import packed, unpacked
from pipeline._model.options import Starts
from pipeline._model.unitaries import gaussian, nearest_unitary
from pipeline._physics.heralding import heralded
from pipeline._solvers.modes.amplitudes.building import exact_tape, triangular_tape
from pipeline._solvers.modes.amplitudes.tape import compute
from pipeline._solvers.modes.descent.merit import evaluate
from pipeline._solvers.modes.descent.workspace import descent_workspace
from pipeline._solvers.modes.refinement import lagrangian as model
from pipeline._solvers.modes.refinement.quadratic import linearise
from pipeline._solvers.modes.refinement.workspace import newton_workspace
from pipeline._solvers.modes.solver import ModeSolver

WITH_VACUUM_ROW = '[gate]\n"00" = "|00>"\n"10" = "|01>"\n"11" = "|20> - |02>"'
SPECS = ["bell5", "noon4-bunched", "ns", "cz", AWKWARD, NO_HERALD, WITH_VACUUM_ROW, SUMMED]
SPECS += [SUPERPOSED, QUTRITS, "cz-bell-ancilla", "cz-postselected", "bell-measurement"]


def callable_from_python(helper):
    return numba.njit(lambda *arguments: helper(*arguments), _nrt=False, error_model="numpy")


merit_of, amplitudes_of, lagrangian, make_model = map(
    callable_from_python, (evaluate, compute, model.evaluate, linearise)
)


@pytest.mark.slow
def test_the_merit_and_its_gradient():
    """One test for all problems, so that one process compiles the kernel."""
    for spec in SPECS:
        problem = problem_of(spec)
        solver = ModeSolver(problem)
        tapes = [exact_tape(problem, solver._order)]
        if problem.signal_modes and not problem.postselect:
            tapes.append(triangular_tape(problem, solver._support))
        for tape in tapes:
            check_merit(problem, solver, tape, tempering=1.0, balance=0.0)
            check_merit(problem, solver, tape, 0.3, balance=2.0 * (problem.correction != "qubits"))


def check_merit(problem, solver, tape, tempering, balance):
    matrix, power = haar(problem.modes), 3.0
    work = descent_workspace(problem, tape, len(solver._support)).merit
    batch, slot = solver._batch(matrix[None]), work.slots[0]
    slot["run"], slot["survey"], slot["floor"] = 0, True, -1e300
    slot["power"], slot["tempering"], slot["balance"] = power, tempering, balance
    work.terms["copies"] = 1
    point = unpacked(batch.frames[0, : tape.columns], problem.modes)
    move, values = gaussian(np.random.default_rng(1), *point.shape), []
    for step in (1e-5, -1e-5, 0):
        work.matrices[0] = packed(point + step * move)
        for _ in range(100):  # each call turns the aims a little further
            merit_of(tape, solver._cone, work, batch)
        values.append(-(slot["top"] + np.log(slot["sum"])) / tempering)
    slope = np.vdot(unpacked(work.gradients[0], problem.modes), move).real
    assert slope == pytest.approx(
        (values[0] - values[1]) / 2e-5, rel=2e-3 if problem.qubits else 1e-4
    )

    amplitudes = np.array([heralded_amplitudes(problem, matrix, k) for k in problem.patterns])
    norms = np.linalg.norm(amplitudes, axis=1) ** 2
    chances = np.exp(work.terms[0]["log_probability"])
    np.testing.assert_allclose(chances, norms / len(problem.inputs), rtol=1e-7)
    if problem.correction == "none":
        targets = problem.target_vectors()
        overlaps = np.abs(amplitudes @ targets.conj().T) ** 2
        wanted = np.abs(targets[overlaps.argmax(axis=1)]) ** 2
        divergences = rel_entr(wanted, np.abs(amplitudes) ** 2 / norms[:, None]).sum(axis=1)
        terms = chances * (overlaps.max(axis=1) / norms) ** power * np.exp(-balance * divergences)
        assert values[2] == pytest.approx(-np.log((terms**tempering).sum()) / tempering, abs=1e-6)


@pytest.mark.slow
def test_the_lagrangian_its_gradient_and_its_hessian():
    for spec in [*SPECS, 'input = "11110"\nherald = "2"\ntarget = "bell"\ntolerance = 0.1', "ghz3"]:
        check_lagrangian(problem_of(spec))


def check_lagrangian(problem):
    solver, matrix, rng = ModeSolver(problem), haar(problem.modes), np.random.default_rng(2)
    count, rho, h = min(len(problem.patterns), 3), 5.0, 1e-4
    work = newton_workspace(problem, solver._derivatives, solver._cone, count)
    tape, parts, fields = work.derivatives.whole.tape, work.lagrangian, work.lagrangian.fields
    parts.patterns[:count], parts.aims[:] = range(count), solver._aims[0]
    frame = unpacked(solver._batch(matrix[None]).frames[0], problem.modes)
    step, move = rng.normal(size=len(work.step)), np.zeros((problem.modes,) * 2, dtype=complex)
    j, a = work.coordinates.columns.transpose(2, 0, 1)
    np.add.at(move, (a, j), work.coordinates.weights * step[:, None])

    values = []
    for length in (h, -h, 0):
        moved = nearest_unitary((frame + length * move @ frame)[: tape.columns])
        here = packed(moved if length else frame)
        amplitudes_of(tape, here, parts.patterns[:count], 1.0, fields[model.AMPLITUDES])
        values.append(lagrangian(work.cone, parts, count, rho).value)
    states = problem.all_outcomes()[0]
    phases = np.exp(1j * states @ solver._phases[problem.signal_modes])
    for n in range(count):
        expected = heralded_amplitudes(problem, matrix, problem.patterns[n]) / phases
        found = fields[model.AMPLITUDES, n] * len(problem.inputs) ** 0.5
        np.testing.assert_allclose(found, expected[solver._order], atol=1e-14)

    fields[model.ESTIMATE] = rho * fields[model.RESIDUAL]
    make_model(*work[:5], count, here, 1.0, rho, np.array([1]))
    (up, down, level), hessian = values, work.model.matrix[:, : len(step)]
    assert work.model.gradient @ step == pytest.approx((up - down) / (2 * h), rel=1e-4, abs=1e-7)
    if problem.correction == "none":  # the curvature of corrections is exact only near the cone
        assert step @ hessian @ step == pytest.approx(
            (up + down - 2 * level) / h**2, rel=1e-3, abs=1e-5
        )


@pytest.mark.parametrize("spec", [SUMMED, "cz-bell-ancilla", "bell8-phases"])
def test_refinement_with_corrections_converges_as_fast_as_without(spec):
    """Only the right Hessian does that."""
    problem = problem_of(spec)
    solver = ModeSolver(problem, 20_000)
    runs = solver.direct(mode_starts(problem, 60, 0, Starts.MIXED))
    best = runs["scattering"][np.argmax(runs["probability"] * (runs["status"] == 0))]
    near = nearest_unitary(best + 1e-4 * haar(problem.modes))
    exact = solver.refine(near[None], heralded(problem, near, slack=1e-4))
    assert exact["infidelity"][0] < 1e-25
    assert exact["iterations"][0] <= 8
    assert exact["probability"][0] == pytest.approx(heralded(problem, best).probability, abs=1e-12)
