"""Which rows of a scan come first, and which get more runs."""

from collections import Counter

from pipeline._workflows.results.advice import DETECTORS_A_PHOTON
from pipeline._workflows.scanning.survey import Row, is_better

ROUNDS = (1, 4, 16)  # a row's runs after each round, in units of the first
_ENOUGH_HITS = 10
_SPARE_DETECTORS = 2  # beyond the usual number; W gains from one, and no sum is known to from more


def first_round(rows: list[Row]) -> list[Row]:
    """Sums with about two detectors a photon come first, so that a time limit cuts the others."""
    return sorted(rows, key=lambda row: row.summed * abs(_spare(row) - _SPARE_DETECTORS / 2))


def next_round(rows: list[Row], *, last: bool) -> list[Row]:
    """The likeliest first."""
    promising = _may_raise_the_best if last else _may_lead
    chosen = [r for r in rows if deserves_more(r, rows) and (not r.summed or promising(r, rows))]
    return sorted(chosen, key=lambda row: -row.summed * (row.probability or 0))


def deserves_more(row: Row, rows: list[Row]) -> bool:
    """Whether more runs may well raise a row's P. That is so in three cases:

    its best is rare; it has come near a solution without finding one; or it trails a row that it
    contains, with the same photons in fewer modes, and which it could therefore copy.
    """
    if row.probability is None and row.vanishing:
        return True
    if row.probability is not None and row.hits < _ENOUGH_HITS:
        return True
    return any(_contains(row, other) and is_better(other, row) for other in rows)


def _may_lead(row: Row, rows: list[Row]) -> bool:
    """Whether a sum could be the best for its photons, or match that with a mode less.

    A sum can copy any with fewer modes. So until one has a solution, the widest speaks for all.
    """
    photons = sorted(filter(None, row.ancilla))
    family = [other for other in rows if sorted(filter(None, other.ancilla)) == photons]
    usual = [other.modes for other in family if _spare(other) <= _SPARE_DETECTORS]
    widest = max(usual, default=family[0].modes)
    leader = next(one for one in family if not any(is_better(other, one) for other in family))
    if leader.probability is None:
        return row.modes == widest
    return min(leader.modes, widest) - 1 <= row.modes <= max(leader.modes, widest)


def _may_raise_the_best(row: Row, rows: list[Row]) -> bool:
    """The longest round is for the sums that could copy the best of all, while that is in doubt."""
    best = [one for one in rows if not any(is_better(other, one) for other in rows)]
    if sum(one.hits for one in best) >= _ENOUGH_HITS:
        return False
    return _may_lead(row, rows) and any(one is row or _contains(row, one) for one in best)


def _spare(row: Row) -> int:
    return len(row.herald) - DETECTORS_A_PHOTON * sum(row.herald)


def _contains(row: Row, other: Row) -> bool:
    """Whether `row` is `other` with more modes, whose photons go straight to detectors."""
    if row.summed:
        return row is not other and not Counter(other.ancilla) - Counter(row.ancilla)
    spare = [list(row.ancilla), list(row.herald)]
    for remaining, counts in zip(spare, (other.ancilla, other.herald), strict=True):
        for count in counts:
            if count not in remaining:
                return False
            remaining.remove(count)
    return spare[0] == spare[1] != []
