"""Names for the states of two qubits that a fusion projects on, and for what its failures do."""

from typing import NamedTuple

import numpy as np

from pipeline._model.states import counts_text
from pipeline._physics.fusion import Effect, Failure, with_plain_phase
from pipeline._present.words.phrases import superposition_text

# The 1 − F within which a state goes by a name, and the weight below which a term is left out.
_NEGLIGIBLE = 1e-6
_PLACES = 3  # of an amplitude, in a state that has no name
_SQRT_HALF = 0.5**0.5
# The amplitudes of |00>, |01>, |10> and |11>, times √2.
_BELL = {"Φ+": [1, 0, 0, 1], "Φ−": [1, 0, 0, -1], "Ψ+": [0, 1, 1, 0], "Ψ−": [0, 1, -1, 0]}
_EFFECTS = {
    Effect.PRODUCT: "measures each qubit",
    Effect.PARTIAL: "leaves the partners partly entangled",
    Effect.MAXIMAL: "entangles the partners fully, but is not accepted",
    Effect.MIXED: "leaves them entangled with undetected photons",
}


class _NamedState(NamedTuple):
    """A state of one qubit that has a name."""

    name: str  # what stands in its ket
    basis: str  # X, Y or Z
    vector: np.ndarray  # its amplitude on each rail


_X_AND_Y_STATES = [
    _NamedState("+", "X", np.array([1, 1]) * _SQRT_HALF),
    _NamedState("−", "X", np.array([1, -1]) * _SQRT_HALF),
    _NamedState("+i", "Y", np.array([1, 1j]) * _SQRT_HALF),
    _NamedState("−i", "Y", np.array([1, -1j]) * _SQRT_HALF),
]


def state_text(state: np.ndarray) -> str:
    """Name ψ[a, b], the amplitude on the rails a and b: `Ψ+`, `|0>|+>`, or else its terms."""
    if len(state) == 2:
        for name, bell in _BELL.items():
            if abs(np.vdot(bell, state) * _SQRT_HALF) ** 2 > 1 - _NEGLIGIBLE:
                return name
    first, schmidt, second = np.linalg.svd(state)
    is_entangled = schmidt[0] ** 2 < 1 - _NEGLIGIBLE
    if is_entangled:
        return _terms_text(state)
    texts = []
    for named, factor in zip(_named_factors(state), (first[:, 0], second[0]), strict=True):
        texts.append(f"|{named.name}>" if named else f"({_terms_text(factor)})")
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
        f"{weight:.0%} |{counts_text(values)}>"
        for values, weight in np.ndenumerate(failure.weights)
        if weight > _NEGLIGIBLE
    ]
    return "a mixture: " + ", ".join(shares)


def _terms_text(state: np.ndarray) -> str:
    """Write a state of one or two qubits as a sum of kets, whatever its overall phase."""
    entries = np.ndenumerate(with_plain_phase(state))
    terms = [(values, complex(entry)) for values, entry in entries if abs(entry) ** 2 > _NEGLIGIBLE]
    return superposition_text(terms, places=_PLACES)


def _named_factors(state: np.ndarray) -> tuple[_NamedState | None, _NamedState | None]:
    """Return the named states of the first and the second qubit; None for one without a name."""
    return _named_factor(state), _named_factor(state.T)


def _named_factor(state: np.ndarray) -> _NamedState | None:
    """Return the named state that the first qubit of ψ[a, b] is in, if there is one."""
    rails = len(state)
    candidates = [_NamedState(str(value), "Z", row) for value, row in enumerate(np.eye(rails))]
    if rails == 2:
        candidates += _X_AND_Y_STATES
    for candidate in candidates:
        if np.linalg.norm(candidate.vector.conj() @ state) ** 2 > 1 - _NEGLIGIBLE:
            return candidate
    return None
