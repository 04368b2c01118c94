"""A circuit as a Python script for Perceval, Lightworks or Piquasso."""

from pipeline._model.circuit import Circuit, Element, Phase, Splitter
from pipeline._model.problem import Problem
from pipeline._model.states import State

_PERCEVAL = '''
import perceval as pcvl

circuit = pcvl.Circuit(MODES)


def splitter(a, b, theta, phi):
    """Perceval joins neighbours only, so a far mode is swapped in and out again."""
    if b != a + 1:
        swap(a + 1, b)
    circuit.add(a, pcvl.BS.Ry(theta=2 * theta, phi_tl=phi))
    if b != a + 1:
        swap(a + 1, b)


def swap(a, b):
    circuit.add(a, pcvl.PERM([b - a, *range(1, b - a), 0]))


def phase(mode, phi):
    circuit.add(mode, pcvl.PS(phi))


{elements}


def amplitudes(photons, outputs):
    backend = pcvl.NaiveBackend()
    backend.set_circuit(circuit)
    backend.set_input_state(pcvl.BasicState(photons))
    return [backend.prob_amplitude(pcvl.BasicState(state)) for state in outputs]
'''

_LIGHTWORKS = '''
import lightworks as lw
from lightworks import emulator

circuit = lw.PhotonicCircuit(MODES)


def splitter(a, b, theta, phi):
    """Lightworks takes a reflectivity, so the sign of theta becomes two phase flips."""
    circuit.ps(a, phi)
    if abs(theta) < 1e-3:  # its reflectivity would round to 1, so it becomes an interferometer
        circuit.ps(b, math.pi / 2)
        circuit.bs(a, b, convention="H")
        circuit.ps(a, theta)
        circuit.ps(b, -theta)
        circuit.bs(a, b, convention="H")
        circuit.ps(b, -math.pi / 2)
        return
    if theta >= 0:
        circuit.ps(b, math.pi)
    circuit.bs(a, b, reflectivity=math.cos(theta) ** 2, convention="H")
    if theta < 0:
        circuit.ps(b, math.pi)


def swap(a, b):
    circuit.mode_swaps({a: b, b: a})


def phase(mode, phi):
    circuit.ps(mode, phi)


{elements}


def amplitudes(photons, outputs):
    task = lw.Simulator(circuit, lw.State(photons), [lw.State(state) for state in outputs])
    return emulator.Backend("permanent").run(task).array[0]
'''

_PIQUASSO = """
import piquasso as pq

gates = []


def splitter(a, b, theta, phi):
    phase(a, phi)
    gates.append(pq.Beamsplitter(theta=theta, phi=0.0).on_modes(a, b))


def swap(a, b):
    splitter(a, b, math.pi / 2, 0.0)
    phase(a, math.pi)


def phase(mode, phi):
    gates.append(pq.Phaseshifter(phi=phi).on_modes(mode))


{elements}


def program_for(photons):
    return pq.Program(instructions=[pq.NumberState(photons).on_modes(*range(MODES)), *gates])


program = program_for(terms(INPUTS[0])[0][0]) if INPUTS else pq.Program(instructions=gates)


def amplitudes(photons, outputs):
    simulator = pq.PureFockSimulator(d=MODES, config=pq.Config(cutoff=max(sum(photons), 2) + 1))
    known = simulator.execute(program_for(photons)).state.fock_amplitudes_map
    return [known[tuple(state)] for state in outputs]
"""

_SCRIPT = '''"""A heralded circuit from herald. Modes count from 0, and angles are in radians."""

import itertools
import math
{imports}

NAME = {name}
MODES = {modes}
# The photons in each mode, for each basis state of a gate or each state of a measurement.
# A superposition is a dictionary of amplitudes.
INPUTS = {inputs}
# The patterns that count, as mode: photons detected there.
PATTERNS = [{patterns}
]
HERALD = PATTERNS[0] if PATTERNS else {{}}
KEPT = {kept}  # post-selection: each of these groups of modes must hold one photon


def terms(source):
    return [(list(s), c) for s, c in source.items()] if isinstance(source, dict) else [(source, 1)]

{body}

def heralded(photons):
    """Every output state that shows one of the patterns, and is kept."""
    for herald in PATTERNS:
        free = [mode for mode in range(MODES) if mode not in herald]
        left = sum(photons) - sum(herald.values())
        for places in itertools.combinations_with_replacement(free, left):
            state = [herald.get(mode, places.count(mode)) for mode in range(MODES)]
            if all(sum(state[mode] for mode in group) == 1 for group in KEPT):
                yield state


def success_probability(source):
    outputs = list(heralded(terms(source)[0][0]))
    parts = [[c * a for a in amplitudes(photons, outputs)] for photons, c in terms(source)]
    return sum(abs(sum(column)) ** 2 for column in zip(*parts))


if INPUTS:
    probability = float(sum(map(success_probability, INPUTS))) / len(INPUTS)
    print(f"success probability: {{probability:.15f}}")
'''

_BODIES = {"perceval": _PERCEVAL, "lightworks": _LIGHTWORKS, "piquasso": _PIQUASSO}


def script(
    package: str, name: str, circuit: Circuit, problem: Problem | None, patterns: dict[State, str]
) -> str:
    """`patterns` have a remark each. The name is the only text from the spec, and is a literal."""
    imports, body = _BODIES[package].split("\n\n", 1)
    calls = "\n".join(map(_call, circuit.elements)) or "# the circuit has no elements"
    inputs, listed, kept = [], "", []
    if problem:
        inputs = [
            dict(row) if row[1:] or row[0][1] != 1 else list(row[0][0]) for row in problem.inputs
        ]
        for pattern, remark in patterns.items():
            listed += f"\n    {dict(zip(problem.herald_modes, pattern, strict=True))},  # {remark}"
        modes, rails = problem.signal_modes * problem.postselect, problem.rails
        kept = [modes[first : first + rails] for first in range(0, len(modes), rails)]
    return _SCRIPT.format(
        imports=imports,
        name=ascii(name),
        modes=circuit.modes,
        inputs=inputs,
        patterns=listed,
        kept=kept,
        body=body.replace("{elements}", calls),
    )


def _call(element: Element) -> str:
    if isinstance(element, Splitter):
        return f"splitter({element.a}, {element.b}, theta={element.theta}, phi={element.phi})"
    if isinstance(element, Phase):
        return f"phase({element.mode}, phi={element.phi})"
    return f"swap({element.a}, {element.b})"
