"""What really enters the circuit: photons that interfere, and lone ones that only add counts.

A photon is in the *shared* internal mode with the probability v, and else in one of its own. These
two possibilities need not be summed separately: an exchange of two photons contributes only if both
are shared, so each exchange just costs a factor.

Photons in pure internal states with real overlaps behave alike: an exchange costs their overlap.
That is how a visibility for each pair, and an identical second photon, are modelled.

Each photon has a source. Its *home* is the mode that it enters, or the rails of its qubit.
Photons that enter one mode together cannot be told apart by their mode, so for them the
possibilities are listed. Each possibility is a *case* of the input.

A source's second photon is lone, unless it is identical to the first. Then it interferes, and each
choice of the modes that get one is an *emission*. The emissions of a case share all their work.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import product

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._model.imperfections import Imperfections, extra_photon
from pipeline._model.problem import Problem
from pipeline._model.visibilities import is_pairwise, shared_amplitudes
from pipeline._physics.noise.preparation import from_single_photons
from pipeline._physics.symmetries import varying_inputs


@dataclass(frozen=True, slots=True)
class Light:
    """One case of the input, on the occupied modes."""

    chance: float  # the probability of this case
    terms: np.ndarray  # [term, mode]: the input's photon counts, less the lone and absent photons
    passing: np.ndarray  # [mode]: the chance that a photon gets to the circuit
    sharing: np.ndarray  # [mode]: √v, the amplitude for its photon to be in the shared mode
    exchange: np.ndarray  # [mode, mode]: the weight of a photon of one standing in for the other
    lone: np.ndarray  # [lone photon, mode]: the chance that it is emitted there, before `passing`
    additions: np.ndarray  # [emission, mode]: the identical second photons; the first has none
    # [emission]: the factor on the input's density matrix, once creation operators have made its
    # additions. That matrix is not normalised, so these are no probabilities.
    weights: np.ndarray

    @property
    def emitted_terms(self) -> np.ndarray:
        """Every number state of the interfering photons, in any emission, as [state, mode]."""
        return np.concatenate([self.terms + addition for addition in self.additions])


@dataclass(frozen=True, slots=True, order=True)
class _Stray:
    """A photon that fails to interfere with the others of its mode: it is lone, or absent."""

    home: int  # the number of its home
    existence: float  # the chance that it is lone and not absent, given that it is a stray


_Strays = tuple[_Stray, ...]  # sorted, so that equal cases have equal keys


def cases_of(problem: Problem, imperfections: Imperfections) -> Iterator[Light]:
    """Yield the cases of the input. There are several only if photons enter one mode together."""
    problem = from_single_photons(problem).problem
    terms = problem.input_terms[:, problem.occupied_modes]
    option = _option_needing_sources(imperfections)
    if option is None:
        yield _identical_photons(terms, imperfections)
    else:
        yield from _cases_from_sources(terms, _homes(problem, option), imperfections)


def _option_needing_sources(imperfections: Imperfections) -> str | None:
    """Return the first imperfection that needs a source for each photon, as an error names it."""
    changed = imperfections.changed()
    for name in ("visibility", "g2"):
        if name in changed:
            return f"--{name}"
    if isinstance(imperfections.transmission, tuple):
        return "a transmission for each source"
    return None


def _identical_photons(terms: np.ndarray, imperfections: Imperfections) -> Light:
    """Return the only case of photons that are all alike, and can only be lost."""
    modes = terms.shape[1]
    return Light(
        chance=1.0,
        terms=terms,
        passing=imperfections.each("transmission", modes),
        sharing=np.ones(modes),
        exchange=np.ones((modes, modes)),
        lone=np.zeros((0, modes)),
        additions=np.zeros((1, modes), dtype=int),
        weights=np.ones(1),
    )


def _cases_from_sources(
    terms: np.ndarray, homes: np.ndarray, imperfections: Imperfections
) -> Iterator[Light]:
    """Yield the cases of photons that each have their own source."""
    counts = (homes @ terms[0]).astype(int)  # [home]: its photons, the same in every term
    home_of = np.repeat(np.arange(len(homes)), counts)  # [source]
    visibility = imperfections.each("visibility", len(home_of))
    transmission = imperfections.each("transmission", len(home_of))
    g2 = imperfections.each("g2", len(home_of))
    is_bunched = counts[home_of] > 1  # [source]: whether it shares its home
    if is_bunched.any():
        _refuse_pure_states(imperfections)

    # All photons of a home share the transmission of its best source. A worse source has a further
    # loss of its own before that.
    passing = np.array([transmission[home_of == home].max() for home in range(len(homes))])
    present = np.zeros(len(home_of))  # [source]: the chance to survive that own loss
    np.divide(transmission, passing[home_of], where=transmission > 0, out=present)

    # A source's second photon enters each mode of its home with the same chance.
    doubling = extra_photon(g2)  # [source]: the chance of a second photon
    if imperfections.has_identical_second_photons:
        additions, weights = _emissions(homes, doubling)
        second_photons = homes[:0]  # no second photon is lone
    else:
        # The only emission adds no photon, since the second photons are lone.
        additions, weights = _emissions(homes, np.zeros(len(homes)))
        entrances = homes / homes.sum(axis=1, keepdims=True)
        second_photons = entrances[home_of] * (doubling * present)[:, None]

    # A photon that is alone in its home gets a factor for each exchange. Photons that share a home
    # get no factor, and are split into cases instead.
    if is_pairwise(visibility):
        overlaps = np.sqrt(visibility)  # [home, home], since each home has one source
        sharing = shared_amplitudes(overlaps)  # [home]
        shared = sharing**2  # only read for bunched photons, of which there are none here
    else:
        shared = np.sqrt(visibility)  # [source]: v; two such photons have the visibility v²
        last_sources = np.cumsum(counts) - 1  # [home]: its last source
        # Any source can stand for its home: it is the only one there, or all have the factor 1.
        sharing = np.sqrt(np.where(is_bunched, 1.0, shared))[last_sources]
        overlaps = np.outer(sharing, sharing)
        np.fill_diagonal(overlaps, 1.0)

    cases = _chances_of_strays(home_of[is_bunched], shared[is_bunched], present[is_bunched])
    for strays, chance in cases.items():
        stray_modes = homes[[stray.home for stray in strays]]  # [stray, mode]
        existences = np.array([stray.existence for stray in strays])
        lone = np.concatenate([stray_modes * existences[:, None], second_photons])
        yield Light(
            chance=chance,
            terms=terms - stray_modes.sum(axis=0).astype(int),
            passing=passing @ homes,
            sharing=sharing @ homes,
            exchange=homes.T @ overlaps @ homes,
            lone=lone[lone.any(axis=1)],
            additions=additions,
            weights=weights,
        )


def _refuse_pure_states(imperfections: Imperfections) -> None:
    """Refuse what needs a home for each source, for an input whose photons share a mode."""
    if is_pairwise(imperfections.visibility):
        option = "a visibility for each pair"
    elif imperfections.has_identical_second_photons:
        option = "--second-photon identical"
    else:
        return
    raise HeraldError(
        f"{option} needs a mode or a qubit for each photon, and this input has several photons in "
        "one mode; write the single photons that it is made from in the spec"
    )


def _emissions(homes: np.ndarray, doubling: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the `additions` and `weights` of light in which each home has one photon.

    `doubling` is each home's chance of an identical second one. Beside one photon in d modes, the
    squared norms of a†|ψ⟩ for those modes sum to d + 1.
    """
    one_photon = np.eye(homes.shape[1], dtype=int)  # [mode]: an addition
    no_photon = np.zeros(homes.shape[1], dtype=int)
    choices = []  # [home]: each addition that it may make, with its weight
    for home, chance in zip(homes, doubling.tolist(), strict=True):
        own = [(no_photon, 1 - chance)]
        if chance > 0:
            modes = np.flatnonzero(home)
            own += [(one_photon[mode], chance / (len(modes) + 1)) for mode in modes]
        choices.append(own)

    additions = []
    weights = []
    for emission in product(*choices):
        own_additions, own_weights = zip(*emission, strict=True)
        additions.append(np.sum(own_additions, axis=0))
        weights.append(np.prod(own_weights))
    return np.array(additions), np.array(weights)


