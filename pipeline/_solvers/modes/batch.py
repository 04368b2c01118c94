"""A batch of runs: what the kernels are told about each, and what they record as it goes."""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined

MAX_ENTRIES = 33  # the start, every power of two up to the largest limit, and the end
NO_TARGET = -1  # in `choices`, for a pattern that refinement is to leave out

RUN = np.dtype(
    [
        ("power", float),  # the exponent p: the first, and then the one reached
        ("tempering", float),  # the exponent β of the first stage
        ("balance", float),  # the first stage's weight κ for the evenness of the target's terms
        ("to_beat", float),  # the run is given up once it cannot reach this P
        ("patient", bool),  # followed further before it is given up
        ("real", bool),  # held to real matrices
        ("order", np.int64),  # the order of the symmetry that the run is held to; 1 if none
        ("status", np.int64),
        ("iterations", np.int64),
        ("entries", np.int64),  # how many rows of its history are filled
        ("infidelity", float),
        ("probability", float),
    ],
    align=True,
)


class Batch(NamedTuple):
    """Runs that the kernels change in place. A run's terms are the patterns that it looks at."""

    runs: np.ndarray  # of the type RUN
    frames: np.ndarray  # [run]: S, as lanes and in the kernels' order
    patterns: np.ndarray  # [run, term]: the pattern's number in the problem
    aims: np.ndarray  # [run, term, target, amplitude]
    choices: np.ndarray  # [run, term]: the target that refinement is to reach, or NO_TARGET
    history: np.ndarray  # [run, entry] = (iteration, 1 − F, P)
    limit: np.ndarray  # one number, the most iterations; another thread may lower it


@inlined
def record(run: Any, history: np.ndarray) -> None:
    """Note the run's figures in its history, in place of any from the same iteration."""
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
