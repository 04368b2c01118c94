"""400 runs of the paper's four problems, by its method and at its tolerances."""

from collections import Counter

import numpy as np
import pytest

from pipeline import SolverOptions
from stages.report import report
from stages.run import run


@pytest.mark.parametrize(
    ("name", "eps_r"),
    [("separable", 1e-12), ("bell5", 1e-12), ("bell6", 1e-10), ("bell5-vacuum", 1e-12)],
)
def test_sqp(name, eps_r, tmp_path):
    result = report(run(name, tmp_path, runs=400, method="sqp", options=SolverOptions(eps_r=eps_r)))
    runs = result["runs"]
    ends = Counter(
        (r["unrefined"]["status"], round(r["unrefined"]["probability"], 4)) for r in runs
    )
    iterations = [r["iterations"] for r in runs]
    print(f"\n{name}: {result['seconds']:.0f} s")
    print(f"  iterations: median {np.median(iterations):.0f}, most {max(iterations)}")
    print(f"  feasible: {sum(r['residual'] <= eps_r for r in runs)}")
    print(f"  N_DoF: {Counter(r['degrees_of_freedom'] for r in runs).most_common(3)}")
    print(f"  ends: {ends.most_common()}")
    print(f"  refined: {[(o['probability'], o['count']) for o in result['optima']]}")
    assert result["best"]["probability"] == pytest.approx(result["problem"]["best_known"], abs=1e-9)


@pytest.mark.parametrize("power", [2, 4, 10, 100])
def test_merit(power, tmp_path):
    path = run("separable", tmp_path, runs=400, method="merit", options=SolverOptions(power=power))
    ends = Counter(
        (round(1 - r["infidelity"], 4), round(r["probability"], 4)) for r in report(path)["runs"]
    )
    print(f"\nmerit, p = {power}: (F, P) {ends.most_common()}")
    assert ends.most_common(1)[0][0] == (1, 1)
