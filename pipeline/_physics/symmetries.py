"""What a problem looks the same under: complex conjugation, and signed permutations of its modes.

A signed permutation is a row of integers: entry i is ±(j + 1) if mode i goes to ± mode j.
The modes that a target tells apart are the unmeasured outputs, followed by the varying inputs:
those whose number of photons differs between terms or rows.
"""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np

from pipeline._model.problem import Correction, Problem, Target
from pipeline._model.states import State, index_states
from pipeline._physics.corrections import solve_phases

# Targets with more terms in all are taken to have no symmetry and, unless real, no real gauge.
_MAX_TERMS = 1024
_ROUNDING = 1e-12  # an amplitude, or the sine of its phase, that is no larger counts as zero
_SAME_PHASE = 1e-9  # phase factors that differ by less are equal

_MAX_SAMPLES = 600  # random permutations that are drawn for one problem
_ENOUGH_REPEATS = 30  # drawing ends once more than so many draws in a row were already known
_MAX_STEPS = 2000  # the most steps of the backtracking search for one permutation
_SIGN_SAMPLES = 512  # random choices of signs that are tried with one permutation
_MAX_SIGN_CHOICES = 32  # a symmetry keeps at most this many of the choices of signs that work
_CACHED_PROBLEMS = 8  # the symmetries of so many problems are remembered

# The labels of pairs of modes. The irrational marks set kinds of pair apart from any correlation.
_OUTPUT_MARK = np.pi  # added to a pair of outputs
_SAME_QUBIT_MARK = np.e  # added to a pair of rails of one qubit
_LABEL_SCALE = 1e7  # labels are compared as whole numbers, after this factor
_LABEL_OFFSET = 0.123  # keeps simple fractions away from the ties of that rounding


@dataclass(frozen=True, slots=True)
class Symmetry:
    """A permutation of the modes that a target tells apart, with signs that make it a symmetry."""

    image: np.ndarray  # [mode]: the mode that it goes to
    signs: np.ndarray  # [choice, mode]: ±1; each choice makes the permutation a symmetry
    order: int  # the order of `image`; that power of the signed permutation is ±1
    shape: tuple[object, ...]  # the same for symmetries that differ only in the names of modes


@dataclass(frozen=True, slots=True)
class _Terms:
    """A target Σ_rows |target⟩⟨input|, written as one state of the modes that it tells apart."""

    states: np.ndarray  # [term, mode]
    amplitudes: np.ndarray  # [term], none of them zero

    def __len__(self) -> int:
        return len(self.amplitudes)


def no_symmetry(runs: int, modes: int) -> np.ndarray:
    """Return the identity as signed permutations [run, output or input, mode]."""
    identity = np.arange(1, modes + 1, dtype=np.int8)
    return np.zeros((runs, 2, 1), dtype=np.int8) + identity


def signed_matrix(signed: np.ndarray) -> np.ndarray:
    """Return the matrix [to, from] of a signed permutation."""
    modes = len(signed)
    matrix = np.zeros((modes, modes))
    matrix[np.abs(signed) - 1, np.arange(modes)] = np.sign(signed)
    return matrix


def varying_inputs(problem: Problem) -> list[int]:
    """Return the input modes whose number of photons differs between terms or rows."""
    return np.flatnonzero(np.ptp(problem.input_terms, axis=0)).tolist()


def real_gauge(problem: Problem) -> np.ndarray | None:
    """Return output phases α such that e^{iα} times a real matrix can be a solution, or None."""
    targets = [_terms_of(problem, target) for target in problem.targets]
    if any(len(terms) == 0 for terms in targets):  # only a far correction can give such a target
        return None
    for source in problem.inputs:
        if any(coefficient.imag != 0 for _, coefficient in source):
            return None

    # The photon counts and the phase of each term, relative to the first term of its target.
    outputs = len(problem.signal_modes)
    counts = np.concatenate([(terms.states - terms.states[0])[:, :outputs] for terms in targets])
    angles = np.concatenate([np.angle(terms.amplitudes / terms.amplitudes[0]) for terms in targets])

    phases = np.zeros(problem.modes)
    is_complex = np.abs(np.sin(angles)).max() > _ROUNDING
    if is_complex and len(angles) <= _MAX_TERMS:
        # A real amplitude may have either sign, so the angles need match only modulo π.
        doubled_phases, _ = solve_phases(counts, 2 * angles)
        phases[problem.signal_modes] = doubled_phases / 2
    remaining_angles = angles - counts @ phases[problem.signal_modes]
    if np.abs(np.sin(remaining_angles)).max() > _SAME_PHASE:
        return None
    return phases


