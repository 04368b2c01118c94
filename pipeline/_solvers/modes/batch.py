"""A batch of runs: what the kernels are told about each, and what they record as it goes.

The exponents p and β and the weight κ are those of the merit, which `descent/merit.py` defines. A
*stage* is a part of the descent during which p stays the same.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._solvers.modes.nodes import Nodes

# A run's history has a row for its start, one for each power of two up to the largest limit on the
# iterations, and one for its end.
MAX_ENTRIES = 33
NO_TARGET = -1  # in `choices`, for a pattern that refinement is to leave out

RUN = np.dtype(
    [
        ("power", float),  # the exponent p, which the kernels raise from its first value
        ("tempering", float),  # the exponent β of the first stage
        ("balance", float),  # the first stage's weight κ for the evenness of the target's terms
        ("to_beat", float),  # the run is given up once it cannot reach this P
        ("patient", bool),  # whether the run is followed further before it is given up
        ("settles", bool),  # whether refinement may give up the last digits of P, to end sooner
        ("real", bool),  # whether the run is held to real matrices
        ("order", np.int64),  # the order of the symmetry that the run is held to; 1 if none
        ("status", np.int64),  # the value of a `Status`
        ("iterations", np.int64),
        ("entries", np.int64),  # how many rows of its history are filled
        ("infidelity", float),  # 1 − F at the latest point
        ("probability", float),  # P at the latest point
    ],
    align=True,
)


class Batch(NamedTuple):
    """Runs that the kernels change in place. A run's terms are the patterns that it looks at."""

    runs: np.ndarray  # [run], of the type RUN
    nodes: Nodes  # the tree that all the runs have; without feed-forward, its one node is S
    frames: np.ndarray  # [run, node]: its unitary, as lanes, with the rows as `Nodes` has them
    patterns: np.ndarray  # [run, term]: the pattern's number in the problem
    aims: np.ndarray  # [run, term, target, amplitude], for only the amplitudes that targets use
    choices: np.ndarray  # [run, term]: the target that refinement is to reach, or NO_TARGET
    history: np.ndarray  # [run, entry] = (iteration, 1 − F, P)
    limit: np.ndarray  # one number, the most iterations; `Engine.stop` sets it to 0 at any time


@inlined
def record(run: Any, history: np.ndarray) -> None:
    """Note the run's figures in its history, over any row of the same iteration."""
    already_noted = run.entries > 0 and history[run.entries - 1, 0] == run.iterations
    if not already_noted:
        run.entries += 1
    row = history[run.entries - 1]
    row[0] = run.iterations
    row[1] = run.infidelity
    row[2] = run.probability


@inlined
def count_iteration(run: Any, history: np.ndarray) -> None:
    """Count one iteration, and record it if its number is a power of two."""
    run.iterations += 1
    is_power_of_two = (run.iterations & (run.iterations - 1)) == 0
    if is_power_of_two:
        record(run, history)
