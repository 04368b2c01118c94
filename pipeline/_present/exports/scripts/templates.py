"""The text of the exported scripts: one frame, and the part that differs for each package."""

# Each package's body begins with its imports and a blank line. It defines `splitter`, `swap`,
# `phase`, `copy_of_circuit` and `amplitudes`, and the circuit's calls replace {elements}.
_PERCEVAL = '''
import perceval as pcvl

circuit = pcvl.Circuit(MODES)


def splitter(a, b, theta, phi, to=circuit):
    """Perceval joins neighbours only, so a far mode is swapped in and out again."""
    if b != a + 1:
        swap(a + 1, b, to)
    to.add(a, pcvl.BS.Ry(theta=2 * theta, phi_tl=phi))
    if b != a + 1:
        swap(a + 1, b, to)


def swap(a, b, to=circuit):
    to.add(a, pcvl.PERM([b - a, *range(1, b - a), 0]))


def phase(mode, phi, to=circuit):
    to.add(mode, pcvl.PS(phi))


{elements}


def copy_of_circuit():
    return pcvl.Circuit(MODES).add(0, circuit)


def amplitudes(photons, outputs, through=circuit):
    backend = pcvl.NaiveBackend()
    backend.set_circuit(through)
    backend.set_input_state(pcvl.BasicState(photons))
    return [backend.prob_amplitude(pcvl.BasicState(state)) for state in outputs]
'''

_LIGHTWORKS = '''
import lightworks as lw
from lightworks import emulator

circuit = lw.PhotonicCircuit(MODES)


def splitter(a, b, theta, phi, to=circuit):
    """Lightworks takes a reflectivity, so the sign of theta becomes two phase flips."""
    to.ps(a, phi)
    if abs(theta) < 1e-3:  # its reflectivity would round to 1, so it becomes an interferometer
        to.ps(b, math.pi / 2)
        to.bs(a, b, convention="H")
        to.ps(a, theta)
        to.ps(b, -theta)
        to.bs(a, b, convention="H")
        to.ps(b, -math.pi / 2)
        return
    if theta >= 0:
        to.ps(b, math.pi)
    to.bs(a, b, reflectivity=math.cos(theta) ** 2, convention="H")
    if theta < 0:
        to.ps(b, math.pi)


def swap(a, b, to=circuit):
    to.mode_swaps({a: b, b: a})


def phase(mode, phi, to=circuit):
    to.ps(mode, phi)


{elements}


def copy_of_circuit():
    return circuit.copy()


def amplitudes(photons, outputs, through=circuit):
    task = lw.Simulator(through, lw.State(photons), [lw.State(state) for state in outputs])
    return emulator.Backend("permanent").run(task).array[0]
'''

_PIQUASSO = """
import piquasso as pq

gates = []


def splitter(a, b, theta, phi, to=gates):
    phase(a, phi, to)
    to.append(pq.Beamsplitter(theta=theta, phi=0.0).on_modes(a, b))


def swap(a, b, to=gates):
    splitter(a, b, math.pi / 2, 0.0, to)
    phase(a, math.pi, to)


def phase(mode, phi, to=gates):
    to.append(pq.Phaseshifter(phi=phi).on_modes(mode))


{elements}


def copy_of_circuit():
    return list(gates)


def program_for(source, through=gates):
    parts = [pq.NumberState(photons, coefficient=c) for photons, c in terms(source)]
    return pq.Program(instructions=[*(part.on_modes(*range(MODES)) for part in parts), *through])


program = program_for(INPUTS[0]) if INPUTS else pq.Program(instructions=gates)


def amplitudes(photons, outputs, through=gates):
    simulator = pq.PureFockSimulator(d=MODES, config=pq.Config(cutoff=max(sum(photons), 2) + 1))
    known = simulator.execute(program_for(photons, through)).state.fock_amplitudes_map
    return [known[tuple(state)] for state in outputs]
"""

