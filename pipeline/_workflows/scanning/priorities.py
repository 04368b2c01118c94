"""Which rows of a scan come first, and which get more runs."""

from collections import Counter

from pipeline._workflows.results.advice import DETECTORS_A_PHOTON
from pipeline._workflows.scanning.ranking import is_better
from pipeline._workflows.scanning.survey import Row

ROUNDS = (1, 4, 16)  # a row's runs after each round, in units of the first
_ENOUGH_HITS = 10  # with fewer, a row's best P counts as rare
_SPARE_DETECTORS = 2  # beyond the usual number; W gains from one, and no sum is known to from more


def first_round(rows: list[Row]) -> list[Row]:
    """Put sums with about two detectors a photon first, so that a time limit cuts the others."""

    def distance_from_usual(row: Row) -> float:
        return abs(_spare_detectors(row) - _SPARE_DETECTORS / 2) if row.summed else 0.0

    return sorted(rows, key=distance_from_usual)


def next_round(rows: list[Row], *, last: bool) -> list[Row]:
    """Return the rows that get more runs. Sums take longer, so fewer do, and the best first."""
    is_promising = _may_raise_the_best if last else _may_lead
    chosen = [row for row in rows if deserves_more(row, rows)]
    chosen = [row for row in chosen if not row.summed or is_promising(row, rows)]
    return sorted(chosen, key=lambda row: -row.best if row.summed else 0.0)


def deserves_more(row: Row, rows: list[Row]) -> bool:
    """Tell whether more runs may well raise a row's P.

    That is so in three cases: its best is rare; it has come near a solution without finding one; or
    it trails a row with the same photons in fewer modes, which it could copy.
    """
    found = row.found
    if found.probability is None and found.vanishing:
        return True
    if found.probability is not None and found.hits < _ENOUGH_HITS:
        return True
    return any(_contains(row, other) and is_better(other, row) for other in rows)


def _may_lead(row: Row, rows: list[Row]) -> bool:
    """Tell whether a sum could be the best for its photons, or match that with a mode less.

    A sum can copy any with fewer modes. So until one has a solution, the widest speaks for all.
    """
    family = [other for other in rows if _sources(other) == _sources(row)]
    usual = [other.modes for other in family if _spare_detectors(other) <= _SPARE_DETECTORS]
    widest = max(usual, default=family[0].modes)
    leader = _best_of(family)[0]
    if not leader.best:
        return row.modes == widest
    return min(leader.modes, widest) - 1 <= row.modes <= max(leader.modes, widest)


def _may_raise_the_best(row: Row, rows: list[Row]) -> bool:
    """Tell whether a sum could copy the best row of all, while that best is still rare."""
    best = _best_of(rows)
    if sum(one.found.hits for one in best) >= _ENOUGH_HITS:
        return False
    return _may_lead(row, rows) and any(one is row or _contains(row, one) for one in best)


def _best_of(rows: list[Row]) -> list[Row]:
    """Return the rows that no other beats."""
    leader = max(rows, key=lambda row: row.best)
    return [row for row in rows if not is_better(leader, row)]


def _sources(row: Row) -> list[int]:
    """Return the photon counts of the occupied inputs, whatever their order."""
    return sorted(count for count in row.ancilla if count)


def _spare_detectors(row: Row) -> int:
    return len(row.herald) - DETECTORS_A_PHOTON * sum(row.herald)


def _contains(row: Row, other: Row) -> bool:
    """Tell whether `row` is `other` with more modes, whose photons go straight to detectors."""
    inputs = Counter(row.ancilla)
    if row is other or not Counter(other.ancilla) <= inputs:
        return False
    if row.summed:
        return True
    detectors = Counter(row.herald)
    if not Counter(other.herald) <= detectors:
        return False
    further_inputs = inputs - Counter(other.ancilla)
    return bool(further_inputs) and further_inputs == detectors - Counter(other.herald)
