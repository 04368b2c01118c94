"""The kernels of the search under noise, behind a class that owns their memory."""

from math import exp, log

import numpy as np

from pipeline._base.kernels.lanes import lanes_array, packed, unpacked
from pipeline._model.imperfections import Imperfections
from pipeline._model.problem import Problem
from pipeline._model.unitaries import gaussian
from pipeline._solvers.modes.amplitudes.aims import build_cone
from pipeline._solvers.modes.descent.lbfgs import SEARCH, VECTORS
from pipeline._solvers.modes.descent.symmetry import no_symmetries
from pipeline._solvers.modes.descent.workspace import chart_for
from pipeline._solvers.noisy.descent import NoisyDescent, descend
from pipeline._solvers.noisy.front import (
    FIDELITY,
    LAST_POWER_INDEX,
    NEITHER,
    RATE,
    Constraint,
    FrontPoint,
    power_at,
)
from pipeline._solvers.noisy.merit import MERIT, READING, NoisyMerit
from pipeline._solvers.noisy.recording import recording_of, support_of

# The slope at which a descent ends, and its most evaluations.
_OPENING = 1e-2, 150  # the open merit only has to find the basin
_TRACING = 1e-3, 300  # that leaves about 1e-6 in the rate
_POLISHING = 1e-9, 1500
_SELECTIONS = 4  # of the accepted readings, each followed by a descent
_FAINT = 1e-6  # a reading with less than this share of the rate is not worth listing

# Holding a figure. All three are in units of log H, of which log F has p times as many.
_STIFFNESS = 10.0  # each round then cuts the miss about twentyfold
_MARGIN, _MISS = 3e-7, 1e-7  # above the level; and how near to that is near enough
_ROUNDS = 12


class Tuner:
    """Each thread needs its own."""

    def __init__(self, problem: Problem, imperfections: Imperfections) -> None:
        recording, support = recording_of(problem, imperfections), support_of(problem)
        (self._modes, columns), readings = recording.unknowns.shape, len(recording.rates)
        self._targets = problem.target_vectors()[:, support]
        self.merit = NoisyMerit(
            recording=recording,
            cone=build_cone(problem, support),
            settings=np.zeros(1, MERIT),
            readings=np.zeros(readings, READING),
            aims=np.zeros((readings, *self._targets.shape), dtype=complex),
            generic=gaussian(np.random.default_rng(0), len(support)),
            image=np.zeros(len(support), dtype=complex),
            values=recording.program.constants.copy(),
            bars=np.zeros_like(recording.program.constants),
        )
        points = lanes_array(VECTORS, columns, width=self._modes)
        self._work = NoisyDescent(
            chart=chart_for(1, self._modes, columns),
            symmetries=no_symmetries(0),
            search=np.zeros(1, SEARCH),
            vectors=points.reshape(VECTORS, -1),
            points=points,
            gradient=lanes_array(columns, width=self._modes),
            running=np.ones(1, dtype=bool),
        )
        self._matrix = lanes_array(columns, width=self._modes)
        self.begin(
            FrontPoint(np.eye(self._modes, columns), 1.0)
        )  # so that no timing includes compiling

    def stop(self) -> None:
        """From another thread: make every descent, now and later, end at once."""
        self._work.running[0] = False

    def begin(self, start: FrontPoint) -> float:
        """Take up a point, with fresh aims and the pooled merit, which is returned."""
        self._matrix[:], self.merit.aims[:] = packed(start.matrix.T), self._targets
        self._set(tempering=0.0, weights=(1.0, start.power), held=NEITHER, anchor=-1, fresh=True)
        self.merit.readings["accepted"] = True if start.accepted is None else start.accepted
        return self._descend(np.inf, 1)

    def explore(self, start: FrontPoint, tempering: float) -> FrontPoint:
        """From afar: every reading has its say at first."""
        self.begin(start)
        for each in dict.fromkeys((tempering, 1.0)):
            self._set(tempering=each)
            self._descend(*_OPENING)
        self._set(tempering=0.0)
        return self._settled()

    def follow(self, start: FrontPoint) -> FrontPoint:
        """From a point of another power_index."""
        self.begin(start)
        return self._settled()

    def hold(self, start: FrontPoint, goal: Constraint) -> FrontPoint:
        """With the readings of `start`. It may miss the goal."""
        self._hold(start, goal, _MARGIN)
        weights, steepest = self.merit.settings[0]["weights"].tolist(), power_at(LAST_POWER_INDEX)
        return self.point(min(max(weights[FIDELITY] / (weights[RATE] or 1e-300), 1.0), steepest))

    def hold_in_place(self, start: FrontPoint, goal: Constraint, rate_weight: float) -> float:
        """Leave the merit such that this point, which has just that figure, is its minimum."""
        self._hold(start, goal, 0.0, rate_weight)
        self._matrix[:] = packed(start.matrix.T)
        return self._descend(np.inf, 1)

    def point(self, power: float) -> FrontPoint:
        """Where the last descent has ended."""
        readings, logs = self.merit.readings, self.merit.settings[0]["logs"]
        aims = self.merit.aims[range(len(readings)), readings["target"]]
        chosen = readings["accepted"].copy(), readings["target"].copy(), aims
        matrix = unpacked(self._matrix, self._modes).T
        return FrontPoint(matrix, power, exp(logs[RATE]), min(exp(logs[FIDELITY]), 1.0), *chosen)

    def _hold(
        self, start: FrontPoint, goal: Constraint, margin: float, rate_weight: float = 1.0
    ) -> None:
        """The method of multipliers."""
        self.begin(start)
        settings, unit = self.merit.settings[0], (1.0, start.power)[goal.held]
        level, stiffness = log(goal.least) + margin / unit, _STIFFNESS * unit**2
        self._set(
            held=goal.held, level=level, stiffness=stiffness, weights=(rate_weight, start.power)
        )
        for _ in range(_ROUNDS):
            self._descend(*_POLISHING)
            weight = settings["weights"][goal.held]
            miss = min(settings["logs"][goal.held] - level, weight / stiffness)
            if abs(miss) * unit < _MISS or not self.point(start.power).ever_heralds():
                break
            settings["weights"][goal.held] = max(weight - stiffness * miss, 0.0)

    def _settled(self) -> FrontPoint:
        """Accept the best readings, descend, and do so again until they stay the same."""
        power = float(self.merit.settings[0]["weights"][FIDELITY])
        for selection in range(_SELECTIONS):
            accepted = self._best_readings(power)
            if selection and (accepted == self.merit.readings["accepted"]).all():
                break
            self.merit.readings["accepted"] = accepted
            self._descend(*_TRACING)
        return self.point(power)

    def _best_readings(self, power: float) -> np.ndarray:
        """By falling fidelity, as many as make the merit largest."""
        rates, goods = self.merit.readings["rate"], self.merit.readings["good"]
        lit = np.flatnonzero((goods > 0) & (rates > 0))
        order, accepted = lit[np.argsort(rates[lit] / goods[lit])], np.zeros(len(rates), dtype=bool)
        if len(order):
            totals, good = np.cumsum(rates[order]), np.cumsum(goods[order])
            last = np.argmax(np.log(totals) + power * np.log(good / totals))
            accepted[order[: last + 1]] = rates[order[: last + 1]] > _FAINT * totals[last]
        return accepted

    def _set(self, **settings: object) -> None:
        for name, value in settings.items():
            self.merit.settings[0][name] = value

    def _descend(self, flat: float, limit: int) -> float:
        return descend(self.merit, self._work, self._matrix, flat, limit)
