import numpy as np
import pytest
from reference import SMALL_COMPLEX, heralded_amplitudes, matrix_of, multiplied, problem_of

from stages.decompose import decompose
from stages.report import report
from stages.run import run


@pytest.mark.parametrize(
    ("spec", "splitters", "real"),
    [
        ("separable", 0, True),
        ("bell6", 7, True),
        ("ns", 3, True),
        ("cz", 4, True),
        (SMALL_COMPLEX, 6, False),
    ],
)
def test_fewer_splitters_at_the_same_probability(spec, splitters, real, spec_file):
    path = run(spec_file(spec) if "=" in spec else spec, "out", method="direct", runs=100)
    before = report(path)["best"]
    best = report(decompose("out/extract.h5", "simple.h5", simplify=True))["best"]
    kinds = [element["type"] for element in best["circuit"]["elements"]]
    assert kinds.count("splitter") <= splitters
    assert best["probability"] == pytest.approx(before["probability"], abs=1e-10)

    problem, matrix = problem_of(spec), multiplied(best["circuit"])
    np.testing.assert_allclose(matrix, matrix_of(best), atol=1e-13)
    assert (np.abs(matrix.imag).max() < 1e-14) == real
    amplitudes = heralded_amplitudes(problem, matrix)
    target = np.concatenate([problem.target_vector(row) for row in range(len(problem.inputs))])
    phase = np.exp(1j * np.angle(np.vdot(target, amplitudes)))
    np.testing.assert_allclose(
        amplitudes, phase * np.sqrt(best["probability"]) * target, atol=1e-10
    )
