"""Slow and obvious versions of what herald computes quickly, and problems to try them on."""

from itertools import permutations, product
from math import factorial, prod, sqrt

import numpy as np
from scipy.linalg import hadamard
from scipy.stats import unitary_group

from pipeline._files.specs.catalogue import load_spec
from pipeline._files.specs.spec import parse_spec
from pipeline._model.options import Starts
from pipeline._model.recipe import Recipe
from pipeline._solvers.modes.starts.drawing import ModeStarts

BELL6 = 0.077841900625

# Bunched input, a vacuum mode, a herald in the middle and a complex target.
AWKWARD = """
input = "2101"
herald = "10"
herald_modes = [2, 0]
target = "|30> + exp(i*pi/5)|03> + 0.5i|21>"
"""
SMALL_COMPLEX = 'input = "1110"\nherald = "1"\ntarget = "|200> + i|020> + exp(i*pi/5)|011>"'
NO_HERALD = 'input = "11"\ntarget = "|20> + i|02>"'
# One of each thing that the paper's problem lacks.
SUMMED = 'input = "21100"\naccept = "any"\ncorrect = "phases"\ntarget = "|20> + i|11> + 2|02>"'
SUPERPOSED = 'input = "|2100> + i|0111>"\naccept = ["10", "01"]\ntarget = ["noon(2)", "|11>"]'
QUTRITS = 'rails = 3\ninput = "1001010"\nherald = "1"\ncorrect = "qubits"\ntarget = "bell"'
# Trees: three uneven rounds with optics and a complex target, a gate, and both types of fusion.
SMALL_TREE = (
    'input = "111100"\naccept = "any"\ntarget = "bell"\ncorrect = "optics"\nfeed_forward = [1, 1]'
)
TREES = [
    'input = "2100000"\naccept = "any"\ntarget = "|100> + i|010>"\n'
    'correct = "optics"\nfeed_forward = [1, 2, 1]',
    'ancilla = "100"\naccept = "any"\nfeed_forward = [2, 1]\n'
    '[gate]\n"0" = "|0>"\n"1" = "|1>"\n"2" = "-|2>"',
    'fusion = "I"\nancilla = "100"\nfeed_forward = [2, 3]',
    'fusion = "II"\nfeed_forward = [1, 3]',
]
UNSOLVABLE = [
    'input = "111000"\nherald = "10"\ntarget = "|0011> - |1100>"',
    'input = "111111000"\nherald = "111"\ntarget = "|101010> + |010101>"',
]


def problem_of(spec):
    """From a catalogue name, or from the text of a spec."""
    return (parse_spec(spec, "test") if "=" in spec else load_spec(spec)).problem


def mode_starts(problem, runs, seed=0, kind=Starts.GENERIC):
    return ModeStarts(problem, Recipe(seed, kind)).rows(range(runs))


def haar(modes, seed=0):
    return unitary_group.rvs(modes, random_state=seed)


def fock_states(modes, photons):
    everything = product(range(photons + 1), repeat=modes)
    return sorted((state for state in everything if sum(state) == photons), reverse=True)


def amplitude(matrix, source, outcome):
    """The permanent, as a sum over all permutations."""
    rows, columns = (np.repeat(np.arange(len(matrix)), state) for state in (outcome, source))
    permanent = (
        sum(np.prod(matrix[rows, list(order)]) for order in permutations(columns))
        if len(rows)
        else 1
    )
    return permanent / sqrt(prod(map(factorial, [*source, *outcome])))


def lift(matrix, photons):
    states = fock_states(len(matrix), photons)
    return np.array(
        [[amplitude(matrix, source, outcome) for source in states] for outcome in states]
    )


def heralded_amplitudes(problem, matrix, pattern=None):
    """All rows, one after the other; by default of the first pattern."""
    pattern = problem.patterns[0] if pattern is None else pattern
    return np.array(
        [
            sum(c * amplitude(matrix, source, outcome) for source, c in problem.inputs[row])
            for row in problem.rows
            for outcome in problem.joined(pattern, problem.outcomes(row))
        ]
    )


def tree_amplitudes(problem, tree, pattern):
    """The same for a tree, after any correction by optics that it has for the pattern."""
    matrix = np.eye(problem.modes, dtype=complex)
    for branch in sorted(tree.branches, key=lambda branch: len(branch.after)):
        if pattern[: len(branch.after)] == branch.after:
            matrix = branch.scattering @ matrix
    if problem.correction == "optics" and pattern in tree.corrections:
        matrix[problem.signal_modes] = tree.corrections[pattern] @ matrix[problem.signal_modes]
    return heralded_amplitudes(problem, matrix, pattern)


