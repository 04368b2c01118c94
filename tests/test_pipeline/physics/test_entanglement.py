import numpy as np
import pytest
from reference import problem_of

from pipeline._physics.entanglement import least_fidelity_beyond_wires, unentangled_fidelity


def state(target, qubits):
    return f'input = "{"10" * qubits}"\nrails = 2\npostselect = true\ntarget = "{target}"'


@pytest.mark.parametrize(
    ("spec", "line"),
    [
        ("bell8-phases", 1 / 2),
        ("ghz3", 1 / 2),
        ("w3", 2 / 3),
        ("cluster4", 1 / 2),
        ("qutrit-ghz", 1 / 3),
        (state("2|00> + |11>", 2), 4 / 5),
        ('gate = "cnot"\nancilla = "11"\nherald = "11"', 1 / 2),
        ("cz-bell-ancilla", 1 / 2),
        ("ccz-postselected", 3 / 4),
        ("cphase-postselected", np.cos(np.pi / 8) ** 2),
        ("fusion", 1 / 2),
        ("swapping", 1 / 2),
    ],
)
def test_the_most_without_entanglement(spec, line):
    assert unentangled_fidelity(problem_of(spec)) == pytest.approx(line, abs=1e-12)


@pytest.mark.parametrize(
    "spec",
    [
        "noon3",
        "ns",
        "bell-measurement",
        state("|00> + |01>", 2),
        state("|000> + |011>", 3),
        'gate = "swap"\npostselect = true',
    ],
)
def test_targets_that_have_no_such_line(spec):
    assert unentangled_fidelity(problem_of(spec)) is None


def test_no_product_state_passes_the_line():
    rng = np.random.default_rng(0)
    amplitudes = rng.uniform(0.1, 1, 4).round(3)
    terms = " + ".join(f"{c}|{n:02b}>" for n, c in enumerate(amplitudes))
    line = unentangled_fidelity(problem_of(state(terms, 2)))
    angles = np.linspace(0, np.pi, 400)
    qubits = np.array([np.cos(angles), np.sin(angles)])
    overlaps = qubits.T @ amplitudes.reshape(2, 2) @ qubits / np.linalg.norm(amplitudes)
    assert line - 1e-4 < (overlaps**2).max() <= line + 1e-12


def test_wires_deliver_one_term_of_any_state():
    assert least_fidelity_beyond_wires(problem_of("noon3")) == pytest.approx(0.501)
    assert least_fidelity_beyond_wires(problem_of("ns")) == 0
