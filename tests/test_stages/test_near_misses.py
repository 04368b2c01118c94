"""`verify` tells the whole story of a matrix that is nearly exact."""

import numpy as np
import pytest
from scipy.linalg import expm
from shell import herald, unwrapped

from stages.verify import verify

SPEC = 'fusion = "II"\nancilla = "1"\n'
EXACT_ANGLES = (np.pi / 4, np.pi / 4, np.arccos(3**-0.5), np.pi / 4)


def boosted_fusion(errors):
    """Save the four splitters of a fusion with one more photon, each off by its error."""
    matrix = np.eye(5)
    places = ((0, 2), (1, 3), (1, 4), (0, 1))
    for modes, angle in zip(places, np.add(EXACT_ANGLES, errors), strict=True):
        cos, sin = np.cos(angle), np.sin(angle)
        matrix[modes, :] = [[cos, -sin], [sin, cos]] @ matrix[modes, :]
    np.save("fusion.npy", matrix)
    return "fusion.npy"


def test_the_four_splitters_are_exact():
    verdict = verify(boosted_fusion(0), spec="fusion-one")
    assert verdict["solution"]
    assert verdict["probability"] == pytest.approx(7 / 12)
    assert verdict["near_misses"] is None


def test_a_fusion_that_is_off_in_the_ninth_digit(spec_file):
    path = boosted_fusion(0)
    turn = np.random.default_rng(0).normal(scale=1e-9, size=(5, 5))
    np.save(path, expm(turn - turn.T) @ np.load(path))
    verdict = verify(path, spec="fusion-one")
    assert not verdict["solution"]
    assert verdict["probability"] == pytest.approx(7 / 12)
    accepted = verify(path, spec=spec_file(f"{SPEC}tolerance = {verdict['accepting_tolerance']}"))
    assert accepted["solution"]
    assert accepted["probability"] == pytest.approx(7 / 12)


def test_some_patterns_are_exact_and_the_others_miss_narrowly(spec_file):
    path = boosted_fusion([0, 0, 0.01, 0])
    verdict = verify(path, spec="fusion-one")
    near = verdict["near_misses"]
    assert verdict["solution"]
    assert verdict["probability"] == pytest.approx(3 / 8)
    assert 1e-4 < near["infidelity"] <= near["tolerance"] <= 1e-2
    accepted = verify(path, spec=spec_file(f"{SPEC}tolerance = {near['tolerance']}"))
    assert accepted["probability"] == pytest.approx(7 / 12, abs=1e-3)
    assert accepted["probability"] == pytest.approx(3 / 8 + near["added_probability"])
    text = unwrapped(herald("verify", path, "--spec", "fusion-one").stdout)
    assert "Narrowly missed: 7 more patterns" in text
    assert "in the spec takes them" in text
