import numpy as np
from reference import BELL6

from pipeline._model.optima import Optimum, group_optima, simple_fraction


def test_groups_are_best_first():
    values = np.array([2 / 27, BELL6, 2 / 27 - 1e-13, BELL6 - 1e-7])
    assert group_optima(values) == [Optimum(BELL6, 1), Optimum(BELL6 - 1e-7, 1), Optimum(2 / 27, 2)]


def test_fractions_must_hold_to_ten_digits():
    values = (128 / 5625 + 1e-12, 1 / 9 + 1e-9, BELL6, 1e-11)
    assert [simple_fraction(value) for value in values] == ["128/5625", None, None, None]


def test_a_coincidence_is_no_fraction():
    assert simple_fraction(0.0311501597442) is None  # 39/1252 = 0.0311501597444
    assert simple_fraction(39 / 1252) == "39/1252"
    numbers = np.random.default_rng(0).uniform(0.01, 0.3, 5000).tolist()
    assert sum(simple_fraction(number) is not None for number in numbers) <= 1
