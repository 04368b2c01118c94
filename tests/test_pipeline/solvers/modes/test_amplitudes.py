"""The kernels against sums over permutations, and against finite differences."""

from itertools import product

import numba
import numpy as np
import pytest
from reference import (
    AWKWARD,
    NO_HERALD,
    QUTRITS,
    SUMMED,
    SUPERPOSED,
    TREES,
    haar,
    mode_starts,
    problem_of,
    tree_amplitudes,
)
from scipy.linalg import expm
from scipy.special import rel_entr

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import packed, unpacked
from pipeline._base.kernels.references import by_reference
from pipeline._model.nodes import tree_of_run
from pipeline._model.options import Starts
from pipeline._model.unitaries import gaussian, nearest_unitary
from pipeline._physics.heralding import heralded
from pipeline._solvers.modes.amplitudes.building import exact_tape, triangular_tape
from pipeline._solvers.modes.descent.merit import evaluate
from pipeline._solvers.modes.descent.products import pass_gradient_back
from pipeline._solvers.modes.descent.workspace import descent_workspace
from pipeline._solvers.modes.engine import Engine
from pipeline._solvers.modes.memory import may_share
from pipeline._solvers.modes.refinement import lagrangian as model
from pipeline._solvers.modes.refinement.coordinates import compute_in_tree
from pipeline._solvers.modes.refinement.elimination import eliminate, solve_eliminated
from pipeline._solvers.modes.refinement.linearising import linearise
from pipeline._solvers.modes.refinement.workspace import newton_workspace
from pipeline._solvers.modes.sharing.building import build_expansions, no_expansions
from pipeline._solvers.modes.solver import ModeSolver
from pipeline._solvers.modes.starts.trees import random_nodes

WITH_VACUUM_ROW = '[gate]\n"00" = "|00>"\n"10" = "|01>"\n"11" = "|20> - |02>"'
BUNCHED_ANCILLA = 'fusion = "I"\nancilla = "20"'
SPECS = ["bell5", "noon4-bunched", "ns", "cz", AWKWARD, NO_HERALD, WITH_VACUUM_ROW, SUMMED]
SPECS += [SUPERPOSED, QUTRITS, "cz-bell-ancilla", "cz-postselected", "bell-measurement"]
SPECS += ["fusion-one", "fusion-type-one", "bell-measurement-two", "bell8-phases", BUNCHED_ANCILLA]
SPECS += TREES


def callable_from_python(helper):
    return numba.njit(lambda *arguments: helper(*arguments), _nrt=False, error_model="numpy")


@inlined
def merit_and_slopes(tape, cone, work, batch, slopes):
    evaluate(tape, cone, work, batch)
    for node in range(len(slopes) - 1, -1, -1):
        isometries, products, gradients = work.isometries[0], work.products[0], work.gradients[0]
        pass_gradient_back(batch.nodes, node, isometries, products, gradients, slopes[node])


@inlined
def damped_step(work, shift):
    is_definite = eliminate(work.coordinates, work.model.matrix, shift, work.factor)
    solve_eliminated(work.coordinates, work.factor, work.step)
    return is_definite


@inlined
def amplitudes_and_lagrangian(work, frames, count, rho):
    parts = work.lagrangian
    out = parts.fields[model.AMPLITUDES]
    tape = work.derivatives.whole.tape
    compute_in_tree(tape, work.coordinates, frames, parts.patterns[:count], 1.0, out)
    return model.evaluate(work.cone, parts, count, rho).value


@inlined
def quadratic_model(work, frames, count, rho, limit):
    parts, coordinates = work.lagrangian, work.coordinates
    linearise(
        work.derivatives, work.cone, parts, coordinates, work.model, count, frames, 1.0, rho, limit
    )


def on_a_reference(helper):
    """A workspace that is passed as one pointer compiles far faster."""

    def call(work, *arguments):
        return helper(by_reference(work), *arguments)

    return numba.njit(call, _nrt=False, error_model="numpy")


merit_of = callable_from_python(merit_and_slopes)
lagrangian, make_model, solve = map(
    on_a_reference, (amplitudes_and_lagrangian, quadratic_model, damped_step)
)


