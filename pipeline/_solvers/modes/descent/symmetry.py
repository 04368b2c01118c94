"""The symmetries L·V·Rᵀ = V of a batch of starts, as the kernels need them.

L and R are signed permutations. Each is given as the number ±(image + 1) for every mode.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from pipeline._model.problem import Problem
from pipeline._physics.symmetries import signed_matrix
from pipeline._solvers.modes.amplitudes.building import mode_order
from pipeline._solvers.modes.amplitudes.levels import hash_weights

NO_SYMMETRY = -1  # in place of a symmetry's number

# The second index of `images` and `signs`.
ROWS = 0  # L, which permutes the outputs
COLUMNS = 1  # R, which permutes the inputs

# The second index of `bases`.
BASIS = 0  # F
ADJOINT = 1  # F†


class Symmetries(NamedTuple):
    """The symmetry of each run that has one. An entry of V equals its image, up to a sign."""

    numbers: np.ndarray  # [run]: its place in the arrays below, or NO_SYMMETRY
    images: np.ndarray  # [number, ROWS or COLUMNS, mode]: the mode that it goes to
    signs: np.ndarray  # [number, ROWS or COLUMNS, mode]: the sign that it takes on the way
    bases: np.ndarray  # [number] = (F, F†), the basis in which R is block diagonal
    copies: np.ndarray  # [number, pattern]: its orbit's size if it is the orbit's first, else 0


def no_symmetries(runs: int) -> Symmetries:
    """Return the tables for runs of which none has a symmetry."""
    return Symmetries(
        numbers=np.full(runs, NO_SYMMETRY),
        images=np.zeros((0, 2, 1), dtype=np.int64),
        signs=np.zeros((0, 2, 1)),
        bases=np.zeros((0, 2, 1, 1), dtype=complex),
        copies=np.zeros((0, 1)),
    )


def symmetry_tables(
    problem: Problem, signed: np.ndarray, real: np.ndarray
) -> tuple[Symmetries, np.ndarray]:
    """Return the kernels' tables, and the order of each run's symmetry (1 if it has none).

    `signed` holds signed permutations as [run, L or R, mode]. `real` says which runs are real.
    """
    runs = len(signed)
    orders = np.ones(runs, dtype=np.int64)
    identity = np.arange(1, problem.modes + 1)
    symmetric_runs = np.flatnonzero((signed != identity).any(axis=(1, 2)))
    if not len(symmetric_runs):
        return no_symmetries(runs), orders

    numbers = np.full(runs, NO_SYMMETRY)
    numbers[symmetric_runs] = np.arange(len(symmetric_runs))
    images, signs = _in_kernel_order(problem, signed[symmetric_runs])
    orders[symmetric_runs] = _orders(images, signs)
    signed_inputs = signs[:, COLUMNS] * (images[:, COLUMNS] + 1)
    columns = len(problem.occupied_modes)  # in the kernels' order, these inputs come first
    tables = Symmetries(
        numbers=numbers,
        # In C order, since any other would be another type to Numba.
        images=images.copy(),
        signs=signs.astype(float, order="C"),
        bases=_schur_bases(signed_inputs[:, :columns], real[symmetric_runs]),
        copies=_orbit_sizes(problem, images[:, ROWS], int(orders.max())),
    )
    return tables, orders


def _in_kernel_order(problem: Problem, signed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the images and the signs of signed permutations, with the kernels' mode numbers."""
    order = np.array(mode_order(problem))  # [ROWS or COLUMNS, place]: the mode that is there
    places = np.argsort(order)
    reordered = np.take_along_axis(signed.astype(np.int64), order[None], axis=2)
    images = np.take_along_axis(places[None], np.abs(reordered) - 1, axis=2)
    return images, np.sign(reordered)


def _schur_bases(signed_inputs: np.ndarray, real: np.ndarray) -> np.ndarray:
    """Return (F, F†) for each R: its Schur basis, which is the real one for a real run.

    Gram-Schmidt keeps the symmetry only in such a basis; see `stiefel.py`.
    """
    count, columns = signed_inputs.shape
    bases = np.zeros((count, 2, columns, columns), dtype=complex)
    known: dict[tuple[bytes, str], np.ndarray] = {}
    for number, inputs in enumerate(signed_inputs):
        form = "real" if real[number] else "complex"
        key = (inputs.tobytes(), form)
        if key not in known:
            _, basis = schur(signed_matrix(inputs), form)
            known[key] = np.array([basis, basis.conj().T])
        bases[number] = known[key]
    return bases


def _orders(images: np.ndarray, signs: np.ndarray) -> np.ndarray:
    """Return for each symmetry the least power at which both L and R are the identity."""
    orders = np.zeros(len(images), dtype=np.int64)  # 0 until it is known
    modes = np.arange(images.shape[2])
    power = 1
    power_images = images
    power_signs = signs
    while not orders.all():
        is_identity = ((power_images == modes) & (power_signs > 0)).all(axis=(1, 2))
        orders[is_identity & (orders == 0)] = power
        power += 1
        power_signs = power_signs * np.take_along_axis(signs, power_images, axis=2)
        power_images = np.take_along_axis(images, power_images, axis=2)
    return orders


def _orbit_sizes(problem: Problem, row_images: np.ndarray, highest_order: int) -> np.ndarray:
    """Return [symmetry, pattern]: the size of the orbit that the pattern is the first of, or 0.

    The patterns of an orbit have the same P and F, so the first can stand for all.
    """
    images = _pattern_images(problem, row_images)
    first_of_orbit = images
    power_images = images
    for _ in range(highest_order):
        power_images = np.take_along_axis(images, power_images, axis=1)
        first_of_orbit = np.minimum(first_of_orbit, power_images)

    sizes = np.zeros(images.shape)
    symmetry_numbers = np.arange(len(images))[:, None]
    np.add.at(sizes, (symmetry_numbers, first_of_orbit), 1)
    return sizes


def _pattern_images(problem: Problem, row_images: np.ndarray) -> np.ndarray:
    """Return [symmetry, pattern]: the number of the pattern that the symmetry turns it into.

    A pattern is recognised by a hash: the sum of its counts, with a random weight for each mode.
    """
    patterns = np.array(problem.patterns, dtype=np.int64)
    first_detector = len(problem.signal_modes)  # in the kernels' order, detectors come last
    weights = hash_weights(problem.modes)
    hashes = patterns @ weights[first_detector:]
    image_hashes = weights[row_images[:, first_detector:]] @ patterns.T
    by_hash = np.argsort(hashes)
    return by_hash[np.searchsorted(hashes[by_hash], image_hashes)]
