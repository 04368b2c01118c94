"""The fitter for a tuned scheme, whose circuit must keep its rate and fidelity under noise."""

from dataclasses import replace

import numpy as np

from pipeline._base.kernels.lanes import lanes_array
from pipeline._circuits.simplifying.fitter import FitTask, room_for
from pipeline._circuits.simplifying.noisy_fitting import NoisyFitting
from pipeline._model.figures import Figures
from pipeline._model.imperfections import shown_by
from pipeline._model.problem import Problem
from pipeline._model.remote import local, local_matrix, whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._physics.heralding import likeliest
from pipeline._solvers.modes.amplitudes.aims import count_far_generators
from pipeline._solvers.modes.descent.lbfgs import SEARCH, VECTORS
from pipeline._solvers.noisy.front import FIDELITY, RATE, Constraint, FrontPoint
from pipeline._solvers.noisy.recording import readings_of, support_of
from pipeline._solvers.noisy.schemes import may_build_in, noisy_figures, on_paper, patterns_at
from pipeline._solvers.noisy.tuner import Tuner

# At each end of a front, one figure is at its maximum and cannot be held. This p parts the two.
_STEEP = 50.0
_LONGER = 6  # times the effort for an exact scheme, since L-BFGS takes many more steps
_KEPT = 1e-6  # the share of either figure that may be lost


class NoisyFitter:
    zero = 1e-4

    def __init__(self, problem: Problem, scheme: Scheme) -> None:
        assert scheme.tuning is not None
        self._problem, self._tuning = problem, scheme.tuning
        self._noise = noise = scheme.tuning.imperfections
        self.sources_differ = any(
            np.ptp(each) for each in (noise.visibility, noise.transmission, noise.g2)
        )
        self._tuner, self._occupied = Tuner(problem, noise), local(problem).occupied_modes
        heralds = list(readings_of(problem, noise))
        own = [heralds.index(shown_by(noise.detectors, each.herald)) for each in scheme.patterns]
        columns = local_matrix(problem, scheme.scattering)[:, self._occupied]
        self._start = FrontPoint(
            columns, min(scheme.tuning.power, _STEEP), accepted=np.isin(range(len(heralds)), own)
        )

        held = RATE if scheme.tuning.power > _STEEP else FIDELITY
        goal = Constraint(held, self._leading(scheme.tuning.figures)[held])
        rate_weight = self._start.power / scheme.tuning.power  # keeps the ratio of the two weights
        self._least = self._tuner.hold_in_place(self._start, goal, rate_weight)
        self._settings = self._tuner.merit.settings.copy()
        self._aims = self._tuner.merit.aims.copy()
        if may_build_in(problem, noise):
            self._settings["anchor"] = anchor = own[likeliest(scheme.patterns)]
            self._settings["far_generators"] = count_far_generators(problem, support_of(problem))
            if not problem.far:  # its correction is built in, so it aims at a target itself
                self._aims[anchor] = problem.target_vectors()[:, support_of(problem)]

    def task(self, matrix: np.ndarray) -> FitTask:
        columns = np.ascontiguousarray(matrix[:, self._occupied])
        return FitTask(columns, self._aims.reshape(-1, self._aims.shape[2]))

    def fitting(self, task: FitTask) -> NoisyFitting:
        merit, (modes, columns) = self._tuner.merit, task.columns.shape
        size = modes + 2 * room_for(local(self._problem))
        return NoisyFitting(
            merit=merit._replace(settings=self._settings.copy()),
            least=self._least,
            aims=merit.aims.reshape(task.aims.shape),
            tally=np.zeros(2),
            cost=(3.0 * len(merit.recording.program.firsts) + 30 * size) / _LONGER,
            search=np.zeros(1, SEARCH),
            vectors=np.zeros((VECTORS, size)),
            light=np.zeros((columns, modes), dtype=complex),
            pull=np.zeros((columns, modes), dtype=complex),
            matrix=lanes_array(columns, width=modes),
            gradient=lanes_array(columns, width=modes),
            slopes=np.zeros(size),
        )

    def pooled(self, task: FitTask) -> None:
        """Return nothing: the noisy merit has only ever held the sums over the patterns."""

    def delivers(self, matrix: np.ndarray) -> bool:
        """Tell whether `assess` finds the tuned scheme's rate and fidelity in this matrix."""
        tuning = self.scheme_of(matrix).tuning
        assert tuning is not None
        pairs = zip(self._leading(tuning.figures), self._leading(self._tuning.figures), strict=True)
        return all(found >= (1 - _KEPT) * wanted for found, wanted in pairs)

    def _leading(self, figures: Figures) -> tuple[float, float]:
        """Return the rate and the fidelity, in the order of RATE and FIDELITY."""
        return figures.leading_rate(self._problem), figures.leading_fidelity(self._problem)

    def scheme_of(self, matrix: np.ndarray) -> Scheme:
        """The same patterns, with their corrections and the figures for this matrix."""
        self._tuner.begin(replace(self._start, matrix=matrix[:, self._occupied]))
        point, scattering = (
            self._tuner.point(self._start.power),
            whole_matrix(self._problem, matrix),
        )
        patterns = patterns_at(self._problem, point, self._noise, scattering)
        scheme = on_paper(self._problem, scattering, patterns)
        figures = noisy_figures(self._problem, scheme, self._noise, self._tuning.rate)
        return replace(scheme, tuning=replace(self._tuning, figures=figures))
