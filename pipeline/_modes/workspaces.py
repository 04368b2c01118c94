"""The memory that the kernels work in, since they cannot allocate."""

import numpy as np

from pipeline._kernels.lanes import WIDTH, lanes_array, packed
from pipeline._model.problem import Problem
from pipeline._modes.amplitudes.cone import Cone
from pipeline._modes.amplitudes.derivatives import Probe
from pipeline._modes.amplitudes.tape import Tape
from pipeline._modes.descent.lbfgs import SEARCH, VECTORS
from pipeline._modes.descent.loop import Descent
from pipeline._modes.descent.merit import SLOT, TERM, Merit
from pipeline._modes.descent.schedule import COURSE
from pipeline._modes.descent.stiefel import Chart
from pipeline._modes.refinement.lagrangian import FIELDS, PART, Newton

_BLUR = 1e-10


def descent_workspaces(problem: Problem, tape: Tape, support: int) -> tuple[Merit, Chart, Descent]:
    modes, columns, patterns = problem.modes, tape.columns, len(problem.patterns)
    slots = np.zeros(WIDTH, SLOT)
    slots["run"] = -1
    merit = Merit(
        slots=slots,
        terms=np.zeros((WIDTH, patterns), TERM),
        matrices=lanes_array(WIDTH, columns, width=modes),
        gradients=lanes_array(WIDTH, columns, width=modes),
        bases=lanes_array(WIDTH, columns, width=tape.signals),
        triangles=np.zeros((WIDTH, tape.rank, columns), dtype=complex),
        triangle_bars=np.zeros((WIDTH, tape.rank, columns), dtype=complex),
        blur=packed(_BLUR * np.random.default_rng(0).standard_normal((columns, tape.signals))),
        product=lanes_array(columns, width=tape.signals),
        jobs=np.zeros((WIDTH * patterns, 2), dtype=np.int64),
        state=np.zeros(support, dtype=complex),
        sums=lanes_array(2),
    )
    chart = Chart(
        frames=lanes_array(WIDTH, columns, width=modes),
        triangles=np.zeros((WIDTH, columns, columns), dtype=complex),
        overlaps=np.zeros((columns, columns), dtype=complex),
        scratch=lanes_array(columns, width=modes),
    )
    points = lanes_array(WIDTH, VECTORS, columns, width=modes)
    descent = Descent(
        searches=np.zeros(WIDTH, SEARCH),
        courses=np.zeros(WIDTH, COURSE),
        vectors=points.reshape(WIDTH, VECTORS, -1),
        points=points,
        triangle=np.zeros((modes, modes), dtype=complex),
    )
    return merit, chart, descent


def build_probe(problem: Problem, tape: Tape) -> Probe:
    degrees = problem.input_terms.max(axis=0)[problem.occupied_modes].tolist()
    jobs, roots, weights = [(0, 0)], [0j], [1 + 0j]
    for j in range(problem.modes):
        for a, degree in enumerate(degrees):
            for root in np.exp(2j * np.pi * np.arange(degree) / degree):
                jobs.append((j, a))
                roots.append(root / degree)  # this near, no term of a high degree swamps the rest
                weights.append(root.conjugate())
    directions = problem.modes * tape.columns
    return Probe(
        jobs=np.array(jobs),
        roots=np.array(roots),
        weights=np.array(weights),
        moved=lanes_array(tape.columns, width=problem.modes),
        base=np.zeros(len(tape.leaves), dtype=complex),
        response=np.zeros((directions, len(tape.leaves)), dtype=complex),
        slopes=lanes_array(directions + 1, tape.columns, width=problem.modes),
    )


def newton_workspace(problem: Problem, tape: Tape, cone: Cone, parts: int) -> Newton:
    """Large enough to refine `parts` patterns together."""
    modes, columns, length = problem.modes, tape.columns, len(tape.leaves)
    # The entries of an anti-Hermitian generator that move V. The phase of an input is felt only
    # where its photons are not always the same.
    varying = np.ptp(problem.input_terms, axis=0)[problem.occupied_modes] > 0
    directions, weights = [], []
    for a in range(columns):
        if varying[a]:
            directions.append((a * columns + a,) * 2)
            weights.append((1j, 0j))
        for j in range(a + 1, modes):
            mirrored = j < columns
            for unit in (1 + 0j, 1j):
                directions.append((j * columns + a, a * columns + j if mirrored else 0))
                weights.append((unit, -unit.conjugate() * mirrored))
    size, room = len(directions), max(parts, WIDTH)
    fields = np.zeros((FIELDS, room, length), dtype=complex)
    jacobian = np.zeros((size, parts, length), dtype=complex)
    # A hair inside the tolerance, so that rounding cannot carry a scheme over it.
    slack = np.sqrt(problem.tolerance / (1 - problem.tolerance)) * (1 - 1e-10) - 4e-12
    return Newton(
        slack=0.0 if problem.is_exact else float(slack),
        directions=np.array(directions, dtype=np.uint32),
        weights=np.array(weights),
        patterns=np.zeros(room, dtype=np.int64),
        aims=np.zeros((parts, len(cone.scratch)), dtype=complex),
        parts=np.zeros(parts, PART),
        fields=fields,
        real_fields=fields.reshape(FIELDS, -1).view(float),
        jacobian=jacobian,
        real_jacobian=jacobian.reshape(size, -1).view(float),
        along=np.zeros((len(cone.tangents), size)),
        covector=np.zeros(length, dtype=complex),
        hessian=np.zeros((modes * columns,) * 2, dtype=complex),
        pressure=np.zeros((columns, columns), dtype=complex),
        row=np.zeros(modes * columns, dtype=complex),
        gradient=np.zeros(size),
        step=np.zeros(size),
        correction=np.zeros(size),
        matrix=np.zeros((size, size)),
        factor=np.zeros((size, size)),
        trial=lanes_array(modes, width=modes),
        nearest=lanes_array(modes, width=modes),
        triangle=np.zeros((modes, modes), dtype=complex),
    )
