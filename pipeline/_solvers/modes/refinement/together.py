"""A leaf's quadratic model, summed from its expansion. `quadratic.py` has the terms.

An amplitude's derivative in V[i, a] is a coefficient of the expansion that lacks a photon of the
input a, at the state that lacks one in the mode i. A second derivative lacks two of each.

With few amplitudes, a part's Hessian is quickest taken whole. For a change y of its amplitudes, it
is Re(y·C·ȳ + y·B·y), with a Hermitian C and a symmetric B. It has a block for each pair of the few
rows of V that the part depends on.
"""

import numpy as np

from pipeline._base.kernels.jit import called, inlined
from pipeline._base.kernels.lanes import (
    COMPLEX,
    WIDTH,
    add_product,
    conjugated,
    load,
    spread,
    store,
)
from pipeline._base.kernels.linear import clear, entry, scaled, set_entry
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.tape import Tape
from pipeline._solvers.modes.refinement.coordinates import (
    Coordinates,
    expand_without,
    place_viewed_leaf,
)
from pipeline._solvers.modes.refinement.lagrangian import SCRATCH, Lagrangian
from pipeline._solvers.modes.refinement.quadratic import (
    Quadratic,
    Together,
    fill_estimated_force,
    fill_gradient_force,
    find_surface,
    identity_weight,
    weigh_directions,
)
from pipeline._solvers.modes.sharing.expansion import NO_PHOTON, Expansions, set_seed, top_edges

# The first index of `forms`, `turned` and `blocks`.
_HERMITIAN = 0
_SYMMETRIC = 1
# The first index of `gradients`.
_GRADIENT = 0
_ESTIMATED = 1


@called
def add_parts_together(
    tape: Tape,
    cone: Cone,
    lagrangian: Lagrangian,
    coordinates: Coordinates,
    model: Quadratic,
    first: int,
    end: int,
    scale: float,
    rho: float,
) -> None:
    """Add the share of the parts from `first` to before `end`, all those of the viewed leaf."""
    shared = coordinates.expansions
    work = model.together
    patterns = lagrangian.patterns[first:end]
    place_viewed_leaf(coordinates)
    # The patterns of a leaf share one expansion, so the first of them stands for all.
    for photon in range(len(work.lacking)):
        expand_without(shared, patterns[0], work.lacking[photon], photon, NO_PHOTON)

    for n in range(first, end):
        pattern = lagrangian.patterns[n]
        own_scale = scale * shared.pattern_scales[pattern]
        rows = _list_rows(tape, pattern, work.rows)
        _fill_jacobian(shared, work, pattern, rows, own_scale)
        find_surface(cone, lagrangian, model, n, rho)

        force = lagrangian.fields[SCRATCH, n]
        # The estimated force also seeds the sum that `_add_second_derivatives` differentiates.
        fill_estimated_force(lagrangian, n, force)
        for s in range(len(force)):
            set_seed(shared, n - first, s, scaled(own_scale, force[s].conjugate()))
        _add_pulled_back(work, rows, force, _ESTIMATED)
        fill_gradient_force(lagrangian, model, n, rho, force)
        _add_pulled_back(work, rows, force, _GRADIENT)
        _fill_forms(cone, lagrangian, model, n, rho)
        _add_blocks(work, rows)

    _add_second_derivatives(shared, work, patterns, model.symmetric)
    _move_sums(work, model)


@inlined
def _list_rows(tape: Tape, pattern: int, out: np.ndarray) -> int:
    """List the rows of V that a pattern's photons may go to, rising. Return how many they are."""
    count = tape.signals
    for row in range(count):
        out[row] = row
    for row in tape.detectors[pattern]:
        if count == 0 or out[count - 1] != row:  # a detector is repeated for each of its photons
            out[count] = row
            count += 1
    return count


