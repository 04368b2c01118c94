"""What a search for exact schemes has found so far."""

import numpy as np

from pipeline._base.progress import best_remark
from pipeline._base.wording import counted
from pipeline._model.misses import Miss
from pipeline._model.runs import Columns
from pipeline._model.status import MAX_INFIDELITY, MIN_PROBABILITY, Status

# The relative difference within which two runs have the same P.
REFINED_LEVEL = 1e-8  # for runs that end at exact figures
UNREFINED_LEVEL = 1e-3  # for runs that `extract` has yet to refine


class BestSoFar:
    """The best P with its hits or, while there is none, the nearest miss."""

    def __init__(self, *, tolerance: float, level: float, follows_misses: bool) -> None:
        """Begin with no runs.

        A run is a solution if its 1 − F is within `tolerance`, and a hit if its P is also within
        the share `level` of the best. The nearest miss is kept only if `follows_misses`.
        """
        self._tolerance = tolerance
        self._level = level
        self._follows_misses = follows_misses
        self._best = 0.0  # the best P; 0 until there is a solution
        self._hits = 0
        self._miss: Miss | None = None

    def add(self, runs: Columns) -> None:
        """Take in a batch of finished runs."""
        probability = runs["probability"]
        solved = (runs["status"] == Status.CONVERGED) & (runs["infidelity"] <= self._tolerance)
        best = max(float(probability.max(where=solved, initial=0)), self._best)
        if best > self._best * (1 + self._level):  # a better optimum, whose hits start afresh
            self._hits = 0
        is_hit = solved & (probability >= best * (1 - self._level))
        self._hits += int(is_hit.sum())
        self._best = best
        if self._follows_misses and not best:
            self._add_misses(runs)

    def remark(self) -> str:
        """Return the best P and its hits, or the nearest miss."""
        if self._best:
            return f"{best_remark(self._best)}, {counted(self._hits, 'hit')}"
        if self._miss is None:
            return best_remark(0)
        figures = f"1 − F = {self._miss.infidelity:.1e} at P {self._miss.probability:.3g}"
        return f"{best_remark(0)}; nearest miss {figures}"

    def conclusion(self) -> str:
        """Return the best P, which is not final until `extract` has seen it."""
        return f"best P {self._best:.6g} before `extract`" if self._best else ""

    def _add_misses(self, runs: Columns) -> None:
        """Keep the run with the least 1 − F so far, among those that herald but are not exact."""
        missed = (runs["probability"] >= MIN_PROBABILITY) & (runs["infidelity"] > MAX_INFIDELITY)
        if not missed.any():
            return
        run = np.where(missed, runs["infidelity"], np.inf).argmin()
        miss = Miss(float(runs["probability"][run]), float(runs["infidelity"][run]))
        if self._miss is None or miss.infidelity < self._miss.infidelity:
            self._miss = miss
