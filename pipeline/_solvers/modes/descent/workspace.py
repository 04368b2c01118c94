"""The memory that the descent works in, since kernels cannot allocate."""

import numpy as np

from pipeline._base.kernels.lanes import WIDTH, lanes_array, packed
from pipeline._model.problem import Problem
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.descent.lbfgs import SEARCH, VECTORS
from pipeline._solvers.modes.descent.loop import DescentWorkspace
from pipeline._solvers.modes.descent.schedule import STAGE
from pipeline._solvers.modes.descent.signals import Signals
from pipeline._solvers.modes.descent.slots import FREE, SLOT, TERM, MeritWorkspace
from pipeline._solvers.modes.descent.stiefel import Chart

_SLOTS = WIDTH  # enough runs to fill a pass, even if each has only one pattern
# Noise of this size is added to the unmeasured rows of V, so that R of their QR decomposition has
# an inverse. It is far above rounding, and far below what the descent resolves.
_BLUR = 1e-10


def descent_workspace(problem: Problem, tape: Tape, support: int) -> DescentWorkspace:
    """Allocate the descent's memory. `support` is the number of amplitudes that targets use."""
    modes = problem.modes
    points = lanes_array(_SLOTS, VECTORS, tape.columns, width=modes)
    return DescentWorkspace(
        merit=_merit_workspace(problem, tape, support),
        chart=chart_for(_SLOTS, modes, tape.columns),
        searches=np.zeros(_SLOTS, SEARCH),
        stages=np.zeros(_SLOTS, STAGE),
        vectors=points.reshape(_SLOTS, VECTORS, -1),
        points=points,
        triangle=np.zeros((modes, modes), dtype=complex),
    )


def chart_for(slots: int, modes: int, columns: int) -> Chart:
    """Allocate a chart for `slots` matrices V, each with `modes` rows and `columns` columns."""
    return Chart(
        frames=lanes_array(slots, columns, width=modes),
        triangles=np.zeros((slots, columns, columns), dtype=complex),
        overlaps=np.zeros((columns, columns), dtype=complex),
        scratch=lanes_array(columns, width=modes),
    )


def _merit_workspace(problem: Problem, tape: Tape, support: int) -> MeritWorkspace:
    """Allocate the merit's memory, with every slot free."""
    patterns = len(problem.patterns)
    slots = np.zeros(_SLOTS, SLOT)
    slots["run"] = FREE
    return MeritWorkspace(
        slots=slots,
        terms=np.zeros((_SLOTS, patterns), TERM),
        matrices=lanes_array(_SLOTS, tape.columns, width=problem.modes),
        gradients=lanes_array(_SLOTS, tape.columns, width=problem.modes),
        signals=_signals(tape),
        jobs=np.zeros((_SLOTS * patterns, 2), dtype=np.int64),
        leftovers=np.zeros((_SLOTS * WIDTH, 2), dtype=np.int64),
        # Full passes are at most as many as the patterns. The rest is room for partly filled ones.
        first_jobs=np.zeros(patterns + 2 * _SLOTS, dtype=np.int64),
        state=np.zeros(support, dtype=complex),
        per_job=lanes_array(2),  # the rows NORMS and WEIGHTS
    )


def _signals(tape: Tape) -> Signals:
    """Allocate each slot's copy of the tape's table."""
    entries, bars = np.zeros((2, _SLOTS, len(tape.table)), dtype=complex)
    used_places = np.flatnonzero(np.bincount(tape.factors)).astype(np.uint32)
    detector_places = tape.detectors.shape[1] * tape.columns
    noise = np.random.default_rng(0).standard_normal((tape.columns, tape.signals))
    return Signals(
        places=used_places[used_places >= detector_places],
        entries=entries,
        bars=bars,
        bases=lanes_array(_SLOTS, tape.columns, width=tape.signals),
        tables=entries.reshape(_SLOTS, -1, tape.columns),
        table_bars=bars.reshape(_SLOTS, -1, tape.columns),
        blur=packed(_BLUR * noise),
        product=lanes_array(tape.columns, width=tape.signals),
    )