@called
def _fill_jacobian(
    shared: Expansions, work: Together, pattern: int, rows: int, scale: float
) -> None:
    """Fill in the Jacobian of `scale` times a pattern's amplitudes, in its first `rows` rows."""
    for s in range(len(work.jacobian)):
        jacobian = work.jacobian[s]
        clear(jacobian[:rows])
        factor = scale * shared.scales[s]
        first_edge, end = top_edges(shared, pattern, shared.outcomes[s])
        place = 0
        for edge in range(first_edge, end):
            while work.rows[place] != shared.rows[edge]:  # both lists of rows are rising
                place += 1
            source = shared.sources[edge]
            for term in range(shared.terms[s, 0], shared.terms[s, 1]):
                for photon in range(np.uintp(len(work.lacking))):
                    a = shared.columns[term, photon]
                    derivative = scaled(factor, entry(work.lacking[photon], source, term))
                    set_entry(jacobian, place, a, entry(jacobian, place, a) + derivative)


@inlined
def _add_pulled_back(work: Together, rows: int, force: np.ndarray, which: int) -> None:
    """Add J†·force to one of the two gradients."""
    gradient = work.gradients[which]
    for place in range(rows):
        for lane in range(0, gradient.shape[2], WIDTH):
            total = load(gradient, (work.rows[place], lane), COMPLEX)
            for s in range(len(force)):
                derivative = load(work.jacobian[s], (place, lane), COMPLEX)
                total = add_product(total, conjugated(derivative), spread(force[s]))
            store(gradient, (work.rows[place], lane), total, COMPLEX)


@called
def _fill_forms(cone: Cone, lagrangian: Lagrangian, model: Quadratic, n: int, rho: float) -> None:
    """Fill in C and B of one part.

    Two directions t and u with the weight w add w·Re⟨t, y⟩·Re⟨u, y⟩, which is half for each form.
    """
    forms = model.together.forms
    weighted = model.together.weighted
    size = len(weighted)
    for s in range(size):
        for other in range(size):
            forms[_HERMITIAN, s, other] = 0
            forms[_SYMMETRIC, s, other] = 0
        forms[_HERMITIAN, s, s] = identity_weight(model, n, rho)

    directions = weigh_directions(cone, lagrangian, model, n, rho)
    for b in range(directions):
        for s in range(size):
            weighted[s] = 0
        for c in range(directions):
            weight = 0.5 * model.direction_weights[b, c]
            for s in range(size):
                weighted[s] += scaled(weight, model.directions[c, s])
        for s in range(size):
            value = model.directions[b, s]
            for other in range(size):
                forms[_HERMITIAN, s, other] += value.conjugate() * weighted[other]
                forms[_SYMMETRIC, s, other] += (value * weighted[other]).conjugate()


@called
def _add_blocks(work: Together, rows: int) -> None:
    """Add Jᵀ·C·J̄ and Jᵀ·B·J of one part to the blocks on and above the diagonal."""
    amplitudes = len(work.jacobian)
    columns = work.blocks.shape[3]
    for right in range(rows):
        for lane in range(0, work.jacobian.shape[3], WIDTH):
            for s in range(amplitudes):
                hermitian = spread(0j)
                symmetric = spread(0j)
                for other in range(amplitudes):
                    derivative = load(work.jacobian[other], (right, lane), COMPLEX)
                    factor = spread(work.forms[_HERMITIAN, s, other])
                    hermitian = add_product(hermitian, factor, conjugated(derivative))
                    factor = spread(work.forms[_SYMMETRIC, s, other])
                    symmetric = add_product(symmetric, factor, derivative)
                store(work.turned[_HERMITIAN], s, hermitian, COMPLEX)
                store(work.turned[_SYMMETRIC], s, symmetric, COMPLEX)

            for left in range(right + 1):
                hermitian_block = work.blocks[_HERMITIAN, work.rows[left], work.rows[right]]
                symmetric_block = work.blocks[_SYMMETRIC, work.rows[left], work.rows[right]]
                for a in range(columns):
                    hermitian = load(hermitian_block, (a, lane), COMPLEX)
                    symmetric = load(symmetric_block, (a, lane), COMPLEX)
                    for s in range(np.uintp(amplitudes)):
                        factor = spread(entry(work.jacobian[s], left, a))
                        turned = load(work.turned[_HERMITIAN], s, COMPLEX)
                        hermitian = add_product(hermitian, factor, turned)
                        turned = load(work.turned[_SYMMETRIC], s, COMPLEX)
                        symmetric = add_product(symmetric, factor, turned)
                    store(hermitian_block, (a, lane), hermitian, COMPLEX)
                    store(symmetric_block, (a, lane), symmetric, COMPLEX)


