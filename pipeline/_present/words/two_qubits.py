"""Names for the states of two qubits that a fusion projects on, and for what its failures do."""

from typing import NamedTuple

import numpy as np

from pipeline._model.states import counts_text
from pipeline._physics.fusion import Effect, Failure, with_plain_phase
from pipeline._present.words.phrases import superposition_text

_SAME = 1e-6  # the 1 − F within which a state goes by a name
_PLACES = 3  # of an amplitude, in a state that has no name
_HALF = 0.5**0.5
_BELL = {"Φ+": [1, 0, 0, 1], "Φ−": [1, 0, 0, -1], "Ψ+": [0, 1, 1, 0], "Ψ−": [0, 1, -1, 0]}
_EFFECTS = {
    Effect.PRODUCT: "measures each qubit",
    Effect.PARTIAL: "leaves the partners partly entangled",
    Effect.MAXIMAL: "entangles the partners fully, but is not accepted",
    Effect.MIXED: "leaves them entangled with undetected photons",
}


class _NamedState(NamedTuple):
    """A state of one qubit that has a name."""

    name: str
    basis: str
    vector: np.ndarray


_OFF_THE_RAILS = [
    _NamedState("+", "X", np.array([1, 1]) * _HALF),
    _NamedState("−", "X", np.array([1, -1]) * _HALF),
    _NamedState("+i", "Y", np.array([1, 1j]) * _HALF),
    _NamedState("−i", "Y", np.array([1, -1j]) * _HALF),
]


def state_text(state: np.ndarray) -> str:
    """Name ψ[a, b]: `Ψ+`, `|0>|+>`, or else its terms."""
    if len(state) == 2:
        for name, bell in _BELL.items():
            if abs(np.vdot(bell, state) * _HALF) ** 2 > 1 - _SAME:
                return name
    first, schmidt, second = np.linalg.svd(state)
    if schmidt[0] ** 2 < 1 - _SAME:
        return _terms(state)
    texts = []
    for named, factor in zip(_named_factors(state), (first[:, 0], second[0]), strict=True):
        texts.append(f"|{named.name}>" if named else f"({_terms(factor)})")
    return "".join(texts)


def effect_text(failure: Failure) -> str:
    """Say what a failure does to the two qubits: `measures both in Z`."""
    if failure.projection is None:
        return _EFFECTS[failure.effect]
    first, second = _named_factors(failure.projection)
    if first is None or second is None:
        return _EFFECTS[failure.effect]
    if first.basis == second.basis:
        return f"measures both in {first.basis}"
    return f"measures {first.basis} and {second.basis}"


def failure_text(failure: Failure) -> str:
    """Name the state that a failure projects on, or the mixture that it leaves."""
    if failure.projection is not None:
        return state_text(failure.projection)
    shares = [
        f"{weight:.0%} |{counts_text(levels)}>"
        for levels, weight in np.ndenumerate(failure.weights)
        if weight > _SAME
    ]
    return "a mixture: " + ", ".join(shares)


def _terms(state: np.ndarray) -> str:
    entries = np.ndenumerate(with_plain_phase(state))
    terms = [(levels, complex(value)) for levels, value in entries if abs(value) ** 2 > _SAME]
    return superposition_text(terms, places=_PLACES)


def _named_factors(state: np.ndarray) -> tuple[_NamedState | None, _NamedState | None]:
    """Return the state of each qubit, if it is in one that has a name."""
    return _named_factor(state), _named_factor(state.T)


def _named_factor(state: np.ndarray) -> _NamedState | None:
    """Return the named state that the first qubit of ψ[a, b] is in, if there is one."""
    rails = len(state)
    candidates = [_NamedState(str(level), "Z", row) for level, row in enumerate(np.eye(rails))]
    if rails == 2:
        candidates += _OFF_THE_RAILS
    for candidate in candidates:
        if np.linalg.norm(candidate.vector.conj() @ state) ** 2 > 1 - _SAME:
            return candidate
    return None
