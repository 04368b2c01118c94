"""A quick look at whether heralding can entangle at all in a laboratory, before the search."""

from dataclasses import replace

import numpy as np

from pipeline._model.imperfections import Imperfections, extra_photon
from pipeline._solvers.noisy.job import NoisyJob
from pipeline._solvers.noisy.starts import NoisyStarts

_RUNS = 12  # four of each kind of start
# The weight p of log F in the merit. With it, a run ends within about 1 % of the highest fidelity
# of its basin.
_POWER = 256.0


def heralds_above(job: NoisyJob, least_fidelity: float) -> bool:
    """Tell whether a few runs find a scheme whose heralded fidelity is above `least_fidelity`."""
    from pipeline._solvers.noisy.tuner import Tuner

    imperfections = job.recipe.imperfections
    # The fidelity cannot exceed the chance that every qubit has a photon.
    if _all_arrive(imperfections, job.problem.qubits) <= least_fidelity:
        return False
    tuner = Tuner(job.problem, imperfections)
    starts = NoisyStarts(job.problem, job.recipe)
    for run in range(_RUNS):
        start = starts.draw(run)
        point = tuner.explore(replace(start.point, power=_POWER), start.tempering)
        if point.ever_heralds() and point.fidelity > least_fidelity:
            return True
    return False


def _all_arrive(imperfections: Imperfections, qubits: int) -> float:
    """Return an upper bound on the chance that every qubit has a photon, given any herald.

    Linear optics and detectors make no photon more likely than the best source does: Berry and
    Lvovsky, Phys. Rev. Lett. 105, 203601 (2010).
    """
    photons_a_pulse = 1 + extra_photon(np.array(imperfections.g2)).max()
    return float(np.max(imperfections.transmission) * photons_a_pulse) ** qubits
