"""What a search has found so far."""

import numpy as np

from pipeline._base.progress import best_remark
from pipeline._base.wording import counted
from pipeline._model.options import Method
from pipeline._model.runs import Columns
from pipeline._model.status import MAX_INFIDELITY, MIN_PROBABILITY, Status
from pipeline._workflows.running.runner import Job


class Tally:
    """The best P with its hits, and the nearest miss. Only `direct` ends at exact figures."""

    def __init__(self, job: Job) -> None:
        self._in_fock_space = job.method.in_fock_space
        self._tolerance = max(job.problem.tolerance, 1e-6 * (job.method is Method.MERIT))
        self._level = 1e-8 if job.method is Method.DIRECT else 1e-3
        self.done, self.best, self.hits = 0, 0.0, 0
        self.miss: tuple[float, float] | None = None  # 1 − F and P

    def add(self, runs: Columns) -> None:
        self.done += len(runs["status"])
        probability, infidelity = runs["probability"], runs["infidelity"]
        solved = (runs["status"] == Status.CONVERGED) & (infidelity <= self._tolerance)
        best = max(float(probability.max(where=solved, initial=0)), self.best)
        self.hits *= best <= self.best * (1 + self._level)
        self.hits += int((solved & (probability >= best * (1 - self._level))).sum())
        self.best = best
        missed = (probability >= MIN_PROBABILITY) & (infidelity > MAX_INFIDELITY)
        if not (best or self._in_fock_space) and missed.any():
            run = np.where(missed, infidelity, np.inf).argmin()
            figures = float(infidelity[run]), float(probability[run])
            self.miss = min(self.miss or figures, figures)

    def remark(self) -> str:
        if self.best:
            return f"{best_remark(self.best)}, {counted(self.hits, 'hit')}"
        nearest = (
            "; nearest miss 1 − F = {:.1e} at P {:.3g}".format(*self.miss) if self.miss else ""
        )
        return best_remark(0) + nearest