def perceval_amplitudes(problem, matrix, pattern):
    """The same, by Perceval. `pattern` is one of a report's, and its correction is applied."""
    import perceval as pcvl

    if pattern["correction"]:
        after = np.eye(problem.modes, dtype=complex)
        after[np.ix_(problem.signal_modes, problem.signal_modes)] = complex_of(
            pattern["correction"]
        )
        matrix = after @ matrix
    backend, rows = pcvl.NaiveBackend(), []
    backend.set_circuit(pcvl.Unitary(pcvl.Matrix(matrix)))
    for row in problem.rows:
        outcomes = problem.joined(pattern["herald"], problem.outcomes(row)).tolist()
        rows.append(np.zeros(len(outcomes), dtype=complex))
        for source, c in problem.inputs[row]:
            backend.set_input_state(pcvl.BasicState(list(source)))
            rows[-1] += c * np.array([backend.prob_amplitude(pcvl.BasicState(s)) for s in outcomes])
    return np.concatenate(rows)


def assert_delivers(problem, scheme, matrix=None):
    """Perceval finds each pattern's corrected amplitudes to be √P times its target."""
    matrix = matrix_of(scheme) if matrix is None else matrix
    for pattern in scheme["patterns"]:
        if scheme.get("branches"):
            matrix = way_matrix(scheme, pattern["herald"])
        amplitudes = perceval_amplitudes(problem, matrix, pattern) / sqrt(len(problem.inputs))
        target = problem.target_vectors()[pattern["target"]]
        factor = sqrt(pattern["probability"]) * np.exp(1j * np.angle(np.vdot(target, amplitudes)))
        np.testing.assert_allclose(amplitudes, factor * target, rtol=0, atol=1e-10)
    total = sum(pattern["probability"] for pattern in scheme["patterns"])
    np.testing.assert_allclose(total, scheme["probability"], rtol=0, atol=1e-12)


def hopping(modes, photons):
    """a_i† a_j as dense matrices, indexed [i, j]."""
    states = fock_states(modes, photons)
    result = np.zeros((modes, modes, len(states), len(states)))
    for (column, state), i, j in product(enumerate(states), range(modes), range(modes)):
        if state[j]:
            moved = list(state)
            moved[j] -= 1
            moved[i] += 1
            result[i, j, states.index(tuple(moved)), column] = sqrt(state[j] * moved[i])
    return result


def multiplied(circuit):
    """The matrix of a circuit in JSON, from the documented conventions alone."""
    total = np.eye(circuit["modes"], dtype=complex)
    for element in circuit["elements"]:
        if element["type"] == "phase":
            total[element["mode"]] *= np.exp(1j * element["phi"])
            continue
        block = np.array([[0, 1], [1, 0]])
        if element["type"] == "splitter":
            c, s, p = (
                np.cos(element["theta"]),
                np.sin(element["theta"]),
                np.exp(1j * element["phi"]),
            )
            block = np.array([[p * c, -s], [p * s, c]])
        total[element["modes"]] = block @ total[element["modes"]]
    return total


def way_matrix(scheme, counts):
    """The product of the circuits that these counts choose in a tree's JSON."""
    total = np.eye(scheme["circuit"]["modes"], dtype=complex)
    for branch in sorted(scheme["branches"], key=lambda branch: len(branch["after"])):
        if list(counts[: len(branch["after"])]) == branch["after"]:
            total = multiplied(branch["circuit"]) @ total
    return total


def complex_of(parts):
    return np.array(parts["real"]) + 1j * np.array(parts["imag"])


def matrix_of(scheme):
    return complex_of(scheme["scattering"])


def bell8():
    """Each photon splits in two, and the second halves meet in a Hadamard matrix."""
    half = np.eye(4) / sqrt(2)
    return np.block([[half, -half], [hadamard(4) / 2 @ half] * 2])


def ansatz(x=None):
    """The paper's 6 × 6 matrix for `bell6`; by default at its best x."""
    x = x or next(root.real for root in np.roots([3, 0, 2, -1]) if abs(root.imag) < 1e-12)
    phi, theta = np.arcsin(x) / 2, np.arccos(sqrt(x))
    psi, gamma = np.arctan(2 * np.tan(2 * phi)) / 2, np.sin(theta)
    a, b = np.cos(theta) / sqrt(2) * np.array([np.cos(phi), np.sin(phi)])
    d, s = np.sin(theta) / sqrt(2) * np.array([np.cos(psi), np.sin(psi)])
    nu, mu = 2 * (a * d - b * s) / gamma, 2 * (a * s + b * d) / gamma
    return np.array(
        [
            [0.5, -0.5, 0.5, -0.5, 0, 0],
            [0.5, -0.5, -0.5, 0.5, 0, 0],
            [a, a, b, b, -gamma, 0],
            [b, b, -a, -a, 0, -gamma],
            [d, d, -s, -s, nu, mu],
            [s, s, d, d, mu, -nu],
        ]
    )
