"""What the descent keeps for each run under way: its slot, and the terms of its merit.

A term is one pattern's (P·F^p·e^{−κD})^β. A job is one term of one slot, and takes one lane of a
pass over the tape. A pattern rests while its term is negligible.

In the descent, a variable `status` is a slot's record, of the type SLOT, and not a `Status`.
"""

from typing import NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.linear import scaled, set_column
from pipeline._solvers.modes.descent.signals import Signals
from pipeline._solvers.modes.sharing.expansion import Expansions

HUGE = 1e300  # stands for infinity, since the vector code is compiled to assume finite numbers
FREE = -1  # the `run` of a slot that holds none

SLOT = np.dtype(
    [
        ("run", np.int64),  # its number in the batch, or FREE
        ("symmetry", np.int64),  # the number of the run's symmetry, or NO_SYMMETRY
        ("real", bool),  # the run is held to real matrices
        ("survey", bool),  # the next evaluation looks at the resting patterns too
        ("power", float),  # the exponent p
        ("tempering", float),  # the exponent β
        ("balance", float),  # the weight κ of the divergence
        ("floor", float),  # a resting pattern becomes active if its term's log exceeds this
        ("top", float),  # the log of the largest term
        ("sum", float),  # the sum of the terms, divided by the largest
    ],
    align=True,
)
TERM = np.dtype(
    [
        ("copies", float),  # the size of its orbit under the symmetry; 0 if another stands for it
        ("active", bool),  # false while the pattern rests
        ("target", np.int64),  # the number of the target that the pattern's state is nearest to
        ("log_probability", float),
        ("log_fidelity", float),
        ("divergence", float),  # D, of the state's probabilities from the target's
    ],
    align=True,
)


class MeritWorkspace(NamedTuple):
    """The memory in which the merit is evaluated, with a slot for each run under way.

    The caller sets `isometries`, and reads `slots`, `terms` and `gradients`.
    """

    slots: np.ndarray  # [slot], of the type SLOT
    terms: np.ndarray  # [slot, term], of the type TERM
    isometries: np.ndarray  # [slot, node], as lanes; without feed-forward, the one node is V
    products: np.ndarray  # [slot, node], as lanes: the light that leaves the node
    gradients: np.ndarray  # [slot, node], as lanes: the merit's gradient in the rows that leave
    signals: Signals  # each leaf's unmeasured rows of V, which all its patterns share
    jobs: np.ndarray  # [job] = (slot, term)
    leftovers: np.ndarray  # [job] = (slot, term), for jobs that share a pass with other leaves
    first_jobs: np.ndarray  # [pass]: where its jobs begin
    expansions: Expansions  # for a leaf with so many jobs that they are cheaper together
    state: np.ndarray  # one job's amplitudes; from a tape, only those that targets use
    seeds: np.ndarray  # for the amplitudes that targets use, their weights in that job's gradient
    per_job: np.ndarray  # rows of lanes, named below, with a number for each job of a pass


# The rows of `per_job`.
NORMS = 0  # the sum of the squared amplitudes, which is P without the pattern's own scale
WEIGHTS = 1  # the factor with which the job enters the gradient that is being summed


@inlined
def log_term(work: MeritWorkspace, slot: int, number: int) -> float:
    """Return β·(log P + p·log F − κ·D), the logarithm of one term of a slot's merit."""
    status = work.slots[slot]
    term = work.terms[slot, number]
    penalty = status.balance * term.divergence - status.power * term.log_fidelity
    return status.tempering * (term.log_probability - penalty)


@inlined
def raise_top(work: MeritWorkspace, slot: int, number: int) -> None:
    """Make this term the slot's `top` if it is the largest so far, and rescale the slot's sums.

    All sums are kept relative to the largest term, since the terms themselves may underflow.
    """
    status = work.slots[slot]
    log_size = log_term(work, slot, number)
    if not (work.terms[slot, number].active and log_size > status.top):
        return
    if status.sum > 0:  # before the first term, there is nothing to rescale
        shrink = np.exp(status.top - log_size)
        status.sum *= shrink
        node_count = work.gradients.shape[1]
        for node in range(node_count):
            gradient = work.gradients[slot, node]
            for a in range(len(gradient)):
                set_column(gradient, a, complex(shrink), gradient, a)  # scales it in place
            bars = work.signals.bars[slot * node_count + node]
            for place in range(len(bars)):
                bars[place] = scaled(shrink, bars[place])
    status.top = log_size