def random_run(engine):
    """A run's matrix, and the amplitudes of each pattern by sums over permutations."""
    problem, layout = engine.problem, engine.layout
    matrix = haar(problem.modes)
    if problem.is_tree:
        matrix = random_nodes(layout, layout.depths, np.random.default_rng(0))
    tree = tree_of_run(problem, matrix)
    return matrix, np.array([tree_amplitudes(problem, tree, k) for k in problem.patterns])


def ways_to_share(engine):
    """Every pattern by the tape and, where that can be, every one by its leaf's expansion."""
    yield no_expansions(len(engine.problem.patterns))
    if may_share(engine.problem):
        yield build_expansions(engine.problem, engine.layout, engine.order, tape=None)


@pytest.mark.slow
def test_the_merit_and_its_gradient():
    """One test for all problems, so that one process compiles the kernel."""
    for spec in SPECS:
        problem = problem_of(spec)
        engine = Engine(problem, 1)
        tapes = [exact_tape(problem, engine.order)]
        if problem.signal_modes and not problem.postselect:
            tapes.append(triangular_tape(problem, engine.support))
        run = random_run(engine)
        balance = 2.0 * (problem.correction != "qubits")
        for tape, shared in product(tapes, ways_to_share(engine)):
            check_merit(engine, run, tape, shared, tempering=1.0, balance=0.0)
            check_merit(engine, run, tape, shared, tempering=0.3, balance=balance)


def check_merit(engine, run, tape, shared, tempering, balance):
    (matrix, amplitudes), problem, power = run, engine.problem, 3.0
    batch = engine.batch(engine.frames_of(matrix[None]))
    work = descent_workspace(batch.nodes, tape, shared, len(engine.support)).merit
    slot = work.slots[0]
    slot["run"], slot["survey"], slot["floor"] = 0, True, -1e300
    slot["power"], slot["tempering"], slot["balance"] = power, tempering, balance
    work.terms["copies"] = 1
    point = unpacked(batch.frames[0, :, : tape.columns], engine.layout.size)
    move, values = gaussian(np.random.default_rng(1), *point.shape), []
    for node, depth in enumerate(engine.layout.depths):
        move[node, :, engine.layout.layers[depth].size :] = 0
    slopes = packed(0 * point)
    for step in (1e-5, -1e-5, 0):
        work.isometries[0] = packed(point + step * move)
        for _ in range(100):  # each call turns the aims a little further
            merit_of(tape, engine.cone, work, batch, slopes)
        values.append(-(slot["top"] + np.log(slot["sum"])) / tempering)
    slope = np.vdot(unpacked(slopes, engine.layout.size), move).real
    assert slope == pytest.approx(
        (values[0] - values[1]) / 2e-5, rel=2e-3 if problem.qubits else 1e-4
    )

    norms = np.linalg.norm(amplitudes, axis=1) ** 2
    chances = np.exp(work.terms[0]["log_probability"])
    np.testing.assert_allclose(chances, norms / len(problem.inputs), rtol=1e-7)
    if problem.correction in ("none", "optics"):
        targets = problem.target_vectors()
        overlaps = np.abs(amplitudes @ targets.conj().T) ** 2
        wanted = np.abs(targets[overlaps.argmax(axis=1)]) ** 2
        divergences = rel_entr(wanted, np.abs(amplitudes) ** 2 / norms[:, None]).sum(axis=1)
        terms = chances * (overlaps.max(axis=1) / norms) ** power * np.exp(-balance * divergences)
        assert values[2] == pytest.approx(-np.log((terms**tempering).sum()) / tempering, abs=1e-6)


@pytest.mark.slow
def test_the_lagrangian_its_gradient_and_its_hessian():
    for spec in [*SPECS, 'input = "11110"\nherald = "2"\ntarget = "bell"\ntolerance = 0.1', "ghz3"]:
        engine = Engine(problem_of(spec), 1)
        by_tape, *together = (check_lagrangian(engine, each) for each in ways_to_share(engine))
        for hessian in together:
            np.testing.assert_allclose(hessian, by_tape, atol=1e-9)


