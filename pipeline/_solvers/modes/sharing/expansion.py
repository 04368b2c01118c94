"""The output state as a polynomial, multiplied out one input photon at a time.

A number state of the input is a product of creation operators, and each becomes Σ_i V[i, a]·x_i.
An amplitude is a coefficient of that product. This is SLOS: Heurtel et al., arXiv:2206.10549.

A *state* is a monomial, and its *level* is its number of photons. An *edge* leads from a state to
one with a photon less. All levels but the top are computed whole, which is the work that patterns
share. A top state is one pattern with one *outcome* of the unmeasured modes, and is computed only
when it is asked for. Each term of the input has a lane to itself.

Each leaf of a tree has its own V, and so its own expansion. `tape.py` says what bars and seeds are.
With the argument `real`, imaginary parts are skipped. `tops` and `table_bars` get theirs even then,
since `entry` reads both parts. An index is cast to `np.uintp` to spare the test for a negative one.
"""

from typing import Any, NamedTuple

import numpy as np

from pipeline._base.kernels.jit import inlined
from pipeline._base.kernels.lanes import COMPLEX, WIDTH, add_product, load, spread, store
from pipeline._base.kernels.linear import entry, scaled, set_entry

NO_PHOTON = -1  # in place of a photon that is to be left out


class Expansions(NamedTuple):
    """The expansion of each leaf that has one, and the memory for working with one at a time."""

    # By pattern.
    least_patterns: np.ndarray  # [pattern]: from so many of its leaf on, the expansion is cheaper
    numbers: np.ndarray  # [pattern]: its leaf's expansion
    first_tops: np.ndarray  # [pattern]: the place in `first_edges` of its first outcome's state
    pattern_scales: np.ndarray  # [pattern]: √Πk!, for its counts k

    # The states. Those below the top are numbered from 0 in each expansion, level after level.
    levels: np.ndarray  # [expansion, level]: the number of its first state; then of all
    offsets: np.ndarray  # [expansion]: the place in `first_edges` of its state 0
    first_edges: np.ndarray  # [place]: where a state's edges begin; then where all end
    sources: np.ndarray  # [edge]: the state with one photon less
    rows: np.ndarray  # [edge]: the row of V that this photon goes to

    # By amplitude.
    outcomes: np.ndarray  # [amplitude]: the number of its outcome
    terms: np.ndarray  # [amplitude]: the first term of its row of input, and the one after its last
    scales: np.ndarray  # [amplitude]: √Πs!, for its outcome s

    # The input.
    columns: np.ndarray  # [term, photon]: the column of V that it enters by
    root: np.ndarray  # lanes: each term's coefficient, over √(Πn!·rows of input), for its counts n

    # Memory, all as lanes.
    table: np.ndarray  # [photon, row of V]: the factor of that row's variable
    table_bars: np.ndarray  # the adjoints of `table`
    values: np.ndarray  # [state]: its coefficient
    value_bars: np.ndarray  # the adjoints of `values`
    tops: np.ndarray  # [outcome]: one pattern's top states
    seeds: np.ndarray  # [place of a pattern, outcome]: the adjoints of its top states


@inlined
def is_cheaper(work: Expansions, pattern: int, count: int) -> bool:
    """Tell whether `count` patterns of this pattern's leaf are cheaper together than by tape."""
    return count >= work.least_patterns[pattern]


@inlined
def place_row(work: Expansions, row: int, matrix: np.ndarray, own_row: int) -> None:
    """Put a row of V into the table. It is the row `own_row` of `matrix`."""
    for term in range(len(work.columns)):
        for photon in range(len(work.table)):
            factor = entry(matrix, work.columns[term, photon], own_row)
            set_entry(work.table[photon], row, term, factor)


@inlined
def expand(
    work: Expansions, number: int, values: np.ndarray, left_out: int, also_left_out: int, real: bool
) -> None:
    """Fill in `values` with the product of the input's photons, less those that are left out.

    It ends below the top level, so with none left out, the last photon is still to come.
    """
    levels = work.levels[number]
    first_edges = work.first_edges[work.offsets[number] :]
    for lane in range(0, values.shape[2], WIDTH):
        store(values, (0, lane), load(work.root, (0, lane), real), real)
        level = 0
        for photon in range(len(work.table)):
            if photon in (left_out, also_left_out) or level == len(work.table) - 1:
                continue
            level += 1
            factors = work.table[photon]
            for state in range(np.uintp(levels[level]), np.uintp(levels[level + 1])):
                edges = first_edges[state], first_edges[state + np.uintp(1)]
                value = _along(work, edges, factors, values, lane, real)
                store(values, (state, lane), value, real)


