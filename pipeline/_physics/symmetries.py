"""What a problem looks the same under: complex conjugation, and signed permutations of its modes.

A signed permutation is a row of integers: entry i is ±(j + 1) if mode i goes to ± mode j.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pipeline._model.problem import Correction, Problem, Target
from pipeline._model.states import index_states
from pipeline._physics.corrections import solve_phases

_MAX_TERMS = 1024  # a target with more is taken to have no symmetry
_SAMPLES, _ENOUGH_REPEATS = 600, 30
_MAX_STEPS = 2000  # of the search for one permutation
_Terms = tuple[np.ndarray, np.ndarray]  # states, and their amplitudes


@dataclass(frozen=True, slots=True)
class Symmetry:
    """Of the `modes` that a target tells apart: the unmeasured outputs, then the varying inputs."""

    image: np.ndarray
    signs: np.ndarray  # [choice, mode]: every row will do
    order: int  # of `image`; that power of the signed permutation is ±1
    shape: tuple[object, ...]  # the same for symmetries that differ only in the names of modes


def no_symmetry(runs: int, modes: int) -> np.ndarray:
    """[run, output or input, mode]: the identity."""
    return np.zeros((runs, 2, 1), dtype=np.int8) + np.arange(1, modes + 1, dtype=np.int8)


def signed_matrix(signed: np.ndarray) -> np.ndarray:
    matrix = np.zeros((len(signed), len(signed)))
    matrix[np.abs(signed) - 1, np.arange(len(signed))] = np.sign(signed)
    return matrix


def varying_inputs(problem: Problem) -> list[int]:
    return np.flatnonzero(np.ptp(problem.input_terms, axis=0)).tolist()


def real_gauge(problem: Problem) -> np.ndarray | None:
    """Output phases α such that e^{iα} times a real matrix can be a solution, if there are any."""
    terms, signals = [_terms(problem, t) for t in problem.targets], len(problem.signal_modes)
    if not all(len(values) for _, values in terms):  # only a correction far away can lead to it
        return None
    counts = np.concatenate([states[:, :signals] - states[0, :signals] for states, _ in terms])
    angles = np.concatenate([np.angle(values / values[0]) for _, values in terms])
    phases = np.zeros(problem.modes)
    if np.abs(np.sin(angles)).max() > 1e-12 and len(angles) <= _MAX_TERMS:
        phases[problem.signal_modes] = solve_phases(counts, 2 * angles)[0] / 2
    left = angles - counts @ phases[problem.signal_modes]
    complex_input = any(c.imag for row in problem.inputs for _, c in row)
    return None if complex_input or np.abs(np.sin(left)).max() > 1e-9 else phases


def symmetries(problem: Problem) -> list[Symmetry]:
    """A sample of those that keep the set of targets, up to corrections, in the real gauge."""
    first = problem.patterns[:1]
    return _symmetries(replace(problem, patterns=first))


@lru_cache(maxsize=8)
def _symmetries(problem: Problem) -> list[Symmetry]:
    gauge, signals = real_gauge(problem), len(problem.signal_modes)
    targets = [_terms(problem, target) for target in problem.targets]
    sizes = [len(values) for _, values in targets]
    if sum(sizes) > _MAX_TERMS or not min(sizes) or not (signals or varying_inputs(problem)):
        return []
    if gauge is not None:
        phases = gauge[problem.signal_modes]
        targets = [(s, c * np.exp(-1j * s[:, :signals] @ phases)) for s, c in targets]
    rng, seen, repeats, found = np.random.default_rng(0), set(), 0, []
    links = _links(problem, targets)
    for _ in range(_SAMPLES):
        image = _random_automorphism(links, rng)
        repeats = repeats + 1 if image in seen else 0
        if repeats > _ENOUGH_REPEATS:
            break
        if image not in seen and image != tuple(sorted(image)):
            found += _with_signs(problem, targets, np.array(image), rng)
        seen.add(image)
    return found


def cycles(image: np.ndarray) -> Iterator[list[int]]:
    left = set(range(len(image)))
    while left:
        cycle = [min(left)]
        while (following := int(image[cycle[-1]])) != cycle[0]:
            cycle.append(following)
        left -= set(cycle)
        yield cycle


def _terms(problem: Problem, target: Target) -> _Terms:
    """Σ_rows |target⟩⟨input| as one state, on the unmeasured outputs and the varying inputs."""
    varying = varying_inputs(problem)
    terms: dict[tuple[int, ...], complex] = {}
    for source, wanted in zip(problem.inputs, target, strict=True):
        for entering, c in source:
            for leaving, t in wanted:
                key = (*leaving, *(entering[mode] for mode in varying))
                terms[key] = terms.get(key, 0) + t * np.conj(c)
    values = np.array(list(terms.values()), dtype=complex)
    kept = np.abs(values) > 1e-12
    return np.array(list(terms), dtype=np.int64)[kept], values[kept]


def _links(problem: Problem, targets: list[_Terms]) -> list[list[int]]:
    """A number for each pair of modes, which every symmetry keeps."""
    states, values = map(np.concatenate, zip(*targets, strict=True))
    links, signals = states.T @ (states * np.abs(values[:, None]) ** 2), len(problem.signal_modes)
    links[:signals, :signals] += np.pi
    if problem.postselect or problem.correction is Correction.QUBITS:
        qubit = np.arange(signals) // problem.rails
        links[:signals, :signals] += np.e * (qubit[:, None] == qubit)
    return np.round(links * 1e7 + 0.123).astype(np.int64).tolist()


def _random_automorphism(links: list[list[int]], rng: np.random.Generator) -> tuple[int, ...]:
    """A permutation that keeps `links`, by backtracking; the identity if that takes too long."""
    size, steps = len(links), iter(range(_MAX_STEPS))

    def extended(image: tuple[int, ...]) -> tuple[int, ...] | None:
        if len(image) == size:
            return image
        wanted = links[len(image)][: len(image) + 1]
        for j in rng.permutation(size).tolist() if next(steps, None) is not None else ():
            fits = j not in image and [links[j][i] for i in (*image, j)] == wanted
            if fits and (whole := extended((*image, j))):
                return whole
        return None

    return extended(()) or tuple(range(size))


def _with_signs(
    problem: Problem, targets: list[_Terms], image: np.ndarray, rng: np.random.Generator
) -> list[Symmetry]:
    """The symmetry with this permutation, if some signs make it one."""
    loops, signals = list(cycles(image)), len(problem.signal_modes)
    order = int(np.lcm.reduce(list(map(len, loops))))
    signs = rng.choice([1, -1], (512, len(image)))
    signs[0] = 1
    if problem.correction is not Correction.NONE:
        signs[:, signals:] = 1
    powers = np.array([signs[:, loop].prod(axis=1) ** (order // len(loop)) for loop in loops])
    signs, fixed = signs[(powers == powers[0]).all(axis=0)], 0
    for states, values in targets:
        moved = states[:, np.argsort(image)]
        fixed += int((moved == states).all(axis=1).sum())
        kept = np.zeros(len(signs), dtype=bool)
        for other_states, other_values in targets:
            index = index_states(other_states)
            places = [index.get(tuple(state), -1) for state in moved.tolist()]
            if len(places) == len(index) and min(places) >= 0:
                kept |= _matches(problem, states, values / other_values[places], signs)
        signs = signs[kept]
    lengths = sorted((loop[0] < signals, len(loop)) for loop in loops)
    return [Symmetry(image, signs[:32], order, (*lengths, fixed))] if len(signs) else []


def _matches(
    problem: Problem, states: np.ndarray, ratios: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """For each row of signs, whether it makes the ratios of the amplitudes one common phase."""
    counts, ratios = states - states[0], ratios / ratios[0]
    if problem.correction is Correction.NONE:
        return (np.abs((-1.0) ** ((signs < 0) @ counts.T) - ratios) < 1e-9).all(axis=1)
    counts = counts[:, : len(problem.signal_modes)]
    turned = np.exp(1j * counts @ solve_phases(counts, np.angle(ratios))[0])
    return np.full(len(signs), np.abs(turned - ratios).max() < 1e-9)
