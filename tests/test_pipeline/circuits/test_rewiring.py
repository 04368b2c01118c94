"""Swaps taken out of the circuits of a tree."""

import numpy as np
import pytest

from pipeline._circuits.simplifying.rewiring import without_swaps
from pipeline._model.circuit import Circuit, Splitter, Swap

LIT, DETECTORS = [0, 1, 2], [4, 5]


def random_circuit(rng):
    elements = []
    for _ in range(14):
        a, b = sorted(rng.choice(6, 2, replace=False).tolist())
        is_swap = rng.random() < 0.3
        elements.append(Swap(a, b) if is_swap else Splitter(a, b, *rng.uniform(-1.5, 1.5, 2)))
    return Circuit(6, tuple(elements))


@pytest.mark.parametrize("seed", range(10))
def test_the_detectors_keep_their_light_up_to_a_sign(seed):
    circuit = random_circuit(np.random.default_rng(seed))
    rewired = without_swaps(circuit, LIT, DETECTORS)
    assert rewired.count(Swap) == 0
    assert rewired.count(Splitter) == circuit.count(Splitter)
    for mode in DETECTORS:
        old, new = circuit.matrix()[mode, LIT], rewired.matrix()[mode, LIT]
        assert np.allclose(new, old) or np.allclose(new, -old)


def test_a_swap_that_takes_light_to_a_detector_stays():
    circuit = Circuit(6, (Swap(0, 4), Splitter(1, 2, 0.3)))
    assert without_swaps(circuit, LIT, DETECTORS) == circuit
