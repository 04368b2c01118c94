"""The fitter for a tuned scheme, whose circuit must keep its rate and fidelity under noise."""

from dataclasses import replace

import numpy as np

from pipeline._base.kernels.lanes import lanes_array, real_rows
from pipeline._circuits.simplifying.fitter import FitTask, room_for_angles
from pipeline._circuits.simplifying.noisy_fitting import NoisyFitting
from pipeline._model.imperfections import shown_by
from pipeline._model.problem import Problem
from pipeline._model.remote import local, local_matrix, whole_matrix
from pipeline._model.scheme import Scheme
from pipeline._physics.heralding import likeliest
from pipeline._solvers.modes.amplitudes.aims import count_far_generators
from pipeline._solvers.modes.descent.lbfgs import SEARCH, VECTORS, as_lanes
from pipeline._solvers.noisy.front import FIDELITY, RATE, Constraint, FrontPoint
from pipeline._solvers.noisy.recording import readings_of, support_of
from pipeline._solvers.noisy.schemes import ideal_scheme, may_build_in, noisy_figures, patterns_at
from pipeline._solvers.noisy.tuner import Tuner

# At each end of a front, one figure is at its maximum and cannot be held. The power is the front's
# slope, `Tuning.power`. Above this power a fit holds the rate, and up to it the fidelity.
# The merit is also scaled down to this power, since a fit's tolerances are absolute.
_STEEP_POWER = 50.0
_ALLOWED_LOSS = 1e-6  # the share of either figure that may be lost

_EFFORT_PER_OPERATION = 3.0  # about the nanoseconds for each operation of the merit's program
_EFFORT_PER_ANGLE = 30  # about the nanoseconds for each angle that a network has room for
# A tuned scheme may take so many times the effort of an exact one, since L-BFGS takes more steps.
_EFFORT_ALLOWANCE = 6


class NoisyFitter:
    """The fitter that holds one figure of a tuned scheme, and must then reach the other."""

    zero = 1e-4  # a matrix entry up to this size counts as zero, and gets no splitter

    def __init__(self, problem: Problem, scheme: Scheme) -> None:
        assert scheme.tuning is not None
        noise = scheme.tuning.imperfections
        self._problem = problem
        self._tuning = scheme.tuning
        self._noise = noise
        self._tuner = Tuner(problem, noise)
        self._occupied = local(problem).occupied_modes
        by_source = (noise.visibility, noise.transmission, noise.g2)
        self.sources_differ = any(np.ptp(values) > 0 for values in by_source)

        readings = list(readings_of(problem, noise))
        shown = [shown_by(noise.detectors, pattern.herald) for pattern in scheme.patterns]
        accepted = [readings.index(reading) for reading in shown]
        columns = local_matrix(problem, scheme.scattering)[:, self._occupied]
        power = min(scheme.tuning.power, _STEEP_POWER)
        self._start = FrontPoint(columns, power, accepted=np.isin(range(len(readings)), accepted))

        # The fidelity's weight is the capped power, so the rate's weight shrinks in proportion.
        rate_weight = power / scheme.tuning.power
        self._tuned_merit = self._tuner.hold_in_place(self._start, self._held_figure(), rate_weight)
        # These are copies, since `scheme_of` sets the tuner's merit anew.
        self._settings = self._tuner.merit.settings.copy()
        self._aims = self._tuner.merit.aims.copy()
        if may_build_in(problem, noise):
            self._build_in_correction(accepted[likeliest(scheme.patterns)])

    def _held_figure(self) -> Constraint:
        """Return the constraint that holds the rate or the fidelity at the tuned scheme's."""
        figures = self._tuning.figures
        if self._tuning.power > _STEEP_POWER:
            return Constraint(RATE, figures.leading_rate(self._problem))
        return Constraint(FIDELITY, figures.leading_fidelity(self._problem))

    def _build_in_correction(self, reading: int) -> None:
        """Allow this reading no correction but that of far photons."""
        problem = self._problem
        support = support_of(problem)
        self._settings["anchor"] = reading
        self._settings["far_generators"] = count_far_generators(problem, support)
        if not problem.far:  # with no correction left, the reading's aims are the targets
            self._aims[reading] = problem.target_vectors()[:, support]

    def task(self, matrix: np.ndarray) -> FitTask:
        """Return the task of matching the tuned scheme, beginning from this scattering matrix."""
        columns = np.ascontiguousarray(matrix[:, self._occupied])
        amplitudes = self._aims.shape[2]
        return FitTask(columns, self._aims.reshape(-1, amplitudes))

    def fitting(self, task: FitTask) -> NoisyFitting:
        """Return the task as the kernels take it, with no effort spent yet."""
        merit = self._tuner.merit
        modes, columns = task.columns.shape
        angles = room_for_angles(local(self._problem))
        operations = len(merit.recording.program.firsts)
        evaluation_effort = _EFFORT_PER_OPERATION * operations + _EFFORT_PER_ANGLE * angles
        vectors, _ = real_rows(VECTORS, angles)
        return NoisyFitting(
            merit=merit._replace(settings=self._settings.copy()),
            tuned_merit=self._tuned_merit,
            aims=merit.aims.reshape(task.aims.shape),
            effort=np.zeros(1),
            evaluation_effort=evaluation_effort / _EFFORT_ALLOWANCE,
            search=np.zeros(1, SEARCH),
            vectors=vectors,
            vector_lanes=as_lanes(vectors),
            light=np.zeros((columns, modes), dtype=complex),
            adjoint=np.zeros((columns, modes), dtype=complex),
            matrix=lanes_array(columns, width=modes),
            gradient=lanes_array(columns, width=modes),
            slopes=np.zeros(angles),
        )

    def pooled(self, task: FitTask) -> None:
        """Return nothing, since the noisy merit holds only sums over the patterns anyway."""

    def delivers(self, matrix: np.ndarray) -> bool:
        """Tell whether `assess` finds the tuned scheme's rate and fidelity in this matrix."""
        problem = self._problem
        tuning = self.scheme_of(matrix).tuning
        assert tuning is not None
        least_rate = (1 - _ALLOWED_LOSS) * self._tuning.figures.leading_rate(problem)
        least_fidelity = (1 - _ALLOWED_LOSS) * self._tuning.figures.leading_fidelity(problem)
        keeps_rate = tuning.figures.leading_rate(problem) >= least_rate
        keeps_fidelity = tuning.figures.leading_fidelity(problem) >= least_fidelity
        return keeps_rate and keeps_fidelity

    def scheme_of(self, matrix: np.ndarray) -> Scheme:
        """Return the scheme with the tuned patterns, and this matrix's corrections and figures."""
        point = self._tuner.as_it_is(replace(self._start, matrix=matrix[:, self._occupied]))
        scattering = whole_matrix(self._problem, matrix)
        patterns = patterns_at(self._problem, point, self._noise, scattering)
        scheme = ideal_scheme(self._problem, scattering, patterns)
        figures = noisy_figures(self._problem, scheme, self._noise, self._tuning.rate)
        return replace(scheme, tuning=replace(self._tuning, figures=figures))
