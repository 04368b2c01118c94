"""What a search for exact schemes has found so far."""

import numpy as np

from pipeline._base.progress import best_remark
from pipeline._base.wording import counted
from pipeline._model.misses import Miss
from pipeline._model.runs import Columns
from pipeline._model.status import MAX_INFIDELITY, MIN_PROBABILITY, Status

# The relative difference within which two runs have the same P.
REFINED_LEVEL = 1e-8
UNREFINED_LEVEL = 1e-3


class BestSoFar:
    """The best P with its hits or, while there is none, the nearest miss."""

    def __init__(self, *, tolerance: float, level: float, follows_misses: bool) -> None:
        """A run counts if its 1 − F is within `tolerance`, and hits if its P is within `level`."""
        self._tolerance = tolerance
        self._level = level
        self._follows_misses = follows_misses
        self._best = 0.0
        self._hits = 0
        self._miss: Miss | None = None

    def add(self, runs: Columns) -> None:
        """Take in a batch of finished runs."""
        probability = runs["probability"]
        solved = (runs["status"] == Status.CONVERGED) & (runs["infidelity"] <= self._tolerance)
        best = max(float(probability.max(where=solved, initial=0)), self._best)
        if best > self._best * (1 + self._level):
            self._hits = 0
        self._hits += int((solved & (probability >= best * (1 - self._level))).sum())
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
        missed = (runs["probability"] >= MIN_PROBABILITY) & (runs["infidelity"] > MAX_INFIDELITY)
        if not missed.any():
            return
        run = np.where(missed, runs["infidelity"], np.inf).argmin()
        miss = Miss(float(runs["probability"][run]), float(runs["infidelity"][run]))
        if self._miss is None or miss.infidelity < self._miss.infidelity:
            self._miss = miss
