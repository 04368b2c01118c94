import numpy as np
import pytest
from reference import haar, multiplied
from scipy.linalg import block_diag, dft, expm, hadamard

from pipeline._model.circuit import Splitter
from pipeline._physics.clements import clements
from pipeline._present.as_json.scheme import circuit_json


def round_trip(matrix):
    circuit = clements(matrix)
    np.testing.assert_allclose(multiplied(circuit_json(circuit)), matrix, rtol=0, atol=1e-12)
    assert all(abs(element.modes[0] - element.modes[-1]) <= 1 for element in circuit.elements)
    return circuit


@pytest.mark.parametrize("modes", [2, 3, 4, 7, 20, 60])
def test_dense_and_special_matrices(modes):
    assert round_trip(haar(modes)).count(Splitter) == modes * (modes - 1) // 2
    assert round_trip(np.eye(modes)).elements == ()
    rng = np.random.default_rng(modes)
    shuffled = np.diag(np.exp(1j * rng.normal(size=modes)))[rng.permutation(modes)]
    assert round_trip(shuffled).count(Splitter) == 0
    round_trip(dft(modes, "sqrtn"))
    for size in (1e-15, 1e-13, 1e-8):
        round_trip(expm(1j * size * np.ones((modes, modes))) @ shuffled)


@pytest.mark.parametrize("sizes", [(2, 2, 2), (3, 3), (1, 2, 1), (4, 1, 5, 3), (30, 30)])
def test_blocks_need_only_their_own_splitters(sizes):
    matrix = block_diag(*(haar(size, size) if size > 1 else 1 for size in sizes))
    assert round_trip(matrix).count(Splitter) == sum(size * (size - 1) // 2 for size in sizes)


def test_exact_zeros_on_the_way():
    assert round_trip(hadamard(32) / 32**0.5).count(Splitter) < 32 * 31 // 2


@pytest.mark.parametrize("seed", range(5))
def test_rounding_errors_need_no_splitter(seed):
    rng = np.random.default_rng(seed)
    noise = rng.uniform(-5e-15, 5e-15, (6, 6))
    blur = expm(1j * (noise + noise.T))
    assert round_trip(blur @ np.eye(6)[rng.permutation(6)]).count(Splitter) == 0
    assert round_trip(blur @ block_diag(haar(3, seed), haar(3, seed + 5))).count(Splitter) == 6
