"""What really enters the circuit: photons that interfere, and lone ones that only add counts.

A photon that is in the shared internal mode with the probability v need not be split into its two
cases. It takes part in an exchange only if it is shared, so each exchange just costs a factor.

Each photon has a source. Its *home* is the mode that it enters, or the rails of its qubit.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._model.imperfections import Imperfections, extra_photon
from pipeline._model.problem import Problem
from pipeline._physics.noise.preparation import from_single_photons
from pipeline._physics.symmetries import varying_inputs

_Apart = tuple[
    tuple[int, float], ...
]  # the home of each lone photon, and the chance that it exists


@dataclass(frozen=True, slots=True)
class Light:
    """One case of the input, on the occupied modes."""

    chance: float
    terms: np.ndarray  # [term, mode]: as the problem's, less the photons that have become lone
    passing: np.ndarray  # [mode]: the chance that a photon gets to the circuit
    sharing: np.ndarray  # [mode]: √v, the amplitude for its photon to be in the shared mode
    exchange: np.ndarray  # [mode, mode]: the weight of a photon of one standing in for the other
    lone: np.ndarray  # [lone photon, mode]: the chance that it exists, and enters there


def cases_of(problem: Problem, imperfections: Imperfections) -> Iterator[Light]:
    """There is more than one only where several photons enter one mode."""
    problem = from_single_photons(problem).problem
    terms = problem.input_terms[:, problem.occupied_modes]
    modes, changed = terms.shape[1], imperfections.changed()
    needs_sources: list[str] = [name for name in ("visibility", "g2") if name in changed]
    needs_sources += ["transmission"] * isinstance(imperfections.transmission, tuple)
    if not needs_sources:
        passing, ones = imperfections.each("transmission", modes), np.ones((modes, modes))
        yield Light(1.0, terms, passing, ones[0], ones, np.zeros((0, modes)))
        return

    homes = _homes(problem, needs_sources[0])
    counts = (homes @ terms[0]).astype(int)
    home_of = np.repeat(np.arange(len(homes)), counts)
    visibility, transmission, g2 = (
        imperfections.each(name, len(home_of)) for name in ("visibility", "transmission", "g2")
    )
    # A home loses what its best source does, and the others have their own loss before that.
    passing = np.array([transmission[home_of == home].max() for home in range(len(homes))])
    present = np.divide(
        transmission, passing[home_of], where=transmission > 0, out=0 * transmission
    )
    places = homes / homes.sum(axis=1, keepdims=True)
    extras = (places[home_of] * (extra_photon(g2) * present)[:, None])[g2 > 0]

    shared, bunched = np.sqrt(visibility), counts[home_of] > 1
    sharing = np.sqrt(np.where(bunched, 1.0, shared))[np.cumsum(counts) - 1] @ homes
    exchange = np.where(homes.T @ homes, 1.0, np.outer(sharing, sharing))
    for apart, chance in _ways_apart(home_of[bunched], shared[bunched], present[bunched]).items():
        gone = homes[[home for home, _ in apart]]
        lone = np.concatenate([gone * np.array([exists for _, exists in apart])[:, None], extras])
        left = terms - gone.sum(axis=0).astype(int)
        yield Light(chance, left, passing @ homes, sharing, exchange, lone[lone.any(axis=1)])


def _ways_apart(homes: np.ndarray, shared: np.ndarray, present: np.ndarray) -> dict[_Apart, float]:
    """Of photons that enter one mode together, each is there and shared, or else it is lone."""
    ways: dict[_Apart, float] = {(): 1.0}
    for home, share, there in zip(homes.tolist(), shared.tolist(), present.tolist(), strict=True):
        if (stays := share * there) < 1:
            earlier, ways = ways, defaultdict(float)
            for apart, chance in earlier.items():
                ways[apart] += chance * stays
                lone = home, (there - stays) / (1 - stays)
                ways[tuple(sorted((*apart, lone)))] += chance * (1 - stays)
    return {apart: chance for apart, chance in ways.items() if chance}


def _homes(problem: Problem, option: str) -> np.ndarray:
    """[home, occupied mode], in the order of the modes."""
    varying, terms = varying_inputs(problem), problem.input_terms
    groups = [[mode] for mode in problem.occupied_modes if mode not in varying]
    group: list[int] = []
    for mode in varying:
        group.append(mode)
        if (terms[:, group].sum(axis=1) == 1).all():
            groups, group = [*groups, group], []
    if group:
        what = "a transmission for each source" if option == "transmission" else f"--{option}"
        raise HeraldError(
            f"{what} has no meaning for this input: the photons of mode {group[0]} are neither "
            "fixed in number, nor one to a qubit, nor a NOON state of two. Write the single "
            "photons that this input is made from in the spec, and put the optics that make it "
            "in front of the matrix"
        )
    return np.array([np.isin(problem.occupied_modes, own) for own in sorted(groups)], dtype=float)
