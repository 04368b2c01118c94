"""What a simpler circuit must deliver: a solution's states, or a tuned scheme's figures."""

import math
from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from pipeline._base.kernels.lanes import lanes_array
from pipeline._circuits.simplifying.equations import Efforts, Fitting
from pipeline._circuits.simplifying.pruning import ADDED_SPLITTERS, AnyFitting
from pipeline._model.problem import Correction, Problem
from pipeline._model.tree import as_tree
from pipeline._physics.branches import with_corrections_built_in
from pipeline._physics.heralding import heralded, likeliest
from pipeline._solvers.modes.amplitudes.aims import (
    amplitude_order,
    build_cone,
    count_far_generators,
)
from pipeline._solvers.modes.amplitudes.building import mode_order
from pipeline._solvers.modes.amplitudes.cone import Cone
from pipeline._solvers.modes.amplitudes.derivatives import Derivatives
from pipeline._solvers.modes.amplitudes.shortfalls import build_derivatives

_BATCH_AMPLITUDES = 256  # patterns are batched until one BLAS product has so many amplitudes
_SAMPLE_AMPLITUDES = 4  # the first sample of patterns has so many amplitudes for each entry of V
_MIN_SAMPLE = 2  # the fewest patterns in the first sample
_SAME_PROBABILITY = 1e-9  # the share by which a circuit's P may differ from the scheme's

# Empirical estimates of the nanoseconds that one pattern costs. They only ration the search.
_RESIDUAL_OVERHEAD = 300  # for each residual, whatever its size
_RUN_PER_OPERATION = 0.3  # to run one operation of the tape that computes the amplitudes
_COMPARE_PER_AMPLITUDE = 3  # to compare one amplitude with the aim
_TURN_PER_ENTRY = 20.0  # to turn the aim, for each entry of the corrections' generators
_DERIVATIVES_OVERHEAD = 1500  # for each differentiation, whatever its size
_DIFFERENTIATE_PER_OPERATION = 3.0  # to differentiate one operation of the tape
_PRODUCTS_PER_NANOSECOND = 4  # the multiplications that a matrix product does in that time
# To walk through the network's splitters and turn a derivative in V into one in an angle: for each
# angle and amplitude, this many nanoseconds and one for each column of V.
_WALK_OVERHEAD = 4
_TURNING_OVER_REMOVING = 10  # turning an aim costs so many times as much as removing its tangents


@dataclass(frozen=True, slots=True)
class FitTask:
    """The matrix that an attempt begins from, and what its patterns must deliver."""

    columns: np.ndarray  # V, the occupied columns of S
    aims: np.ndarray  # [pattern, amplitude], as a network has them
    patterns: np.ndarray | None = None  # of an exact fit: each pattern's number in the problem
    lengths: np.ndarray | None = None  # of an exact fit: each pattern's √P
    pooled: bool = False  # the patterns may trade their P, as long as its sum stays


class Fitter(Protocol):
    """The maker of a search's fits, and the judge of its circuits.

    Each thread needs its own. All matrices leave out the remote modes.
    """

    sources_differ: bool  # if true, two inputs with the same photons may not trade places
    zero: float  # a matrix entry up to this size counts as zero, and gets no splitter

    def task(self, matrix: np.ndarray) -> FitTask:
        """Return the task of doing what this scattering matrix does."""

    def pooled(self, task: FitTask) -> FitTask | None:
        """Return the task with only the sum of its patterns' P held; None if that frees nothing."""

    def fitting(self, task: FitTask) -> AnyFitting:
        """Return the task as the kernels take it, with no effort spent yet."""

    def delivers(self, matrix: np.ndarray) -> bool:
        """Tell whether a scattering matrix will do, by a check that shares nothing with the fit."""


def room_for(problem: Problem) -> int:
    """Return a number of splitters that no network of the search reaches."""
    # An elimination has a greedy stage and a gathering stage. Each makes at most one rotation for
    # each entry of V.
    return 2 * problem.modes * len(problem.occupied_modes) + ADDED_SPLITTERS


def room_for_angles(problem: Problem) -> int:
    """Return the length of a network's array of angles."""
    return problem.modes + 2 * room_for(problem)


