"""Slow and obvious versions of what herald computes quickly, and problems to try them on."""

from itertools import permutations, product
from math import factorial, prod, sqrt

import numpy as np
from scipy.stats import unitary_group

from pipeline._input.catalogue import load_spec
from pipeline._input.spec import parse_spec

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
UNSOLVABLE = [
    'input = "111000"\nherald = "10"\ntarget = "|0011> - |1100>"',
    'input = "111111000"\nherald = "111"\ntarget = "|101010> + |010101>"',
]


def problem_of(spec):
    """From a catalogue name, or from the text of a spec."""
    return (parse_spec(spec, "test") if "=" in spec else load_spec(spec)).problem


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


def heralded_amplitudes(problem, matrix):
    """All rows, one after the other."""
    rows = enumerate(problem.inputs)
    return np.array(
        [amplitude(matrix, source, s) for r, source in rows for s in problem.outcomes(r)]
    )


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


def matrix_of(scheme):
    return np.array(scheme["scattering"]["real"]) + 1j * np.array(scheme["scattering"]["imag"])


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