@inlined
def fill_amplitudes(
    work: Expansions, pattern: int, scale: float, out: np.ndarray, real: bool
) -> None:
    """Set `out` to `scale` times a pattern's amplitudes, without its own scale, after `expand`."""
    last_factors = work.table[len(work.table) - 1]
    for outcome in range(len(work.tops)):
        edges = top_edges(work, pattern, outcome)
        for lane in range(0, work.tops.shape[2], WIDTH):
            value = _along(work, edges, last_factors, work.values, lane, real)
            store(work.tops, (outcome, lane), value, COMPLEX)
    for s in range(np.uintp(len(work.outcomes))):
        amplitude = 0j
        for term in range(work.terms[s, 0], work.terms[s, 1]):
            amplitude += entry(work.tops, work.outcomes[s], term)
        out[s] = scaled(scale * work.scales[s], amplitude)


@inlined
def top_edges(work: Expansions, pattern: int, outcome: int) -> tuple[int, int]:
    """Return where the edges of a top state begin and end."""
    place = np.uintp(work.first_tops[np.uintp(pattern)] + outcome)
    return work.first_edges[place], work.first_edges[place + np.uintp(1)]


@inlined
def set_seed(work: Expansions, place: int, s: int, weight: complex) -> None:
    """Give the amplitude s a weight in the sum that is differentiated, for the pattern at `place`.

    The amplitude is taken without the pattern's own scale.
    """
    seeds = work.seeds[np.uintp(place)]
    for term in range(work.terms[s, 0], work.terms[s, 1]):
        set_entry(seeds, work.outcomes[s], term, scaled(work.scales[s], weight))


@inlined
def clear_bars(work: Expansions, number: int, real: bool) -> None:
    """Begin a backward pass, in which nothing is summed yet."""
    for lane in range(0, work.values.shape[2], WIDTH):
        for state in range(work.levels[number, len(work.table)]):
            store(work.value_bars, (state, lane), spread(0j), real)
        for photon in range(len(work.table)):
            for row in range(work.table.shape[1]):
                store(work.table_bars[photon], (row, lane), spread(0j), COMPLEX)


@inlined
def add_to_sum(work: Expansions, pattern: int, place: int, weight: float, real: bool) -> None:
    """Add `weight` times the seeded amplitudes of the pattern at `place` to the sum."""
    seeds = work.seeds[np.uintp(place)]
    for outcome in range(len(seeds)):
        edges = top_edges(work, pattern, outcome)
        for lane in range(0, seeds.shape[2], WIDTH):
            seed = load(seeds, (outcome, lane), real)
            bar = add_product(spread(0j), spread(complex(weight)), seed)
            _back_along(work, edges, len(work.table) - 1, bar, lane, real)


@inlined
def finish_bars(work: Expansions, number: int, real: bool) -> None:
    """Take the sum's derivative down through the levels, into all of `table_bars`."""
    levels = work.levels[number]
    first_edges = work.first_edges[work.offsets[number] :]
    for lane in range(0, work.values.shape[2], WIDTH):
        for level in range(len(work.table) - 1, 0, -1):
            for state in range(np.uintp(levels[level]), np.uintp(levels[level + 1])):
                edges = first_edges[state], first_edges[state + np.uintp(1)]
                bar = load(work.value_bars, (state, lane), real)
                _back_along(work, edges, level - 1, bar, lane, real)


@inlined
def collect_row(work: Expansions, row: int, out: np.ndarray, own_row: int) -> None:
    """Add the sum's derivative in a row of V to the row `own_row` of `out`."""
    for term in range(len(work.columns)):
        for photon in range(len(work.table)):
            a = work.columns[term, photon]
            bar = entry(work.table_bars[photon], row, term)
            set_entry(out, a, own_row, entry(out, a, own_row) + bar)


@inlined
def _along(
    work: Expansions,
    edges: tuple[int, int],
    factors: np.ndarray,
    values: np.ndarray,
    lane: int,
    real: bool,
) -> Any:
    """Return a state's coefficient as lanes: the sum of factor·source over its edges."""
    total = spread(0j)
    for edge in range(edges[0], edges[1]):
        factor = load(factors, (work.rows[edge], lane), real)
        total = add_product(total, factor, load(values, (work.sources[edge], lane), real))
    return total


@inlined
def _back_along(
    work: Expansions, edges: tuple[int, int], photon: int, bar: Any, lane: int, real: bool
) -> None:
    """Pass a state's adjoint, which is lanes, to the sources and the factors of its edges."""
    factors = work.table[photon]
    factor_bars = work.table_bars[photon]
    for edge in range(edges[0], edges[1]):
        row = (work.rows[edge], lane)
        source = (work.sources[edge], lane)
        factor = load(factors, row, real)
        value = load(work.values, source, real)
        source_bar = add_product(load(work.value_bars, source, real), factor, bar)
        store(work.value_bars, source, source_bar, real)
        store(factor_bars, row, add_product(load(factor_bars, row, real), value, bar), real)
