"""The merit −(1/β)·log Σ (P_k·F_k^p·e^{−κD_k})^β and its gradient, for several runs at once.

The sum is over the patterns k, and the exponent p sets how much the fidelity F matters against P.

With β = 1 the leading pattern soon has all the weight. A smaller β tempers that, so that the
others keep some. D is the divergence of a state's probabilities from the target's, and its
weight κ keeps a run away from states that lack some of the target's terms.

A pattern whose term is negligible rests, and is only looked at now and then. So the cost goes with
the patterns that a run is working on, and a pattern that cannot be made exact drops out.

`slots.py` defines a slot, a term and their fields, such as `top`, `survey` and `copies`.
"""

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import (
    COMPLEX,
    REAL,
    WIDTH,
    add_product,
    conjugated,
    load,
    spread,
    store,
    total,
)
from pipeline._base.kernels.linear import clear, entry, scaled, set_entry
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.tape import (
    Tape,
    backward,
    collect_detector,
    forward,
    place_detector,
)
from pipeline._solvers.modes.batch import Batch
from pipeline._solvers.modes.descent.products import multiply_nodes
from pipeline._solvers.modes.descent.signals import add_signal_gradient, take_signals
from pipeline._solvers.modes.descent.slots import HUGE, WEIGHTS, MeritWorkspace, log_term, raise_top
from pipeline._solvers.modes.descent.terms import evaluate_terms
from pipeline._solvers.modes.descent.together import evaluate_together
from pipeline._solvers.modes.nodes import Nodes
from pipeline._solvers.modes.sharing.expansion import is_cheaper


@called
def evaluate(tape: Tape, cone: Cone, work: MeritWorkspace, batch: Batch) -> None:
    """Compute the terms of every busy slot, and the gradient of its merit in the rows of V."""
    nodes = batch.nodes
    node_count = len(nodes.depths)
    last_depth = len(nodes.sizes) - 1
    for slot in range(len(work.slots)):
        status = work.slots[slot]
        if status.run >= 0:
            status.top = -HUGE
            status.sum = 0.0
            multiply_nodes(nodes, work.isometries[slot], work.products[slot])
            for node in range(node_count):
                clear(work.gradients[slot, node])
                if nodes.depths[node] == last_depth:
                    leaf = slot * node_count + node
                    take_signals(tape, work.signals, leaf, work.products[slot, node])

    own_passes, passes = _deal_jobs(tape, cone, work, batch)
    for number in range(passes):
        jobs = work.jobs[work.first_jobs[number] : work.first_jobs[number + 1]]
        one_leaf = number < own_passes
        real = True
        for lane in range(len(jobs)):
            real &= work.slots[jobs[lane, 0]].real

        _fill_table(tape, work, batch, jobs, one_leaf)
        if real:  # spelled out, so that each case is compiled on its own
            forward(tape, True)
        else:
            forward(tape, False)
        any_active = evaluate_terms(tape, cone, work, batch, jobs, real)
        if any_active:
            if real:
                backward(tape, True)
            else:
                backward(tape, False)
            _collect_gradients(tape, work, batch, jobs, one_leaf)

    # The gradient of −log Σ is −1/Σ times the conjugate of the derivative that has been summed.
    for slot in range(len(work.slots)):
        status = work.slots[slot]
        if status.run < 0:
            continue
        scale = -1.0 / status.sum if status.sum > 0 else 0.0
        factor = spread(complex(scale))
        for node in range(node_count):
            gradient = work.gradients[slot, node]
            if nodes.depths[node] == last_depth:
                add_signal_gradient(tape, work.signals, slot * node_count + node, gradient)
            for a in range(tape.columns):
                for n in range(0, gradient.shape[2], WIDTH):
                    value = conjugated(load(gradient, (a, n), COMPLEX))
                    store(gradient, (a, n), add_product(spread(0j), factor, value), COMPLEX)


