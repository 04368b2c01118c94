"""The symmetries of a batch of starts, as the kernels need them."""

from typing import NamedTuple

import numpy as np
from scipy.linalg import schur

from pipeline._model.problem import Problem
from pipeline._physics.symmetries import signed_matrix
from pipeline._solvers.modes.amplitudes.building import mode_order


class Symmetries(NamedTuple):
    """For each run that has one. An entry of V equals the one that it goes to, up to a sign."""

    numbers: np.ndarray  # [run]: its place in the arrays below, or −1
    images: np.ndarray  # [number, 0 for rows and 1 for columns, mode]
    signs: np.ndarray  # the same shape
    bases: np.ndarray  # [number] = (F, F†), the basis in which R is block diagonal
    copies: np.ndarray  # [number, pattern]: the size of its orbit, for one pattern of each


def no_symmetries(runs: int) -> Symmetries:
    images, bases = np.zeros((0, 2, 1), dtype=np.int64), np.zeros((0, 2, 1, 1), dtype=complex)
    return Symmetries(np.full(runs, -1), images, images * 1.0, bases, np.zeros((0, 1)))


def symmetry_tables(
    problem: Problem, signed: np.ndarray, real: np.ndarray
) -> tuple[Symmetries, np.ndarray]:
    """The tables, and the order of each run's symmetry. `signed` is [run, L or R, mode]."""
    modes, columns = problem.modes, len(problem.occupied_modes)
    (held,) = np.nonzero((signed != np.arange(1, modes + 1)).any(axis=(1, 2)))
    numbers, orders = np.full(len(signed), -1), np.ones(len(signed), dtype=np.int64)
    if not len(held):
        return no_symmetries(len(signed)), orders
    numbers[held] = np.arange(len(held))

    order = np.array(mode_order(problem))
    signed = np.take_along_axis(signed[held].astype(np.int64), order[None], axis=2)
    images = np.take_along_axis(np.argsort(order)[None], np.abs(signed) - 1, axis=2)
    signs = np.sign(signed)
    bases = np.zeros((len(held), 2, columns, columns), dtype=complex)
    known: dict[tuple[bytes, bool], np.ndarray] = {}
    for number, inputs in enumerate((signs * (images + 1))[:, 1, :columns]):
        if (key := (inputs.tobytes(), bool(real[held[number]]))) not in known:
            basis = schur(signed_matrix(inputs), "real" if key[1] else "complex")[1]
            known[key] = np.array([basis, basis.conj().T])
        bases[number] = known[key]
    orders[held] = _orders(images, signs)
    copies = _orbits(problem, images[:, 0], int(orders.max(initial=1)))
    return Symmetries(numbers, images.copy(), signs.astype(float, order="C"), bases, copies), orders


def _orders(images: np.ndarray, signs: np.ndarray) -> np.ndarray:
    orders, here, sign, power = np.zeros(len(images), dtype=np.int64), images, signs, 1
    while not orders.all():
        home = ((here == np.arange(images.shape[2])) & (sign > 0)).all(axis=(1, 2))
        orders[home & (orders == 0)], power = power, power + 1
        sign = sign * np.take_along_axis(signs, here, axis=2)
        here = np.take_along_axis(images, here, axis=2)
    return orders


def _orbits(problem: Problem, rows: np.ndarray, longest: int) -> np.ndarray:
    """[symmetry, pattern]: how many patterns it is the first of, among those that share figures."""
    patterns, first = np.array(problem.patterns, dtype=np.int64), len(problem.signal_modes)
    weights = np.random.default_rng(0).integers(2**56, size=problem.modes)  # they tell them apart
    keys = patterns @ weights[first:]
    ranks = np.argsort(keys)
    images = ranks[np.searchsorted(keys[ranks], weights[rows[:, first:]] @ patterns.T)]
    least = here = images
    for _ in range(longest):
        least = np.minimum(least, here := np.take_along_axis(images, here, axis=1))
    copies = np.zeros(least.shape)
    np.add.at(copies, (np.arange(len(least))[:, None], least), 1)
    return copies