def symmetries(problem: Problem) -> list[Symmetry]:
    """Return a sample of the symmetries that keep the set of targets, up to corrections.

    They hold in the real gauge, if the problem has one.
    """
    # The patterns do not matter, and with only one of them the cache's key is short.
    return _sample_symmetries(replace(problem, patterns=problem.patterns[:1]))


def cycles(image: np.ndarray) -> Iterator[list[int]]:
    """Yield the cycles of a permutation, each from its smallest member."""
    unvisited = set(range(len(image)))
    while unvisited:
        first = min(unvisited)
        cycle = [first]
        following = int(image[first])
        while following != first:
            cycle.append(following)
            following = int(image[following])
        unvisited -= set(cycle)
        yield cycle


@lru_cache(maxsize=_CACHED_PROBLEMS)
def _sample_symmetries(problem: Problem) -> list[Symmetry]:
    """Draw permutations that keep the correlations of the modes, and find signs for each."""
    targets = [_terms_of(problem, target) for target in problem.targets]
    sizes = [len(terms) for terms in targets]
    if sum(sizes) > _MAX_TERMS or min(sizes) == 0:
        return []
    if not problem.signal_modes and not varying_inputs(problem):
        return []  # the targets tell no modes apart, so there is nothing to permute
    gauge = real_gauge(problem)
    if gauge is not None:
        targets = [_without_phases(terms, gauge[problem.signal_modes]) for terms in targets]

    labels = _pair_labels(problem, targets)
    identity = tuple(range(len(labels)))
    rng = np.random.default_rng(0)
    seen = set()
    repeats = 0
    found = []
    for _ in range(_MAX_SAMPLES):
        image = _random_automorphism(labels, rng)
        if image in seen:
            repeats += 1
            if repeats > _ENOUGH_REPEATS:
                break
            continue
        seen.add(image)
        repeats = 0
        if image != identity:
            symmetry = _symmetry_with_signs(problem, targets, np.array(image), rng)
            if symmetry is not None:
                found.append(symmetry)
    return found


def _terms_of(problem: Problem, target: Target) -> _Terms:
    """Return Σ_rows |target⟩⟨input| as one state of the unmeasured outputs and varying inputs."""
    varying = varying_inputs(problem)
    amplitude_of: dict[State, complex] = {}
    for source, wanted in zip(problem.inputs, target, strict=True):
        for input_state, input_amplitude in source:
            input_counts = tuple(input_state[mode] for mode in varying)
            for output_state, output_amplitude in wanted:
                state = output_state + input_counts
                term = output_amplitude * np.conj(input_amplitude)
                amplitude_of[state] = amplitude_of.get(state, 0) + term
    states = np.array(list(amplitude_of), dtype=np.int64)
    amplitudes = np.array(list(amplitude_of.values()), dtype=complex)
    nonzero = np.abs(amplitudes) > _ROUNDING
    return _Terms(states[nonzero], amplitudes[nonzero])


def _without_phases(terms: _Terms, output_phases: np.ndarray) -> _Terms:
    """Return the terms with these phase shifts on the unmeasured outputs undone."""
    output_counts = terms.states[:, : len(output_phases)]
    return _Terms(terms.states, terms.amplitudes * np.exp(-1j * output_counts @ output_phases))


def _pair_labels(problem: Problem, targets: list[_Terms]) -> list[list[int]]:
    """Return a label for each pair of modes, which every symmetry keeps.

    It is the correlation ⟨n_i n_j⟩ summed over the targets, plus a mark for the kind of pair.
    """
    states = np.concatenate([terms.states for terms in targets])
    amplitudes = np.concatenate([terms.amplitudes for terms in targets])
    labels = states.T @ (states * np.abs(amplitudes[:, None]) ** 2)

    outputs = len(problem.signal_modes)
    labels[:outputs, :outputs] += _OUTPUT_MARK
    # Both act on whole qubits, so a symmetry must keep the rails of each qubit together.
    if problem.postselect or problem.correction is Correction.QUBITS:
        qubit = np.arange(outputs) // problem.rails
        labels[:outputs, :outputs] += np.where(qubit[:, None] == qubit, _SAME_QUBIT_MARK, 0.0)
    return np.round(labels * _LABEL_SCALE + _LABEL_OFFSET).astype(np.int64).tolist()