@inlined
def _deal_jobs(tape: Tape, cone: Cone, work: MeritWorkspace, batch: Batch) -> tuple[int, int]:
    """Deal the jobs out to passes over the tape. A job is one term of one slot, and takes a lane.

    Return how many passes serve a single leaf each, and how many passes there are in all.

    A leaf whose jobs are cheaper together needs no pass, and is evaluated at once. Any other takes
    passes of its own while it can fill more than half of one. So how a run's sums are rounded
    depends on that run alone. The passes that leaves share come last.
    """
    leaves = batch.nodes.leaves
    passes = 0
    job_count = 0
    leftover_count = 0
    for slot in range(len(work.slots)):
        status = work.slots[slot]
        if status.run < 0:
            continue
        for number in range(len(leaves)):
            term = work.terms[slot, number]
            if term.active or (status.survey and term.copies > 0):
                work.jobs[job_count, 0] = slot
                work.jobs[job_count, 1] = number
                job_count += 1
            if number + 1 < len(leaves) and leaves[number + 1] == leaves[number]:
                continue

            # The leaf's jobs are complete.
            own_jobs = work.jobs[work.first_jobs[passes] : job_count]
            if is_cheaper(work.expansions, batch.patterns[status.run, number], len(own_jobs)):
                evaluate_together(tape, cone, work, batch, own_jobs)
                job_count = work.first_jobs[passes]
            # The jobs from `first_jobs[passes]` up to `job_count` are those without a pass yet.
            while 2 * (job_count - work.first_jobs[passes]) > WIDTH:
                work.first_jobs[passes + 1] = min(work.first_jobs[passes] + WIDTH, job_count)
                passes += 1
            for job in range(work.first_jobs[passes], job_count):
                work.leftovers[leftover_count, 0] = slot
                work.leftovers[leftover_count, 1] = work.jobs[job, 1]
                leftover_count += 1
            job_count = work.first_jobs[passes]

    own_passes = passes
    for leftover in range(leftover_count):
        work.jobs[job_count, 0] = work.leftovers[leftover, 0]
        work.jobs[job_count, 1] = work.leftovers[leftover, 1]
        job_count += 1
        if leftover % WIDTH == 0:
            passes += 1
        work.first_jobs[passes] = job_count
    return own_passes, passes


@inlined
def _leaf_of(nodes: Nodes, slot: int, number: int) -> int:
    """Return the number under which `Signals` has the unmeasured rows of a slot's term."""
    return slot * len(nodes.depths) + nodes.leaves[number]


@inlined
def _detector_of(
    tape: Tape, nodes: Nodes, number: int, pattern: int, photon: int
) -> tuple[int, int]:
    """Return the node, and the row of its product, in which a photon of a term is detected."""
    row = tape.detectors[pattern, photon]
    return nodes.ways[nodes.leaves[number], nodes.row_depths[row]], nodes.node_rows[row]


@called
def _fill_table(
    tape: Tape, work: MeritWorkspace, batch: Batch, jobs: np.ndarray, one_leaf: bool
) -> None:
    """Give each lane of the tape's table the rows of V that its job needs.

    The gradient of a leaf's own pass is summed over all lanes. So its spare lanes get rows too,
    those of its last job, and `_collect_gradients` gives them the weight 0.
    """
    entries = work.signals.entries
    places = work.signals.places
    lanes = WIDTH if one_leaf else len(jobs)
    for lane in range(lanes):
        job = min(lane, len(jobs) - 1)
        slot = jobs[job, 0]
        number = jobs[job, 1]
        pattern = batch.patterns[work.slots[slot].run, number]
        for photon in range(tape.detectors.shape[1]):
            node, row = _detector_of(tape, batch.nodes, number, pattern, photon)
            place_detector(tape, lane, photon, work.products[slot, node], row)
        if not one_leaf:
            leaf = _leaf_of(batch.nodes, slot, number)
            for place in places:
                set_entry(tape.table, place, lane, entries[leaf, place])
    if one_leaf:
        leaf = _leaf_of(batch.nodes, jobs[0, 0], jobs[0, 1])
        for place in places:
            store(tape.table, place, spread(entries[leaf, place]), COMPLEX)


@called
def _collect_gradients(
    tape: Tape, work: MeritWorkspace, batch: Batch, jobs: np.ndarray, one_leaf: bool
) -> None:
    """Add each job's term to its slot's sum, and its gradient with that term as the weight."""
    bars = work.signals.bars
    store(work.per_job, WEIGHTS, spread(0j), COMPLEX)
    if one_leaf:  # its lanes are summed in one go, so all weights need the same largest term
        for lane in range(len(jobs)):
            raise_top(work, jobs[lane, 0], jobs[lane, 1])

    for lane in range(len(jobs)):
        slot = jobs[lane, 0]
        number = jobs[lane, 1]
        status = work.slots[slot]
        term = work.terms[slot, number]
        if not term.active:
            continue
        raise_top(work, slot, number)
        weight = term.copies * np.exp(log_term(work, slot, number) - status.top)
        status.sum += weight
        work.per_job[WEIGHTS, 0, lane] = weight
        pattern = batch.patterns[status.run, number]
        for photon in range(tape.detectors.shape[1]):
            node, row = _detector_of(tape, batch.nodes, number, pattern, photon)
            collect_detector(tape, lane, photon, weight, work.gradients[slot, node], row)
        if not one_leaf:
            leaf = _leaf_of(batch.nodes, slot, number)
            for place in work.signals.places:
                bars[leaf, place] += scaled(weight, entry(tape.table_bars, place, lane))

    if one_leaf:
        leaf = _leaf_of(batch.nodes, jobs[0, 0], jobs[0, 1])
        weights = load(work.per_job, WEIGHTS, REAL)
        for place in work.signals.places:
            bar = add_product(spread(0j), weights, load(tape.table_bars, place, COMPLEX))
            bars[leaf, place] += total(bar)
