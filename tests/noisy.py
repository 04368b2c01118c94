"""Imperfect photons by brute force: every fate of every photon, internal modes and all."""

from collections import Counter, defaultdict
from functools import cache
from itertools import chain, product
from math import factorial, prod, sqrt

import numpy as np
from reference import complex_of, multiplied


def transfer_of(circuit, decibels):
    """From the JSON of a circuit."""
    total = np.eye(circuit["modes"], dtype=complex)
    for element in circuit["elements"]:
        total = multiplied({"modes": circuit["modes"], "elements": [element]}) @ total
        if element["type"] == "splitter":
            total[element["modes"]] *= 10 ** (-decibels / 20)
    return total


@cache
def shows(counts, pattern, detectors="resolving", efficiency=1.0, dark=0.0, **_):
    """The chance that detectors which these photons reach show the pattern."""
    chance = 1.0
    for count, wanted, sees, false in np.broadcast(counts, pattern, efficiency, dark):
        seen, count, wanted = np.array([1 - false, false]), int(count), int(wanted)
        for _ in range(count):
            seen = np.convolve(seen, [1 - sees, sees])
        threshold = detectors == "threshold" and wanted
        chance *= seen[1:].sum() if threshold else seen[wanted : wanted + 1].sum()
    return chance


def output_state(matrix, terms):
    """A term is an amplitude and its photons, each (mode, internal mode). So is a key here."""
    state = defaultdict(complex)
    for amplitude, photons in terms:
        partial = {(): amplitude / sqrt(prod(map(factorial, Counter(photons).values())))}
        for mode, internal in photons:
            partial, earlier = defaultdict(complex), partial
            for (key, value), out in product(earlier.items(), np.flatnonzero(matrix[:, mode])):
                partial[tuple(sorted((*key, (int(out), internal))))] += value * matrix[out, mode]
        for key, value in partial.items():
            state[key] += value * sqrt(prod(map(factorial, Counter(key).values())))
    return state


def fates(problem, visibility, g2, present=1.0):
    """The chance of each case, and the terms of every row. Photon j is the jth of each term."""
    modes = [
        [np.repeat(range(problem.modes), s).tolist() for s, _ in row] for row in problem.inputs
    ]
    choices = []
    for j, v, g, there in np.broadcast(range(problem.photons), visibility, g2, present):
        homes = sorted({term[j] for row in modes for term in row if j < len(term)})
        two = there * (1 - g - sqrt(1 - 2 * g)) / g if g else 0.0
        own = [(there * sqrt(v), 0), (there * (1 - sqrt(v)), 1 + j), (1 - there, None)]
        extra = [(1 - two, [])] + [(two / len(homes), [(mode, -1 - j)]) for mode in homes]
        choices.append([(p * q, a, b) for (p, a), (q, b) in product(own, extra) if p * q])
    for case in product(*choices):
        chances, internals, extras = zip(*case, strict=True)
        more = [photon for extra in extras for photon in extra]
        yield (
            prod(chances),
            [
                [
                    (
                        c,
                        [
                            *(p for p in zip(term, internals, strict=False) if p[1] is not None),
                            *more,
                        ],
                    )
                    for term, (_, c) in zip(terms, row, strict=True)
                ]
                for terms, row in zip(modes, problem.inputs, strict=True)
            ],
        )