def _random_automorphism(labels: list[list[int]], rng: np.random.Generator) -> tuple[int, ...]:
    """Return a permutation that keeps `labels`, by backtracking; the identity if that is slow."""
    modes = len(labels)
    steps_left = _MAX_STEPS

    def complete(image: tuple[int, ...]) -> tuple[int, ...] | None:
        """Extend the images of the first modes to all modes, or return None."""
        nonlocal steps_left
        mode = len(image)
        if mode == modes:
            return image
        if steps_left == 0:
            return None
        steps_left -= 1

        wanted = labels[mode][: mode + 1]
        for candidate in rng.permutation(modes).tolist():
            if candidate in image:
                continue
            longer = (*image, candidate)
            if [labels[candidate][other] for other in longer] == wanted:
                whole = complete(longer)
                if whole is not None:
                    return whole
        return None

    permutation = complete(())
    if permutation is None:
        return tuple(range(modes))
    return permutation


def _symmetry_with_signs(
    problem: Problem, targets: list[_Terms], image: np.ndarray, rng: np.random.Generator
) -> Symmetry | None:
    """Return the symmetry with this permutation, or None if no signs are found that make it one."""
    image_cycles = list(cycles(image))
    order = int(np.lcm.reduce([len(cycle) for cycle in image_cycles]))
    signs = _candidate_signs(problem, image_cycles, order, rng)

    fixed_terms = 0
    for terms in targets:
        permuted_states = terms.states[:, np.argsort(image)]  # `argsort` inverts `image`
        fixed_terms += int((permuted_states == terms.states).all(axis=1).sum())
        gives_a_target = np.zeros(len(signs), dtype=bool)
        for other in targets:
            places = _places_among(permuted_states, other.states)
            if places is not None:
                ratios = terms.amplitudes / other.amplitudes[places]
                gives_a_target |= _signs_explain(problem, terms.states, ratios, signs)
        signs = signs[gives_a_target]
    if len(signs) == 0:
        return None

    # A cycle's type is whether it permutes outputs, and its length. The types and the number of
    # terms that stay in place do not depend on the names of the modes.
    outputs = len(problem.signal_modes)
    cycle_types = sorted((cycle[0] < outputs, len(cycle)) for cycle in image_cycles)
    return Symmetry(image, signs[:_MAX_SIGN_CHOICES], order, shape=(*cycle_types, fixed_terms))


def _candidate_signs(
    problem: Problem, image_cycles: list[list[int]], order: int, rng: np.random.Generator
) -> np.ndarray:
    """Draw signs [choice, mode] with which the permutation to the power `order` is ±1."""
    modes = sum(len(cycle) for cycle in image_cycles)
    signs = rng.choice([1, -1], (_SIGN_SAMPLES, modes))
    signs[0] = 1  # the plain permutation is always tried
    if problem.correction is not Correction.NONE:
        # `_signs_explain` then ignores the signs, and a correction undoes only those of outputs.
        outputs = len(problem.signal_modes)
        signs[:, outputs:] = 1

    # [cycle, choice]: the sign that this power has on the cycle's modes
    power_signs = np.array(
        [signs[:, cycle].prod(axis=1) ** (order // len(cycle)) for cycle in image_cycles]
    )
    cycles_agree = (power_signs == power_signs[0]).all(axis=0)
    return signs[cycles_agree]


def _places_among(states: np.ndarray, others: np.ndarray) -> list[int] | None:
    """Return the row of each state in `others`, or None unless the two are the same set."""
    if len(states) != len(others):
        return None
    row_of = index_states(others)
    places = []
    for state in map(tuple, states.tolist()):
        if state not in row_of:
            return None
        places.append(row_of[state])
    return places


def _signs_explain(
    problem: Problem, states: np.ndarray, ratios: np.ndarray, signs: np.ndarray
) -> np.ndarray:
    """Return, for each row of signs, whether it makes the amplitudes' `ratios` one common phase.

    If the problem has corrections, any phases on the outputs may do that, whatever the signs.
    """
    counts = states - states[0]
    ratios = ratios / ratios[0]
    if problem.correction is Correction.NONE:
        flipped_photons = (signs < 0) @ counts.T  # [choice, term]
        return (np.abs((-1.0) ** flipped_photons - ratios) < _SAME_PHASE).all(axis=1)
    output_counts = counts[:, : len(problem.signal_modes)]
    phases, _ = solve_phases(output_counts, np.angle(ratios))
    phase_factors = np.exp(1j * output_counts @ phases)
    return np.full(len(signs), np.abs(phase_factors - ratios).max() < _SAME_PHASE)