@called
def _add_second_derivatives(
    shared: Expansions, work: Together, patterns: np.ndarray, out: np.ndarray
) -> None:
    """Add H to `out`, where H + Hᵀ is the second derivative of the seeded sum in V's entries."""
    modes = len(work.second_sums)
    columns = work.blocks.shape[3]
    for second in range(len(work.lacking)):
        for first in range(second):
            expand_without(shared, patterns[0], shared.values, first, second)
            _sum_over_two_edges(shared, patterns, work.second_sums)
            for term in range(len(shared.columns)):
                a = shared.columns[term, first]
                b = shared.columns[term, second]
                for i in range(modes):
                    for j in range(modes):
                        total = entry(work.second_sums[max(i, j)], min(i, j), term)
                        out[i * columns + a, j * columns + b] += total


@inlined
def _sum_over_two_edges(shared: Expansions, patterns: np.ndarray, sums: np.ndarray) -> None:
    """Set sums[i, j] for j ≤ i to Σ seed·value, of each top state less a photon in i and in j."""
    first_edges = shared.first_edges[shared.offsets[shared.numbers[patterns[0]]] :]
    for i in range(len(sums)):
        clear(sums[i])
    for lane in range(0, sums.shape[3], WIDTH):
        for place, pattern in enumerate(patterns):
            for outcome in range(len(shared.tops)):
                seed = load(shared.seeds[place], (outcome, lane), COMPLEX)
                first_edge, end = top_edges(shared, pattern, outcome)
                for edge in range(first_edge, end):
                    own_sums = sums[shared.rows[edge]]
                    state = np.uintp(shared.sources[edge])
                    for lower in range(first_edges[state], first_edges[state + np.uintp(1)]):
                        if shared.rows[lower] > shared.rows[edge]:
                            break  # a state's edges are in the order of their rows
                        row = (shared.rows[lower], lane)
                        value = load(shared.values, (shared.sources[lower], lane), COMPLEX)
                        total = add_product(load(own_sums, row, COMPLEX), seed, value)
                        store(own_sums, row, total, COMPLEX)


@called
def _move_sums(work: Together, model: Quadratic) -> None:
    """Add the gradients and the blocks to the model, and leave them zero for the next leaf."""
    modes = work.blocks.shape[1]
    columns = work.blocks.shape[3]
    for i in range(modes):
        for a in range(columns):
            model.entry_gradient[i * columns + a] += entry(work.gradients[_GRADIENT], i, a)
            model.estimated_gradient[i * columns + a] += entry(work.gradients[_ESTIMATED], i, a)
        for j in range(i, modes):
            hermitian_block = work.blocks[_HERMITIAN, i, j]
            symmetric_block = work.blocks[_SYMMETRIC, i, j]
            share = 0.5 if i == j else 1.0  # the model adds the transpose of its symmetric part
            for a in range(columns):
                d = i * columns + a
                for b in range(columns):
                    e = j * columns + b
                    model.symmetric[d, e] += scaled(share, entry(symmetric_block, a, b))
                    model.hermitian[d, e] += entry(hermitian_block, a, b)
                    if i != j:
                        model.hermitian[e, d] += entry(hermitian_block, a, b).conjugate()
            clear(hermitian_block)
            clear(symmetric_block)
    clear(work.gradients[_GRADIENT])
    clear(work.gradients[_ESTIMATED])