def turned(coordinates, frames, step):
    """Each node F as F·exp(X), and the first by the polar factor. A frame is transposed."""
    result = frames.copy()
    for node, depth in enumerate(coordinates.nodes.depths):
        own = slice(*coordinates.first_generators[depth : depth + 2])
        lengths = step[slice(*coordinates.first_coordinates[node : node + 2])]
        (j, a), generator = coordinates.pairs[own].T, np.zeros_like(frames[node])
        np.add.at(generator, (j, a), coordinates.weights[own, 0] * lengths)
        np.add.at(generator, (a, j), coordinates.weights[own, 1] * lengths)
        result[node] = expm(generator).T @ frames[node]
        if node == 0:
            lit = slice(coordinates.nodes.inputs[0])
            result[0, lit] = nearest_unitary((frames[0] + generator.T @ frames[0])[lit])
    return result


def dense_hessian(coordinates, matrix):
    lower = np.zeros((len(matrix), len(matrix)))
    for node, depth in enumerate(coordinates.nodes.depths):
        rows = slice(*coordinates.first_coordinates[node : node + 2])
        for earlier, other in enumerate(coordinates.nodes.ways[node, : depth + 1]):
            columns = slice(*coordinates.first_coordinates[other : other + 2])
            lower[rows, columns] = matrix[
                rows, slice(*coordinates.first_generators[earlier : earlier + 2])
            ]
    return np.tril(lower) + np.tril(lower, -1).T


def check_lagrangian(engine, shared):
    problem, rng = engine.problem, np.random.default_rng(2)
    matrix, amplitudes = random_run(engine)
    count, rho, h = min(len(problem.patterns), 12 if problem.is_tree else 3), 5.0, 1e-4
    work = newton_workspace(
        problem, engine.whole.tables, engine.derivatives, shared, engine.cone, count
    )
    parts, fields = work.lagrangian, work.lagrangian.fields
    parts.patterns[:count], parts.aims[:] = (
        range(count),
        engine.aims_of(problem.target_vectors())[0],
    )
    frames = unpacked(engine.frames_of(matrix[None])[0], engine.layout.size)
    step = rng.normal(size=len(work.step))

    values = []
    for length in (h, -h, 0):
        here = packed(turned(work.coordinates, frames, length * step))
        values.append(lagrangian(work, here, count, rho))
    expected = amplitudes[:count] / np.exp(1j * problem.all_outcomes()[0] @ engine.output_phases)
    found = fields[model.AMPLITUDES, :count] * len(problem.inputs) ** 0.5
    np.testing.assert_allclose(found, expected[:, engine.order], atol=1e-14)

    fields[model.ESTIMATE] = rho * fields[model.RESIDUAL]
    make_model(work, here, count, rho, np.array([1]))
    (up, down, level), hessian = values, dense_hessian(work.coordinates, work.model.matrix)
    assert work.model.gradient @ step == pytest.approx((up - down) / (2 * h), rel=1e-4, abs=1e-7)
    if problem.correction in ("none", "optics"):  # else the curvature is exact only near the cone
        assert step @ hessian @ step == pytest.approx(
            (up + down - 2 * level) / h**2, rel=1e-3, abs=1e-5
        )

    least = np.linalg.eigvalsh(hessian)[0]
    assert not solve(work, -least - 0.1)
    work.step[:] = step
    assert solve(work, 1 - least)
    np.testing.assert_allclose(
        (hessian + (1 - least) * np.eye(len(step))) @ work.step, step, atol=1e-9
    )
    return hessian


@pytest.mark.parametrize(
    ("spec", "shares"),
    [("fusion-two", True), ("bell-measurement-two", True), ("ghz3-twelve", False), ("cz", False)],
)
def test_patterns_share_their_work_where_the_count_says_so(spec, shares):
    engine = Engine(problem_of(spec), 1)
    assert (engine.expansions.least_patterns <= len(engine.problem.patterns)).all() == shares


@pytest.mark.parametrize("spec", [SUMMED, "cz-bell-ancilla", "bell8-phases", "fusion-two"])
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
