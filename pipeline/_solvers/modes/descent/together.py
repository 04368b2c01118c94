"""The terms of one leaf and their gradient, from its expansion in place of passes over the tape.

`amplitudes/tape.py` says what bars and seeds are.
"""

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import COMPLEX, REAL
from pipeline._base.kernels.linear import abs2, clear, entry, scaled
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.batch import Batch
from pipeline._solvers.modes.descent.slots import MeritWorkspace, log_term, raise_top
from pipeline._solvers.modes.descent.terms import evaluate_term, norm_weight
from pipeline._solvers.modes.nodes import Nodes
from pipeline._solvers.modes.sharing.expansion import (
    NO_PHOTON,
    add_to_sum,
    clear_bars,
    collect_row,
    expand,
    fill_amplitudes,
    finish_bars,
    place_row,
    set_seed,
)


@called
def evaluate_together(
    tape: Tape, cone: Cone, work: MeritWorkspace, batch: Batch, jobs: np.ndarray
) -> None:
    """Fill in the terms of one leaf's jobs, and add them to their slot's sum and gradient.

    Each job is (slot, term), and all have the same slot and the same leaf.
    """
    shared = work.expansions
    nodes = batch.nodes
    slot = jobs[0, 0]
    leaf = nodes.leaves[jobs[0, 1]]
    for row in range(len(nodes.row_depths)):
        node = nodes.ways[leaf, nodes.row_depths[row]]
        place_row(shared, row, work.products[slot, node], nodes.node_rows[row])
    if work.slots[slot].real:  # spelled out, so that each case is compiled on its own
        _forward_and_back(cone, work, batch, jobs, REAL)
    else:
        _forward_and_back(cone, work, batch, jobs, COMPLEX)
    _collect_gradient(tape, work, nodes, slot, leaf)


@inlined
def _forward_and_back(
    cone: Cone, work: MeritWorkspace, batch: Batch, jobs: np.ndarray, real: bool
) -> None:
    """Fill in the jobs' terms from the expansion's table, and their sum's derivative in that."""
    shared = work.expansions
    slot = jobs[0, 0]
    status = work.slots[slot]
    patterns = batch.patterns[status.run]
    expansion = shared.numbers[patterns[jobs[0, 1]]]
    expand(shared, expansion, shared.values, NO_PHOTON, NO_PHOTON, real)

    # The weights are relative to the largest term, so all terms come first.
    for place in range(len(jobs)):
        number = jobs[place, 1]
        fill_amplitudes(shared, patterns[number], 1.0, work.state, real)
        _evaluate_and_seed(cone, work, batch, slot, number, place)

    clear_bars(shared, expansion, real)
    for place in range(len(jobs)):
        number = jobs[place, 1]
        term = work.terms[slot, number]
        if term.active:
            weight = term.copies * np.exp(log_term(work, slot, number) - status.top)
            status.sum += weight
            add_to_sum(shared, patterns[number], place, weight, real)
    finish_bars(shared, expansion, real)


@inlined
def _evaluate_and_seed(
    cone: Cone, work: MeritWorkspace, batch: Batch, slot: int, number: int, place: int
) -> None:
    """Fill in one term from `work.state`. If it is active, keep its log's seeds at `place`."""
    shared = work.expansions
    status = work.slots[slot]
    pattern = batch.patterns[status.run, number]
    state = work.state
    norm = 0.0
    for s in range(len(state)):
        norm += abs2(state[s])
    if not evaluate_term(cone, work, batch, slot, number, norm, shared.pattern_scales[pattern]):
        return

    raise_top(work, slot, number)
    along_state = norm_weight(status, norm)
    for s in range(len(state)):
        weight = scaled(along_state, state[s].conjugate())
        if s < len(work.seeds):  # the amplitudes that targets use come first
            weight += work.seeds[s]
        set_seed(shared, place, s, weight)


@inlined
def _collect_gradient(tape: Tape, work: MeritWorkspace, nodes: Nodes, slot: int, leaf: int) -> None:
    """Add the derivative in each row of V to that of its node, or of the leaf's unmeasured rows."""
    for row in range(tape.signals, len(nodes.row_depths)):
        node = nodes.ways[leaf, nodes.row_depths[row]]
        collect_row(work.expansions, row, work.gradients[slot, node], nodes.node_rows[row])

    signals = work.signals
    # The table begins with a row for each herald photon, and the unmeasured rows follow those.
    signal_bars = signals.table_bars[slot * len(nodes.depths) + leaf, tape.detectors.shape[1] :]
    clear(signals.product)
    for row in range(tape.signals):
        collect_row(work.expansions, row, signals.product, row)
        for a in range(tape.columns):
            signal_bars[row, a] += entry(signals.product, a, row)
