"""Starts at and around an earlier scheme, which may be one of another problem."""

from dataclasses import dataclass
from enum import IntEnum

import numpy as np

from pipeline._base.errors import HeraldError
from pipeline._model.problem import Problem
from pipeline._model.unitaries import nearest_unitary

# The range of the distances from the earlier scheme. The nearer a start is, the higher is the
# exponent p at which its descent begins, and so the less it may stray.
_NEAREST = 3e-4  # such a start begins with p = 5e6, as a phase gate of 0.01 rad needs
_FURTHEST = 0.3  # such a start nearly forgets the scheme


@dataclass(frozen=True, slots=True)
class _Role:
    """What a problem uses an input or an output mode for."""

    kind: str  # "measured" or "unmeasured" for an output; "occupied" or "empty" for an input
    photons: tuple[int, ...] = ()  # an input's photons in each term of the input state


class _Likeness(IntEnum):
    """How alike the roles of two modes are."""

    UNLIKE = 0
    SAME_KIND = 1
    SAME_ROLE = 2


def distances(variations: np.ndarray) -> np.ndarray:
    """Return for each start how far its columns lie from those of the earlier scheme.

    A start's variation, a random number from 0 to 1, sets the logarithm of that distance.
    """
    return _NEAREST * (_FURTHEST / _NEAREST) ** variations


def nearby_starts(origin: np.ndarray, noise: np.ndarray, variations: np.ndarray) -> np.ndarray:
    """Return a unitary near `origin` for each of the complex normal matrices in `noise`."""
    # An entry's real and imaginary parts each have the variance 1.
    noise_column_length = np.sqrt(2 * len(origin))
    scales = distances(variations) / noise_column_length
    return nearest_unitary(origin + scales[:, None, None] * noise)


def embedded(matrix: np.ndarray, made_for: Problem | None, problem: Problem) -> np.ndarray:
    """Return the interferometer among the modes of `problem`; new modes pass straight through.

    `made_for` is the problem that the matrix was found for, or None if that is unknown. If it is
    known, unmeasured, measured, occupied and empty modes keep their roles.
    """
    if len(matrix) > problem.modes:
        raise HeraldError(
            f"has {len(matrix)} modes, and the problem only {problem.modes}; --from can add vacuum "
            "modes, but cannot take any away"
        )
    whole = np.eye(problem.modes, dtype=complex)
    whole[: len(matrix), : len(matrix)] = matrix
    if made_for is None:
        return whole
    rows = _match_modes(_output_roles(made_for), _output_roles(problem))
    columns = _match_modes(_input_roles(made_for), _input_roles(problem))
    # `argsort` inverts each matching, to give the old mode for each new one.
    return whole[np.ix_(np.argsort(rows), np.argsort(columns))]


def _output_roles(problem: Problem) -> dict[int, _Role]:
    """Return the role of each output mode, in the order in which the modes are to be matched."""
    unmeasured = dict.fromkeys(problem.signal_modes, _Role("unmeasured"))
    measured = dict.fromkeys(problem.herald_modes, _Role("measured"))
    return unmeasured | measured


def _input_roles(problem: Problem) -> dict[int, _Role]:
    """Return the role of each input mode."""
    roles = {}
    for mode, photons in enumerate(problem.input_terms.T.tolist()):
        kind = "occupied" if any(photons) else "empty"
        roles[mode] = _Role(kind, tuple(photons))
    return roles


def _likeness(one: _Role, other: _Role) -> _Likeness:
    if one == other:
        return _Likeness.SAME_ROLE
    if one.kind == other.kind:
        return _Likeness.SAME_KIND
    return _Likeness.UNLIKE


def _match_modes(old: dict[int, _Role], new: dict[int, _Role]) -> list[int]:
    """Return the new mode for each old one, followed by the new modes that are left over.

    An old mode takes the next free one of its role or, failing that, of the most similar role.
    """
    matches: dict[int, int] = {}
    free = list(new)
    for required in (_Likeness.SAME_ROLE, _Likeness.SAME_KIND, _Likeness.UNLIKE):
        for mode, role in old.items():
            if mode in matches:
                continue
            alike = [other for other in free if _likeness(role, new[other]) >= required]
            if alike:
                matches[mode] = alike[0]
                free.remove(alike[0])
    return [matches[mode] for mode in sorted(matches)] + free
