"""The kernels of the search under noise, behind a class that owns their memory."""

from dataclasses import dataclass
from math import exp, log

import numpy as np

from pipeline._base.kernels.lanes import lanes_array, packed, unpacked
from pipeline._model.imperfections import Imperfections
from pipeline._model.problem import Problem
from pipeline._model.status import MIN_PROBABILITY
from pipeline._model.unitaries import gaussian
from pipeline._solvers.modes.amplitudes.aims import build_cone
from pipeline._solvers.modes.descent.lbfgs import SEARCH, VECTORS, as_lanes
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
from pipeline._solvers.noisy.merit import MERIT, NO_ANCHOR, READING, NoisyMerit
from pipeline._solvers.noisy.recording import recording_of, support_of


@dataclass(frozen=True, slots=True)
class _Effort:
    """The conditions on which a descent ends."""

    flat: float  # the slope that counts as none
    limit: int  # the most evaluations
    rounds: int = 6  # the most descents for holding a figure, each with a better multiplier
    miss: float = 1e-2  # a held figure that is this near to its level, in log H, is near enough


_OPENING = _Effort(flat=1e-2, limit=150)  # the open merit only has to find the basin
_TRACING = _Effort(flat=1e-3, limit=300)  # this slope leaves an error of about 1e-6 in the rate
_POLISHING = _Effort(flat=1e-9, limit=1500, rounds=12, miss=1e-7)  # to meet a constraint
_SELECTIONS = 4  # the most choices of the accepted readings, each followed by a descent
_FAINT = 1e-6  # a reading with less than this share of the rate is not worth listing
# A lower rate counts as 0, however great the loss. It is well above what the merit calls rounding.
_LEAST_RATE = 1e-28
_TINY = 1e-300  # stands in for a weight of zero that is divided by

# Holding a figure. The first two constants are in units of log H; log F is multiplied by p first.
_STIFFNESS = 10.0  # the penalty's factor; each round then cuts the miss about twentyfold
_MARGIN = 3e-7  # the level is set this far above the goal, so that a small miss still meets it
_LONGEST_STAGE = 1.3  # the factor by which one stage may raise the rate
_REACHED = 0.95  # a scheme that gets less than this share of a stage's rate can go no further