def brute_force(problem, transfer, patterns, visibility=1.0, transmission=1.0, g2=0.0, **detectors):
    """The probabilities of a herald; of that and the code; and of that, weighted by the overlap.

    With an `output_efficiency`, the last two are as the output detectors see them.
    """
    transfer = np.array(transfer, dtype=complex)
    transfer[problem.signal_modes] *= sqrt(detectors.get("output_efficiency", 1))
    is_pure = np.ndim(visibility) == 2 or detectors.get("second_photon") == "identical"
    if is_pure and np.ndim(transmission):
        transfer[:, problem.occupied_modes] *= np.sqrt(transmission)
        transmission = 1.0
    present, modes = 1.0, problem.modes
    if np.ndim(transmission):  # of number states: each photon is there or not
        present, transmission = transmission, 1.0
    transfer, clicks = (
        transfer * sqrt(transmission),
        detectors.get("output_detectors") == "threshold",
    )
    values, vectors = np.linalg.eigh(np.eye(modes) - transfer.conj().T @ transfer)
    lost = (vectors * np.sqrt(np.abs(values))).conj().T[values > 1e-13]
    signals, rails, rows = problem.signal_modes, problem.rails, len(problem.inputs)
    herald = code = good = 0.0
    qubits = list(range(problem.qubits))
    whole = np.vstack([transfer, lost])
    cases = (
        (chance, [output_state(whole, terms) for terms in inputs])
        for chance, inputs in fates(problem, visibility, g2, present)
    )
    for chance, states in pure_cases(problem, whole, visibility, g2) if is_pure else cases:
        for pattern in patterns:
            target, overlaps = problem.targets[pattern["target"]], defaultdict(complex)
            after = (
                complex_of(pattern["correction"]) if pattern["correction"] else np.eye(len(signals))
            )
            for row, state in enumerate(states):
                for key, value in state.items():
                    counts = tuple(sum(mode == m for mode, _ in key) for m in problem.herald_modes)
                    weight = chance * shows(counts, tuple(pattern["herald"]), **detectors) / rows
                    if not weight:
                        continue
                    herald += weight * abs(value) ** 2
                    kept = [(signals.index(m), internal) for m, internal in key if m in signals]
                    rest = tuple(photon for photon in key if photon[0] not in signals)
                    lit = sorted({m for m, _ in kept}) if clicks else [m for m, _ in kept]
                    code += weight * abs(value) ** 2 * ([m // rails for m in lit] == qubits)
                    if not problem.qubits:
                        overlap = shared_overlap(kept, target[row], after)
                    elif [mode // rails for mode, _ in kept] == qubits:
                        rest += tuple(internal for _, internal in kept)
                        overlap = rail_overlap(kept, target[row], after)
                    else:
                        continue
                    overlaps[rest] += sqrt(weight / sum(map(bool, target))) * overlap * value
            good += sum(abs(value) ** 2 for value in overlaps.values())
    return herald, code, good


def rail_overlap(kept, target, after):
    entering = [mode for mode, _ in kept]
    return sum(np.conj(c) * after[np.flatnonzero(state), entering].prod() for state, c in target)


def shared_overlap(kept, target, after):
    counts = tuple(sum(mode == m for mode, _ in kept) for m in range(len(after)))
    if any(internal for _, internal in kept):
        return 0
    return np.conj(dict(target).get(counts, 0)) * prod(after.diagonal() ** np.array(counts))


def by_perceval(problem, matrix, patterns, visibility=1.0, transmission=1.0, g2=0.0, **detectors):
    """The first two of those probabilities, for a state."""
    import perceval as pcvl

    noise = pcvl.NoiseModel(
        indistinguishability=visibility,
        transmittance=transmission,
        g2=g2,
        g2_distinguishable=detectors.get("second_photon") != "identical",
    )
    processor = pcvl.Processor("SLOS", pcvl.Unitary(pcvl.Matrix(matrix)), noise=noise)
    processor.min_detected_photons_filter(0)
    processor.with_input(pcvl.BasicState(list(problem.inputs[0][0][0])))
    results = processor.probs(precision=0)["results"]
    counts, chances = np.array([list(s) for s in results.keys()]), np.array(list(results.values()))  # noqa: SIM118
    arrivals, places = np.unique(counts[:, problem.herald_modes], axis=0, return_inverse=True)
    shown = [
        sum(shows(tuple(each), tuple(p["herald"]), **detectors) for p in patterns)
        for each in arrivals
    ]
    chances = chances * np.array(shown)[places.ravel()]
    qubits = counts[:, problem.signal_modes].reshape(len(counts), -1, problem.rails).sum(axis=2)
    return chances.sum(), chances[(qubits == 1).all(axis=1)].sum()


def internal_states(visibility, sources):
    """[source, internal mode]: pure states with the overlaps √V. Mode 0 is the one they share."""
    if np.ndim(visibility) == 2:
        values, vectors = np.linalg.eigh(np.sqrt(visibility))
        return vectors * np.sqrt(np.abs(values))
    shared = np.broadcast_to(visibility, sources) ** 0.25
    return np.hstack([shared[:, None], np.diag(np.sqrt(1 - shared**2))])


def created(state, orbital):
    """a†·state, for a polynomial in the creation operators and a photon [mode, internal mode]."""
    result = defaultdict(complex)
    for mode, internal in np.argwhere(np.abs(orbital) > 1e-15).tolist():
        for key, value in state.items():
            result[tuple(sorted((*key, (mode, internal))))] += value * orbital[mode, internal]
    return result


def pure_cases(problem, transfer, visibility, g2):
    """The chance of each set of identical second photons, and each row's output as amplitudes."""
    internals = internal_states(visibility, problem.photons)
    rows = [
        [(c, np.repeat(range(problem.modes), s).tolist()) for s, c in row] for row in problem.inputs
    ]
    choices = []
    for j, g in np.broadcast(range(problem.photons), g2):
        homes = sorted({modes[j] for row in rows for _, modes in row})
        two = (1 - g - sqrt(1 - 2 * g)) / g if g else 0.0
        second = [(two / (len(homes) + 1), [(j, mode)]) for mode in homes if two]
        choices.append([(1 - two, []), *second])
    for case in product(*choices):
        chances, extras = zip(*case, strict=True)
        states = []
        for row in rows:
            state = defaultdict(complex)
            for amplitude, modes in row:
                term = {(): amplitude}
                for j, mode in (*enumerate(modes), *chain(*extras)):
                    term = created(term, np.outer(transfer[:, mode], internals[j]))
                for key, value in term.items():
                    state[key] += value * sqrt(prod(map(factorial, Counter(key).values())))
            states.append(state)
        yield prod(chances), states