class ExactFitter:
    """The fitter for a solution, whose circuit must give each pattern its state and its P.

    A scheme that is only within a tolerance is held to the very states that it gives.
    """

    sources_differ = False
    zero = 1e-7  # a matrix entry up to this size counts as zero, and gets no splitter

    def __init__(self, problem: Problem, probability: float) -> None:
        self._problem = problem
        self._probability = probability

        order, support_size = amplitude_order(problem)
        if problem.is_exact:
            self._support = order[:support_size]
            corrected = problem
        else:
            self._support = order
            corrected = replace(problem, correction=Correction.NONE)

        self._blank = _blank_fitting(
            problem,
            build_derivatives(problem, order),
            build_cone(corrected, self._support),
            count_far_generators(corrected, self._support),
        )
        self._amplitudes = len(order)
        entries = problem.modes * self._blank.derivatives.whole.tape.columns
        sample_size = math.ceil(_SAMPLE_AMPLITUDES * entries / self._amplitudes)
        self._sample_size = max(sample_size, _MIN_SAMPLE)

    def task(self, matrix: np.ndarray) -> FitTask:
        """Return the task for a solution. The likeliest pattern is first, and is uncorrected."""
        problem = self._problem
        matrix = with_corrections_built_in(problem, as_tree(matrix)).branches[0].scattering
        solution = heralded(problem, matrix)
        norms = np.linalg.norm(solution.amplitudes, axis=1)
        aims = solution.aims if problem.is_exact else solution.amplitudes / norms[:, None]
        order = np.roll(np.arange(len(norms)), -likeliest(solution.patterns))
        return FitTask(
            columns=np.ascontiguousarray(matrix[:, problem.occupied_modes]),
            aims=np.ascontiguousarray(aims[order][:, self._support]),
            patterns=np.array(solution.numbers)[order],
            # P is a mean over the rows, so √P is the norm over the root of their number.
            lengths=norms[order] / len(problem.inputs) ** 0.5,
        )

    def pooled(self, task: FitTask) -> FitTask | None:
        """Return the task with only the sum of its patterns' P held.

        Return None if it has a single pattern, or if the problem is not exact.
        """
        if len(task.aims) == 1 or not self._problem.is_exact:
            return None
        return replace(task, pooled=True)

    def fitting(self, task: FitTask) -> Fitting:
        """Return the task as the kernels take it. All fittings of one fitter share their memory."""
        assert task.patterns is not None
        assert task.lengths is not None
        count = len(task.aims)
        # A pooled fit holds a sum, which needs all its terms.
        sample_size = count if task.pooled else min(self._sample_size, count)
        # The sample is the first patterns of `order`, on which the fit works. Pattern 0, the
        # likeliest, stays first. The others are shuffled, since neighbouring patterns are alike
        # and would make a poor sample.
        other_patterns = 1 + np.random.default_rng(0).permutation(count - 1)
        residual = np.zeros((count, self._amplitudes), dtype=complex)
        return self._blank._replace(
            patterns=task.patterns,
            lengths=task.lengths,
            pooled=task.pooled,
            order=np.array([0, *other_patterns]),
            sample_size=np.array([sample_size]),
            effort=np.zeros(1),
            ordered_patterns=task.patterns.copy(),
            residual=residual,
            real_residual=residual.ravel().view(float),
            errors=np.zeros(count),
            overlaps=np.zeros(count, dtype=complex),
        )

    def delivers(self, matrix: np.ndarray) -> bool:
        """Tell by permanents whether a scattering matrix is a solution with the scheme's P."""
        result = heralded(self._problem, matrix)
        if not result.passes:
            return False
        return math.isclose(result.probability, self._probability, rel_tol=_SAME_PROBABILITY)


def _blank_fitting(
    problem: Problem, derivatives: Derivatives, cone: Cone, far_generators: int
) -> Fitting:
    """Return the tables and the memory that all fits of a problem share, with no task in them."""
    modes = problem.modes
    columns = derivatives.whole.tape.columns
    amplitudes = len(derivatives.covector)
    angles = room_for_angles(problem)
    batch = math.ceil(_BATCH_AMPLITUDES / amplitudes)
    row_order, _ = mode_order(problem)

    by_row = derivatives.jacobian.reshape(-1, columns * amplitudes)
    response = np.zeros((modes * columns, amplitudes), dtype=complex)
    jacobian = np.zeros((angles, batch, amplitudes), dtype=complex)
    unset = np.zeros(0)  # for what belongs to a task, which `fitting` fills in
    return Fitting(
        patterns=unset,
        lengths=unset,
        pooled=False,
        order=unset,
        sample_size=unset,
        effort=unset,
        ordered_patterns=unset,
        residual=unset,
        real_residual=unset,
        errors=unset,
        overlaps=unset,
        derivatives=derivatives,
        cone=cone,
        far_generators=far_generators,
        efforts=_efforts(derivatives, cone, product_size=response.size * len(by_row)),
        row_modes=np.array(row_order),
        frame=lanes_array(modes, width=modes),
        light=np.zeros((modes, modes), dtype=complex),
        by_row=by_row,
        mixing=np.zeros((modes, len(by_row)), dtype=complex),
        by_column=response.reshape(modes, -1),
        response=response,
        by_angle=np.zeros((angles, amplitudes), dtype=complex),
        jacobian=jacobian,
        real_jacobian=jacobian.reshape(angles, -1).view(float),
        gradient=np.zeros(angles),
        probability_slope=np.zeros(angles),
        gram=np.zeros((angles, angles)),
        factor=np.zeros((angles, angles)),
        step=np.zeros(angles),
        trial_angles=np.zeros(angles),
        first_angles=np.zeros(angles),
    )


def _efforts(derivatives: Derivatives, cone: Cone, product_size: int) -> Efforts:
    """Estimate the nanoseconds that a pattern costs. Unlike a clock, an estimate is repeatable.

    `product_size` is the number of multiplications that take its Jacobian from rows to columns.
    """
    tape = derivatives.whole.tape
    amplitudes = len(derivatives.covector)

    running_the_tape = _RUN_PER_OPERATION * len(tape.sources)
    comparing = _COMPARE_PER_AMPLITUDE * amplitudes
    turning_the_aim = _TURN_PER_ENTRY * cone.diagonals.size

    differentiating_the_tape = _DIFFERENTIATE_PER_OPERATION * len(tape.sources)
    multiplying = product_size / _PRODUCTS_PER_NANOSECOND

    walking = amplitudes * (tape.columns + _WALK_OVERHEAD)
    removing_tangents = turning_the_aim / _TURNING_OVER_REMOVING
    return Efforts(
        residual=running_the_tape + comparing + turning_the_aim + _RESIDUAL_OVERHEAD,
        derivatives=differentiating_the_tape + multiplying + _DERIVATIVES_OVERHEAD,
        each_angle=walking + removing_tangents,
    )