class Tuner:
    """The descents on one noise model. It owns their memory, so each thread needs its own."""

    def __init__(self, problem: Problem, imperfections: Imperfections) -> None:
        recording = recording_of(problem, imperfections)
        support = support_of(problem)
        # Loss lowers every rate, so it also lowers the rate below which a scheme counts as none.
        self._least_rate = max(
            MIN_PROBABILITY * imperfections.survival(problem.photons), _LEAST_RATE
        )
        self._modes, columns = recording.unknowns.shape
        readings = len(recording.rates)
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
            vectors=as_lanes(points.reshape(VECTORS, -1)),
            points=points,
            gradient=lanes_array(columns, width=self._modes),
            running=np.ones(1, dtype=bool),
        )
        self._matrix = lanes_array(columns, width=self._modes)
        # Load the kernel here, so that no timing includes compiling.
        self.begin(FrontPoint(np.eye(self._modes, columns), power=1.0))

    def stop(self) -> None:
        """Make every descent, now and later, end at once. Any thread may call this."""
        self._work.running[0] = False

    def begin(self, start: FrontPoint) -> float:
        """Take up a point, reset each aim to its target, and return the pooled merit."""
        self._matrix[:] = packed(start.matrix.T)
        self.merit.aims[:] = self._targets
        self._set(
            tempering=0.0, weights=(1.0, start.power), held=NEITHER, anchor=NO_ANCHOR, fresh=True
        )
        if start.accepted is None:
            self.merit.readings["accepted"] = True
        else:
            self.merit.readings["accepted"] = start.accepted
        return self._evaluate()

    def explore(self, start: FrontPoint, tempering: float) -> FrontPoint:
        """Return the point that a distant start leads to, by way of the open merit with this β."""
        self.begin(start)
        if tempering != 1.0:  # a first descent in which the weak readings count for more
            self._set(tempering=tempering)
            self._descend(_OPENING.flat, _OPENING.limit)
        self._set(tempering=1.0)
        self._descend(_OPENING.flat, _OPENING.limit)
        self._set(tempering=0.0)  # selects the pooled merit
        return self._settle()

    def follow(self, start: FrontPoint) -> FrontPoint:
        """Return the point that a start near the front leads to, such as that of another power."""
        self.begin(start)
        return self._settle()

    def hold(self, start: FrontPoint, goal: Constraint) -> FrontPoint:
        """Return the best point for a goal, with the readings of `start`. It may miss the goal."""
        self._hold(start, goal, _MARGIN)
        return self._held_point()

    def at_rate(self, start: FrontPoint, rate: float) -> FrontPoint:
        """Return a good point near this rate, or else one short of it.

        A higher rate is approached in stages, since one leap may land on another family of schemes.
        """
        # A start that has not chosen its readings has no figures yet, so it must first settle.
        point = self.follow(start) if start.accepted is None else start
        while point.ever_heralds():
            level = min(rate, _LONGEST_STAGE * point.rate)
            self._hold(point, Constraint(RATE, level), margin=0.0, effort=_TRACING)
            point = self._held_point()
            if level == rate or point.rate < _REACHED * level:
                break
        return point

    def as_it_is(self, start: FrontPoint) -> FrontPoint:
        """Return a start with its figures, and with the best correction for each reading."""
        self.begin(start)
        return self.point(start.power)

    def hold_in_place(self, start: FrontPoint, goal: Constraint, rate_weight: float) -> float:
        """Set the merit so that `start`, which just meets the goal, is its minimum.

        `rate_weight` is the weight that log H begins with. Return the merit at `start`.
        """
        # Holding finds the multiplier. It also moves the matrix, which is then put back.
        self._hold(start, goal, margin=0.0, rate_weight=rate_weight)
        self._matrix[:] = packed(start.matrix.T)
        return self._evaluate()

    def point(self, power: float) -> FrontPoint:
        """Return the point where the last descent ended, labelled with this power."""
        readings = self.merit.readings
        logs = self.merit.settings[0]["logs"]
        rate = exp(logs[RATE])
        return FrontPoint(
            matrix=unpacked(self._matrix, self._modes).T,
            power=power,
            rate=rate if rate >= self._least_rate else 0.0,
            fidelity=min(exp(logs[FIDELITY]), 1.0),
            accepted=readings["accepted"].copy(),
            targets=readings["target"].copy(),
            aims=self.merit.aims[range(len(readings)), readings["target"]],
        )

    def _hold(
        self,
        start: FrontPoint,
        goal: Constraint,
        margin: float,
        rate_weight: float = 1.0,
        effort: _Effort = _POLISHING,
    ) -> None:
        """Descend with one figure held `margin` above its goal, by the method of multipliers."""
        self.begin(start)
        unit = start.weight_of(goal.held)  # turns the held figure's log into units of log H
        level = log(goal.least) + margin / unit
        stiffness = _STIFFNESS * unit**2
        self._set(
            held=goal.held, level=level, stiffness=stiffness, weights=(rate_weight, start.power)
        )
        settings = self.merit.settings[0]
        for _ in range(effort.rounds):
            self._descend(effort.flat, effort.limit)
            multiplier = settings["weights"][goal.held]
            # The cap makes this 0 for a figure above its level once the multiplier has fallen to 0.
            excess = min(settings["logs"][goal.held] - level, multiplier / stiffness)
            if abs(excess) * unit < effort.miss or not self.point(start.power).ever_heralds():
                break
            settings["weights"][goal.held] = max(multiplier - stiffness * excess, 0.0)

    def _held_point(self) -> FrontPoint:
        """Return the point where a figure was last held, with the p whose optimum it is."""
        rate_weight, fidelity_weight = self.merit.settings[0]["weights"].tolist()
        if rate_weight == 0:
            rate_weight = _TINY
        power = fidelity_weight / rate_weight
        # The label stays within the series of powers that the front is traced with.
        return self.point(min(max(power, 1.0), power_at(LAST_POWER_INDEX)))

    def _settle(self) -> FrontPoint:
        """Accept the best readings and descend, until that choice stays. Return the end point."""
        power = float(self.merit.settings[0]["weights"][FIDELITY])
        for selection in range(_SELECTIONS):
            accepted = self._best_readings(power)
            if selection > 0 and (accepted == self.merit.readings["accepted"]).all():
                break
            self.merit.readings["accepted"] = accepted
            self._descend(_TRACING.flat, _TRACING.limit)
        return self.point(power)

    def _best_readings(self, power: float) -> np.ndarray:
        """Return which readings to accept: by falling fidelity, as many as give the best merit.

        Their figures are those that the last evaluation of the merit has left.
        """
        rates = self.merit.readings["rate"]
        goods = self.merit.readings["good"]
        accepted = np.zeros(len(rates), dtype=bool)
        occurring = np.flatnonzero((goods > 0) & (rates > 0))
        if len(occurring) == 0:
            return accepted

        by_falling_fidelity = occurring[np.argsort(rates[occurring] / goods[occurring])]
        total_rates = np.cumsum(rates[by_falling_fidelity])
        total_goods = np.cumsum(goods[by_falling_fidelity])
        merits = np.log(total_rates) + power * np.log(total_goods / total_rates)
        last = np.argmax(merits)
        chosen = by_falling_fidelity[: last + 1]
        accepted[chosen] = rates[chosen] > _FAINT * total_rates[last]
        return accepted

    def _set(self, **settings: object) -> None:
        """Set these fields of the merit's settings, which are of the type MERIT."""
        for name, value in settings.items():
            self.merit.settings[0][name] = value

    def _evaluate(self) -> float:
        """Return the merit of the present matrix, and fill in its readings."""
        return self._descend(flat=np.inf, limit=1)  # a descent that ends where it begins

    def _descend(self, flat: float, limit: int) -> float:
        """Descend until the slope is `flat` or for `limit` evaluations. Return the merit."""
        return descend(self.merit, self._work, self._matrix, flat, limit)
