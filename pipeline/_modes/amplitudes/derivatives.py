"""The amplitudes of chosen patterns, with their first and second derivatives.

An amplitude is a polynomial in each column of V, of the degree m of that column's photons. So a
difference over the m-th roots of unity is its exact derivative, and needs only more jobs.
"""

from typing import NamedTuple

import numpy as np

from pipeline._kernels.jit import inlined
from pipeline._kernels.lanes import WIDTH
from pipeline._kernels.linear import add_column, clear, copy_columns, scaled, set_column
from pipeline._modes.amplitudes.tape import Tape, amplitude, backward, collect, forward, place, seed


class Probe(NamedTuple):
    """The direction j·k + a moves column a of V towards column j of S."""

    jobs: np.ndarray  # [job] = (j, a); the first is no move at all
    roots: np.ndarray  # [job]: the root of unity that it moves by
    weights: np.ndarray  # [job]: its share in the derivative
    moved: np.ndarray  # V, as lanes
    base: np.ndarray  # [amplitude], without a move
    response: np.ndarray  # [direction, amplitude]: the derivatives, of one pattern
    slopes: np.ndarray  # [direction], as lanes: the gradient after that move; the last, before


@inlined
def compute(
    tape: Tape, frame: np.ndarray, patterns: np.ndarray, scale: float, out: np.ndarray
) -> None:
    """out[n] = scale times the amplitudes of patterns[n]."""
    for first in range(0, len(patterns), WIDTH):
        count = min(WIDTH, len(patterns) - first)
        for lane in range(count):
            place(tape, lane, frame, patterns[first + lane])
        forward(tape, False)
        for lane in range(count):
            factor = scale * tape.pattern_scales[patterns[first + lane]]
            for s in range(len(tape.leaves)):
                out[first + lane, s] = scaled(factor, amplitude(tape, lane, s))


@inlined
def differentiate(
    tape: Tape, probe: Probe, frame: np.ndarray, pattern: int, scale: float, covector: np.ndarray
) -> None:
    """Fill in `response`. Unless `covector` is empty, add to `slopes` for Σ covector·amplitudes."""
    scale *= tape.pattern_scales[pattern]
    response, columns = probe.response, tape.columns
    for d in range(len(response)):
        for s in range(response.shape[1]):
            response[d, s] = 0
    copy_columns(frame, probe.moved, columns)
    for first in range(0, len(probe.jobs), WIDTH):
        jobs = range(first, min(first + WIDTH, len(probe.jobs)))
        for job in jobs:
            j, a = probe.jobs[job, 0], probe.jobs[job, 1]
            add_column(probe.moved, a, probe.roots[job], frame, j)
            place(tape, job - first, probe.moved, pattern)
            set_column(probe.moved, a, 1 + 0j, frame, a)
        forward(tape, False)
        for job in jobs:
            d, weight = probe.jobs[job, 0] * columns + probe.jobs[job, 1], probe.weights[job]
            for s in range(response.shape[1]):
                value = scaled(scale, amplitude(tape, job - first, s))
                if job:
                    response[d, s] += weight * (value - probe.base[s])
                else:
                    probe.base[s] = value
            for s in range(len(covector)):
                seed(tape, job - first, s, covector[s])
        if len(covector):
            backward(tape, False)
            for job in jobs:
                d = probe.jobs[job, 0] * columns + probe.jobs[job, 1] if job else len(response)
                collect(tape, job - first, pattern, scale * probe.weights[job], probe.slopes[d])


@inlined
def clear_slopes(probe: Probe) -> None:
    for d in range(len(probe.slopes)):
        clear(probe.slopes[d])


@inlined
def subtract_base(probe: Probe, columns: int) -> None:
    """Make `slopes` the derivatives of the gradient, once every pattern has been added."""
    for job in range(1, len(probe.jobs)):
        slopes = probe.slopes[probe.jobs[job, 0] * columns + probe.jobs[job, 1]]
        for a in range(columns):
            add_column(slopes, a, -probe.weights[job], probe.slopes[-1], a)