# The frame around a body. It is filled by `str.format`, so its own braces are doubled.
SCRIPT = '''"""A heralded circuit from herald. Modes count from 0, and angles are in radians."""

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
# For each target, what each input should leave on the unmeasured modes; and each pattern's target.
TARGETS = {targets}
TARGET_OF = {target_of}


def terms(source):
    return [(list(s), c) for s, c in source.items()] if isinstance(source, dict) else [(source, 1)]

{body}

# For each pattern, what to apply once it has been seen.
CORRECTIONS = [{corrections}
]
# A fusion of type II corrects the second qubit's far partner instead, by these unitaries.
# Its INPUTS are the basis states |ab> of the two qubits, and so of their partners too.
ON_THE_PARTNER = [{partners}]


def wanted(n, row, left):
    """The amplitude that pattern n should leave for this input, up to a common factor."""
    target = TARGETS[TARGET_OF[n]]
    if not ON_THE_PARTNER:
        return target[row].get(left, 0)
    unitary = ON_THE_PARTNER[n]
    a, b = divmod(row, len(unitary))
    parts = (target[a * len(unitary) + c].get(left, 0) for c in range(len(unitary)))
    return sum(line[b].conjugate() * part for line, part in zip(unitary, parts))


def heralded(photons, patterns=PATTERNS):
    """Every output state that shows one of the patterns, and is kept."""
    for herald in patterns:
        free = [mode for mode in range(MODES) if mode not in herald]
        left = sum(photons) - sum(herald.values())
        for places in itertools.combinations_with_replacement(free, left):
            state = [herald.get(mode, places.count(mode)) for mode in range(MODES)]
            if all(sum(state[mode] for mode in group) == 1 for group in KEPT):
                yield state


def response(source, outputs, *through):
    parts = [[c * a for a in amplitudes(s, outputs, *through)] for s, c in terms(source)]
    return [sum(column) for column in zip(*parts)]


{rounds}

def fidelities():
    """Of each pattern's state, once corrected. The inputs count as one, so their phases matter."""
    overlaps, norms = [0] * len(PATTERNS), [0] * len(PATTERNS)
    followers = [tuple(steps_after(n)) for n in range(len(PATTERNS))]
    for steps in dict.fromkeys(followers):
        corrected = copy_of_circuit()
        for element, *values in steps:
            element(*values, to=corrected)
        alike = [n for n, own in enumerate(followers) if own == steps]
        for row, source in enumerate(INPUTS):
            outputs = [(n, s) for n in alike for s in heralded(terms(source)[0][0], [PATTERNS[n]])]
            for (n, state), a in zip(outputs, response(source, [s for _, s in outputs], corrected)):
                left = tuple(count for mode, count in enumerate(state) if mode not in PATTERNS[n])
                overlaps[n] += wanted(n, row, left).conjugate() * a
                norms[n] += abs(a) ** 2
    chances = [norm / len(INPUTS) for norm in norms]
    return [abs(z) ** 2 / norm if norm else 0.0 for z, norm in zip(overlaps, norms)], chances

{noise}
if INPUTS:
    each, chances = fidelities()
    least = min((f for f, chance in zip(each, chances) if chance > 1e-14), default=0.0)
    print(f"least fidelity: {{least:.15f}}")
    if least < 1 - 1e-9:
        right = sum(fidelity * chance for fidelity, chance in zip(each, chances))
        print(f"right: {{right:.15f}}, wrong: {{max(sum(chances) - right, 0):.15f}}")
    probability = float(sum(map(success_probability, INPUTS))) / len(INPUTS)
    print(f"success probability: {{probability:.15f}}")
'''

# The frame's {rounds}, without feed-forward.
ONE_ROUND = '''def steps_after(n):
    """The elements that follow the circuit, on pattern n."""
    return CORRECTIONS[n]


def success_probability(source):
    return sum(abs(a) ** 2 for a in response(source, list(heralded(terms(source)[0][0]))))
'''

# The frame's {rounds} for a tree, in Perceval. It is filled by `str.format`.
FEED_FORWARD = '''\
# Feed-forward. `circuit` is the first round, and these are the modes that each round reads.
ROUNDS = {rounds}
# The elements of a later round, by the counts of all rounds before it. Any other outcome fails.
BRANCHES = {{{branches}
}}
# Perceval switches a block of modes below its detectors, so it gets the modes in this order.
MEASURED = [mode for modes in ROUNDS for mode in modes]
ORDER = MEASURED + [mode for mode in range(MODES) if mode not in MEASURED]
READ = list(itertools.accumulate(map(len, ROUNDS)))
MOST_STATES = 20_000  # Perceval simulates every outcome, which takes too long with more than this


def steps_after(n):
    """The elements that follow the first round, on pattern n: its branches, and its correction."""
    counts = tuple(PATTERNS[n][mode] for mode in MEASURED)
    return [step for read in READ[:-1] for step in BRANCHES[counts[:read]]] + CORRECTIONS[n]


def on_the_modes_left(steps, read):
    """These elements as one component, on the modes that follow the first `read` of ORDER."""
    whole = pcvl.Circuit(MODES)
    for element, *values in steps:
        element(*values, to=whole)
    left = ORDER[read:]
    return pcvl.Unitary(pcvl.Matrix(whole.compute_unitary()[left][:, left]))


def feed_forward():
    """The whole tree as an experiment, whose outputs are in ORDER."""
    experiment = pcvl.Experiment(MODES)
    experiment.add(0, copy_of_circuit())
    experiment.add(0, pcvl.PERM([ORDER.index(mode) for mode in range(MODES)]))
    switched = dict(BRANCHES)
    if len(MEASURED) < MODES:
        for herald, steps in zip(PATTERNS, CORRECTIONS):
            switched[tuple(herald[mode] for mode in MEASURED)] = steps
    for modes, read in zip(ROUNDS, READ):
        for mode in modes:
            experiment.add(ORDER.index(mode), pcvl.Detector.pnr())
        circuits = {{key: steps for key, steps in switched.items() if len(key) == read and steps}}
        if circuits:
            switch = pcvl.FFCircuitProvider(read, 0, pcvl.Circuit(MODES - read))
            for counts, steps in circuits.items():
                switch.add_configuration(list(counts), on_the_modes_left(steps, read))
            experiment.add(0, switch)
    return experiment


def success_probability(source):
    """By Perceval's own simulation of feed-forward or, for a large tree, pattern by pattern."""
    photons = sum(terms(source)[0][0])
    if math.comb(MODES + photons - 1, photons) > MOST_STATES:
        return sum(chance_of(source, n) for n in range(len(PATTERNS)))
    state = pcvl.StateVector()
    for counts, c in terms(source):
        state += c * pcvl.StateVector(counts)
    experiment = feed_forward()
    experiment.min_detected_photons_filter(0)
    experiment.with_input(state)
    computer = pcvl.SimulatedComputer("SLOS")
    with computer.acquire():
        outcomes = pcvl.ExecutionFactory(computer, experiment).probs(precision=0.0)
    wanted_states = {{tuple(s[mode] for mode in ORDER) for s in heralded(terms(source)[0][0])}}
    return sum(p for s, p in outcomes["results"].items() if tuple(s) in wanted_states)


def chance_of(source, n):
    """The probability of pattern n, in the circuits that it passes."""
    way = copy_of_circuit()
    for element, *values in steps_after(n):
        element(*values, to=way)
    outputs = list(heralded(terms(source)[0][0], [PATTERNS[n]]))
    return sum(abs(a) ** 2 for a in response(source, outputs, way))
'''

