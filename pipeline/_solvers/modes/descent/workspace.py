"""The memory that the descent works in, since kernels cannot allocate."""

import numpy as np

from pipeline._base.kernels.lanes import WIDTH, lanes_array, packed
from pipeline._model.problem import Problem
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.descent.lbfgs import SEARCH, VECTORS
from pipeline._solvers.modes.descent.loop import Descent
from pipeline._solvers.modes.descent.merit import SLOT, TERM, Merit
from pipeline._solvers.modes.descent.schedule import STAGE
from pipeline._solvers.modes.descent.signals import Signals
from pipeline._solvers.modes.descent.stiefel import Chart

_BLUR = 1e-10  # far above rounding, and far below what the descent resolves


def descent_workspace(problem: Problem, tape: Tape, support: int) -> Descent:
    modes, columns = problem.modes, tape.columns
    points = lanes_array(WIDTH, VECTORS, columns, width=modes)
    return Descent(
        merit=_merit(problem, tape, support),
        chart=chart_for(WIDTH, modes, columns),
        searches=np.zeros(WIDTH, SEARCH),
        stages=np.zeros(WIDTH, STAGE),
        vectors=points.reshape(WIDTH, VECTORS, -1),
        points=points,
        triangle=np.zeros((modes, modes), dtype=complex),
    )


def chart_for(slots: int, modes: int, columns: int) -> Chart:
    return Chart(
        frames=lanes_array(slots, columns, width=modes),
        triangles=np.zeros((slots, columns, columns), dtype=complex),
        overlaps=np.zeros((columns, columns), dtype=complex),
        scratch=lanes_array(columns, width=modes),
    )


def _merit(problem: Problem, tape: Tape, support: int) -> Merit:
    slots, patterns = np.zeros(WIDTH, SLOT), len(problem.patterns)
    slots["run"] = -1
    return Merit(
        slots=slots,
        terms=np.zeros((WIDTH, patterns), TERM),
        matrices=lanes_array(WIDTH, tape.columns, width=problem.modes),
        gradients=lanes_array(WIDTH, tape.columns, width=problem.modes),
        signals=_signals(tape),
        jobs=np.zeros((WIDTH * patterns, 2), dtype=np.int64),
        leftovers=np.zeros((WIDTH * WIDTH, 2), dtype=np.int64),
        firsts=np.zeros(patterns + 2 * WIDTH, dtype=np.int64),
        state=np.zeros(support, dtype=complex),
        sums=lanes_array(2),
    )


def _signals(tape: Tape) -> Signals:
    entries, bars = np.zeros((2, WIDTH, len(tape.table)), dtype=complex)
    places = np.flatnonzero(np.bincount(tape.factors)).astype(np.uint32)
    noise = np.random.default_rng(0).standard_normal((tape.columns, tape.signals))
    return Signals(
        places=places[places >= tape.detectors.shape[1] * tape.columns],
        entries=entries,
        bars=bars,
        bases=lanes_array(WIDTH, tape.columns, width=tape.signals),
        tables=entries.reshape(WIDTH, -1, tape.columns),
        table_bars=bars.reshape(WIDTH, -1, tape.columns),
        blur=packed(_BLUR * noise),
        product=lanes_array(tape.columns, width=tape.signals),
    )
