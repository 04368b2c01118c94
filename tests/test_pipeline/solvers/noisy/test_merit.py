"""The kernels of `tune`, against finite differences and against `assess`."""

import numpy as np
import pytest
from reference import haar, problem_of

from pipeline._base.kernels.lanes import packed, unpacked
from pipeline._model.imperfections import Imperfections
from pipeline._model.unitaries import gaussian, orthonormalised
from pipeline._solvers.noisy.front import FIDELITY, NEITHER, RATE, FrontPoint
from pipeline._solvers.noisy.recording import estimated_products, recording_of
from pipeline._solvers.noisy.schemes import scheme_at
from pipeline._solvers.noisy.tuner import Tuner

ALL = {"visibility": 0.9, "transmission": 0.8, "g2": 0.05, "efficiency": 0.85, "dark": 0.02}
CLICKS = {"detectors": "threshold", "output_detectors": "threshold"}
CASES = [
    ("bell8-phases", ALL),
    ("bell8", ALL | CLICKS | {"g2": 0.0}),
    (
        "bell5",
        {"visibility": (0.9, 0.8, 1, 0.7), "transmission": (1, 0.9, 0.8, 0.7), "dark": (0.1,)},
    ),
    ("noon4-bunched", {"visibility": 0.8, "transmission": 0.9}),
    ("ns", {"transmission": 0.8, "efficiency": (0.9, 0.7), "detectors": "threshold"}),
    ("cz", ALL | CLICKS),
    ("cz-postselected", ALL | CLICKS),
    ("ghz3-postselected", ALL),
    ("bell-measurement", ALL),
    ("fusion-one", ALL | CLICKS),
    ("fusion-type-one", ALL),
    ("swapping", ALL),
    ("amplifier", {"efficiency": 0.7, "dark": 0.01}),
    ('input = "111"\ntarget = "|1>"\naccept = "any"', {"visibility": 0.9}),
]


@pytest.fixture(scope="module", params=CASES, ids=range(len(CASES)))
def case(request):
    problem, noise = problem_of(request.param[0]), Imperfections(**request.param[1])
    matrix = haar(len(problem.circuit_modes))[:, : len(problem.occupied_modes)]
    return problem, noise, Tuner(problem, noise), matrix


def test_the_figures_are_those_of_assess(case):
    problem, noise, tuner, matrix = case
    for point in (
        tuner.follow(FrontPoint(matrix, 3.0)),
        tuner.begin(FrontPoint(matrix, 3.0)) and tuner.point(3.0),
    ):
        figures = scheme_at(problem, point, noise, None).tuning.figures
        assert [figures.leading_rate(problem), figures.leading_fidelity(problem)] == pytest.approx(
            point.figures, rel=1e-8
        )


@pytest.mark.parametrize(
    "settings",
    [
        {"tempering": 0.4},
        {"held": NEITHER},
        {"held": FIDELITY, "level": -0.1, "stiffness": 3.0},
        {"held": RATE, "level": -0.1, "stiffness": 3.0},
    ],
)
def test_the_gradient_against_finite_differences(case, settings):
    _, _, tuner, matrix = case
    tuner.begin(FrontPoint(matrix, 2.5))
    tuner._set(**settings)

    def merit(columns):
        tuner._matrix[:] = packed(columns.T)
        return [tuner._descend(np.inf, 1) for _ in range(3)][-1]  # lets the aims settle

    direction, step = gaussian(np.random.default_rng(1), *matrix.shape), 1e-5
    ahead, behind = (orthonormalised(matrix + side * step * direction) for side in (1, -1))
    slope = (merit(ahead) - merit(behind)) / (2 * step)
    merit(matrix)
    gradient = unpacked(tuner._work.gradient, len(matrix)).T
    assert np.vdot(gradient, ahead - behind).real / (2 * step) == pytest.approx(
        slope, rel=1e-4, abs=1e-7
    )


def test_the_estimate_is_of_the_right_size(case):
    products = len(recording_of(*case[:2]).program.firsts)
    assert products < 10 * estimated_products(*case[:2]) + 10_000