# The frame's {noise}, for a tuned scheme.
UNDER_NOISE = """
# This scheme is not exact. It was tuned for these imperfections, and herald gives it these figures.
IMPERFECTIONS = {imperfections}
FIGURES = {figures}
"""

# Follows UNDER_NOISE where the package cannot simulate the scheme's sources.
WITHOUT_NOISE = """\
print("photons: perfect, since this script cannot model the sources; FIGURES has their effect")
"""

# Follows UNDER_NOISE where Perceval's noisy source can give the scheme's input.
BY_PERCEVAL = '''

def chance_to_show(counts, herald):
    """That the detectors, which these photons reach, show the pattern."""
    chance = 1.0
    for number, (mode, wanted) in enumerate(herald.items()):
        efficiency, dark = (IMPERFECTIONS[name] for name in ("efficiency", "dark"))
        efficiency, dark = (v[number] if isinstance(v, list) else v for v in (efficiency, dark))
        seen = [1 - dark, dark]
        for _ in range(counts[mode]):
            seen = [(1 - efficiency) * a + efficiency * b for a, b in zip([*seen, 0], [0, *seen])]
        clicks = wanted and IMPERFECTIONS["detectors"] == "threshold"
        chance *= sum(seen[1:] if clicks else seen[wanted : wanted + 1])
    return chance


def passes(counts):
    """Whether each qubit has one photon or, for detectors that cannot count, one click."""
    clicks = IMPERFECTIONS["output_detectors"] == "threshold"
    qubits = [[counts[mode] for mode in rails] for rails in {qubits}]
    return all(sum(map(bool, own) if clicks else own) == 1 for own in qubits)


def under_noise():
    """The chance of a herald, and that the qubits then pass, with Perceval's own noisy source."""
    computer = pcvl.SimulatedComputer("SLOS")
    computer.noise = pcvl.NoiseModel(
        indistinguishability=IMPERFECTIONS["visibility"],
        transmittance=IMPERFECTIONS["transmission"],
        g2=IMPERFECTIONS["g2"],
        g2_distinguishable=IMPERFECTIONS["second_photon"] == "distinguishable",
    )
    heralds = coincidences = 0.0
    for photons in INPUTS:
        experiment = pcvl.Experiment(copy_of_circuit())
        experiment.min_detected_photons_filter(0)
        experiment.with_input(pcvl.BasicState(photons))
        with computer.acquire():
            outcomes = pcvl.ExecutionFactory(computer, experiment).probs(precision=0.0)
        for state, chance in outcomes["results"].items():
            chance *= sum(chance_to_show(state, herald) for herald in PATTERNS) / len(INPUTS)
            heralds, coincidences = heralds + chance, coincidences + chance * passes(state)
    return heralds, coincidences / heralds


heralds, code = under_noise()
print(f"herald probability: {{heralds:.15f}}")
if FIGURES["code_probability"] is not None:
    print(f"code probability: {{code:.15f}}")
'''

BODIES = {"perceval": _PERCEVAL, "lightworks": _LIGHTWORKS, "piquasso": _PIQUASSO}
