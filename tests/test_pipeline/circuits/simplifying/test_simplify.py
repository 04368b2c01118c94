import numpy as np
import pytest
from reference import SMALL_COMPLEX, assert_delivers, matrix_of, multiplied, problem_of
from searches import solved

from stages.decompose import decompose
from stages.report import report
from stages.run import run
from stages.verify import verify


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "splitters", "real"),
    [
        ("separable", 0, True),
        ("bell6", 7, True),
        ("ns", 3, True),
        ("cz", 4, True),
        (SMALL_COMPLEX, 6, False),
        ("bell8", 8, True),
        ("cz-postselected", 3, True),
        ("bell-measurement", 2, True),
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
    assert_delivers(problem, best, matrix)


@pytest.mark.slow
@pytest.mark.parametrize(("spec", "splitters"), [("ghz3-twelve", 12), ("cz-bell-ancilla", 8)])
def test_the_sum_is_kept_under_corrections(spec, splitters):
    result = report(run(spec, simplify=True))
    best = result["best"]
    assert sum("theta" in element for element in best["circuit"]["elements"]) <= splitters
    assert best["probability"] == pytest.approx(result["problem"]["best_known"], abs=1e-12)
    best["patterns"][0]["correction"] = None  # they are equally likely, so the first needs none
    assert_delivers(problem_of(spec), best, multiplied(best["circuit"]))


@pytest.mark.slow
def test_a_fusion_may_turn_its_qubits_and_choose_its_patterns():
    best = report(solved("fusion-one", simplify=True))["best"]
    assert sum("theta" in element for element in best["circuit"]["elements"]) == 4
    np.save("fusion.npy", multiplied(best["circuit"]))
    verdict = verify("fusion.npy", spec="fusion-one")
    assert verdict["solution"]
    assert verdict["probability"] == pytest.approx(7 / 12, abs=1e-12)


@pytest.mark.slow
def test_a_scheme_within_a_tolerance_stays_within_it(spec_file):
    spec = spec_file('input = "111100"\nherald = "11"\ntarget = "bell"\ntolerance = 1e-2')
    best = report(run(spec, runs=20, simplify=True))["best"]
    assert sum("theta" in element for element in best["circuit"]["elements"]) < 12
    assert best["probability"] == pytest.approx(0.0840783, abs=1e-7)
    assert best["infidelity"] <= 1e-2


@pytest.mark.slow
def test_the_likeliest_patterns_correction_is_part_of_the_circuit(spec_file):
    gate = 'gate = "[0 0 1 0; 0 0 0 1i; 0 1 0 0; -1 0 0 0]"\nancilla = "000"\nherald = "000"'
    text = f'{gate}\npostselect = true\ncorrect = "qubits"'
    best = report(run(spec_file(text), runs=40, simplify=True))["best"]
    best["patterns"][0]["correction"] = None
    assert_delivers(problem_of(text), best, multiplied(best["circuit"]))


@pytest.mark.slow
def test_any_number_of_workers_gives_the_same_circuit(bell6):
    one, three = (decompose(bell6, f"{n}.h5", simplify=True, workers=n) for n in (1, 3))
    assert report(one)["best"]["circuit"] == report(three)["best"]["circuit"]