def _chances_of_strays(
    home_of: np.ndarray, shared: np.ndarray, present: np.ndarray
) -> dict[_Strays, float]:
    """Return the chance of each set of strays, among photons that enter a mode together.

    The arguments have an entry for each such photon: its home, its chance to be in the shared
    internal mode, and its chance to be present. It stays with the others if it is both.
    """
    chances: dict[_Strays, float] = {(): 1.0}
    for home, share, presence in zip(
        home_of.tolist(), shared.tolist(), present.tolist(), strict=True
    ):
        stays = share * presence
        if stays >= 1:
            continue
        stray = _Stray(home, existence=(presence - stays) / (1 - stays))
        extended: dict[_Strays, float] = defaultdict(float)
        for strays, chance in chances.items():
            extended[strays] += chance * stays
            one_more = tuple(sorted([*strays, stray]))
            extended[one_more] += chance * (1 - stays)
        chances = extended
    return {strays: chance for strays, chance in chances.items() if chance}


def _homes(problem: Problem, option: str) -> np.ndarray:
    """Return [home, occupied mode]: 1 where the mode belongs to the home. Homes are in mode order.

    `option` names the imperfection that needs them, for the error if the input has none.
    """
    varying = varying_inputs(problem)
    terms = problem.input_terms
    homes = [[mode] for mode in problem.occupied_modes if mode not in varying]
    rails: list[int] = []  # varying modes are gathered until they make up one qubit
    for mode in varying:
        rails.append(mode)
        always_hold_one_photon = (terms[:, rails].sum(axis=1) == 1).all()
        if always_hold_one_photon:
            homes.append(rails)
            rails = []
    if rails:
        raise HeraldError(
            f"{option} has no meaning for this input: the photons of mode {rails[0]} are neither "
            "fixed in number, nor one to a qubit, nor a NOON state of two. Write the single "
            "photons that this input is made from in the spec, and put the optics that make it "
            "in front of the matrix"
        )
    return np.array([np.isin(problem.occupied_modes, home) for home in sorted(homes)], dtype=float)
