"""Which rows of a scan come first, and which get more runs.

A sum is a row whose P is summed over all its patterns. One row can copy another that has fewer
modes, by leading its further inputs straight to detectors.
"""

from collections import Counter

from pipeline._workflows.results.advice import DETECTORS_A_PHOTON, ENOUGH_HITS, IDLE_MODES
from pipeline._workflows.scanning.ranking import is_better
from pipeline._workflows.scanning.survey import Row

ROUNDS = (1, 4, 16)  # a row's runs after each round, in units of the first
_COMMON_HITS = 10  # with fewer, a row's best P counts as rare
_LIKELIEST_SPARE_DETECTORS = 1  # beyond the usual number; the first round spreads out from here


def first_round(rows: list[Row]) -> list[Row]:
    """Put sums with about two detectors a photon first, so that a time limit cuts the others."""

    def distance_from_usual(row: Row) -> float:
        if not row.summed:
            return 0.0
        return abs(_spare_detectors(row) - _LIKELIEST_SPARE_DETECTORS)

    return sorted(rows, key=distance_from_usual)


def next_round(rows: list[Row], *, last: bool) -> list[Row]:
    """Return the rows that get more runs. Sums take longer, so fewer do, and the best first."""
    is_promising = _may_raise_the_best if last else _may_lead
    chosen = [row for row in rows if deserves_more(row, rows)]
    chosen = [row for row in chosen if not row.summed or is_promising(row, rows)]

    def best_sum_first(row: Row) -> float:
        return -row.best if row.summed else 0.0

    return sorted(chosen, key=best_sum_first)


def deserves_more(row: Row, rows: list[Row]) -> bool:
    """Tell whether more runs may well raise a row's P.

    That is so in three cases: its best is rare; it has come near a solution without finding one; or
    it trails a row with the same photons in fewer modes, which it could copy.
    """
    found = row.found
    if found.probability is None and found.vanishing:
        return True
    if found.probability is not None and found.hits < _COMMON_HITS:
        return True
    return any(_can_copy(row, other) and is_better(other, row) for other in rows)


def _may_lead(row: Row, rows: list[Row]) -> bool:
    """Tell whether a sum could be the best for its photons, or match that with a mode less.

    A sum can copy any with fewer modes. So until one has a solution, only one wide row goes on: the
    nearest to `IDLE_MODES` beyond the usual number of detectors. After that, rows go on up to
    `IDLE_MODES` beyond both the usual number and the narrowest row with the best P.
    """
    same_photons = [other for other in rows if _occupied_counts(other) == _occupied_counts(row)]
    usual_modes = row.modes - _spare_detectors(row)
    leader = _best_of(same_photons)[0]  # the narrowest, since these rows come by rising modes
    if not leader.best:
        widths = [other.modes for other in same_photons]
        return row.modes == max(min(usual_modes + IDLE_MODES, max(widths)), min(widths))
    # One mode less than the leader may match it. If the leader is wider than the likeliest row,
    # the range begins one mode below that row instead.
    fewest_modes = min(leader.modes, usual_modes + _LIKELIEST_SPARE_DETECTORS) - 1
    most_modes = max(leader.modes, usual_modes) + IDLE_MODES
    return fewest_modes <= row.modes <= most_modes


def _may_raise_the_best(row: Row, rows: list[Row]) -> bool:
    """Tell whether a sum is the best row of all or has one mode more, while that best is in doubt.

    Still wider rows have had their second round, and each mode makes a run slower.
    """
    leaders = _best_of(rows)
    if sum(leader.found.hits for leader in leaders) >= ENOUGH_HITS:
        return False
    if not _may_lead(row, rows):
        return False
    copied = [leader for leader in leaders if leader is row or _can_copy(row, leader)]
    return bool(copied) and row.modes <= min(leader.modes for leader in copied) + 1


def _best_of(rows: list[Row]) -> list[Row]:
    """Return the rows that no other beats."""
    leader = max(rows, key=lambda row: row.best)
    return [row for row in rows if not is_better(leader, row)]


def _occupied_counts(row: Row) -> list[int]:
    """Return the photon counts of the occupied inputs, whatever their order."""
    return sorted(count for count in row.ancilla if count)


def _spare_detectors(row: Row) -> int:
    """Return how many more detectors a row has than is usual for its herald photons."""
    return len(row.herald) - DETECTORS_A_PHOTON * sum(row.herald)


def _can_copy(row: Row, other: Row) -> bool:
    """Tell whether `row` is `other` with more modes, whose photons go straight to detectors."""
    # Each Counter holds how many modes have each photon count.
    inputs = Counter(row.ancilla)
    if row is other or not Counter(other.ancilla) <= inputs:
        return False
    if row.summed:  # it has every pattern, so its detectors need no comparing
        return True
    detectors = Counter(row.herald)
    if not Counter(other.herald) <= detectors:
        return False
    further_inputs = inputs - Counter(other.ancilla)
    further_detectors = detectors - Counter(other.herald)
    return bool(further_inputs) and further_inputs == further_detectors
