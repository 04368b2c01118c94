import numpy as np
import pytest
from reference import BELL6, ansatz, haar, multiplied

from pipeline import HeraldError
from pipeline._physics.clements import clements
from stages.decompose import decompose
from stages.report import report
from stages.verify import verify


def test_own_matrix():
    np.savetxt("mine.txt", haar(5))
    best = report(decompose("mine.txt"))["best"]
    np.testing.assert_allclose(multiplied(best["circuit"]), haar(5), atol=1e-13)
    assert best["probability"] is None
    with pytest.raises(HeraldError, match="--spec"):
        decompose("mine.txt", simplify=True)


def test_a_matrix_that_is_no_solution_is_neither_best_nor_simplified():
    np.save("mine.npy", haar(6))
    assert report(decompose("mine.npy", spec="bell6"))["best"] is None
    with pytest.raises(HeraldError, match="needs a solution"):
        decompose("mine.npy", spec="bell6", simplify=True)


@pytest.mark.slow
def test_a_matrix_from_a_paper_is_made_exact_and_simplified():
    np.savetxt("paper.csv", ansatz(), fmt="%.4f", delimiter=",")
    verdict = verify(decompose("paper.csv", spec="bell6", simplify=True))
    assert verdict["solution"]
    assert verdict["probability"] == pytest.approx(BELL6, abs=1e-11)


def test_the_mesh_that_simplifying_falls_back_on_is_checked(monkeypatch):
    monkeypatch.setattr("pipeline._circuits.simplifying.simplify.simplify", lambda *_: None)
    np.save("paper.npy", ansatz())
    best = report(decompose("paper.npy", spec="bell6", simplify=True))["best"]
    np.testing.assert_allclose(multiplied(best["circuit"]), ansatz(), atol=1e-12)

    monkeypatch.setattr("pipeline._physics.meshes.mesh", lambda *_: clements(haar(6)))
    with pytest.raises(HeraldError, match="its circuit misses it"):
        decompose("paper.npy", spec="bell6", simplify=True)


def test_own_matrices_do_not_replace_each_others_circuits():
    for seed, name in enumerate(["a.txt", "b.txt", "b.csv"]):
        np.savetxt(name, haar(3, seed))
    written = [decompose(name).name for name in ("a.txt", "b.txt", "b.csv", "b.txt", "a.txt")]
    assert written[:3] == ["decompose.h5", "b-decompose.h5", "b.csv-decompose.h5"]
    assert written[3:] == written[1::-1]
    assert decompose("a.txt", "folder/") != decompose("b.txt", "folder/")
    circuit = report("decompose.h5")["best"]["circuit"]
    np.testing.assert_allclose(multiplied(circuit), haar(3, 0), atol=1e-13)
