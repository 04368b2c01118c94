import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from reference import BELL6, problem_of
from shell import assert_refused, herald

from pipeline import HeraldError
from pipeline._files.artifacts.reading import reading
from pipeline._files.specs.catalogue import catalogue, load_spec
from stages.basis import basis
from stages.decompose import decompose
from stages.extract import extract
from stages.optimize import optimize
from stages.report import report
from stages.verify import verify


def edited(change):
    def apply(path):
        with h5py.File(path, "r+") as file:
            change(file)

    return apply


def flip_a_byte(path):
    with h5py.File(path) as file:
        place = file["runs/scattering"].id.get_chunk_info(0).byte_offset
    data = bytearray(path.read_bytes())
    data[place] ^= 1
    path.write_bytes(data)


@pytest.mark.parametrize(
    ("damage", "cause"),
    [
        (lambda path: path.write_bytes(path.read_bytes()[:5000]), "truncated"),
        (lambda path: path.write_text("hello"), "not an HDF5 artifact"),
        (lambda path: h5py.File(path, "w").close(), "herald did not write"),
        (Path.unlink, "no such file"),
        (flip_a_byte, "damaged"),
        (edited(lambda file: file.attrs.modify("format_version", 6)), "version 6.*upgrade"),
        (edited(lambda file: file["runs/scattering"].__setitem__(3, np.nan)), "NaN"),
        (edited(lambda file: file["runs"].pop("status")), "damaged"),
        (edited(lambda file: file.pop("problem")), "damaged"),
        (edited(lambda file: file["runs/probability"].resize(5, axis=0)), "wrong shape"),
    ],
)
def test_a_bad_artifact_is_refused_before_any_work(damage, cause, bell6):
    damage(Path(shutil.copy(bell6 / "optimize.h5", "bad.h5")))
    with pytest.raises(HeraldError, match=cause):
        extract("bad.h5")
    assert not Path("extract.h5").exists()


@pytest.mark.slow
def test_the_wrong_stage_names_the_next_command(bell6):
    assert_refused(herald("extract", bell6 / "basis.h5"), "`basis`", "herald init")
    assert_refused(herald("verify", bell6 / "optimize.h5"), "herald extract")


def test_h5py_alone_reads_an_artifact(bell6):
    with h5py.File(bell6 / "decompose.h5") as file:
        assert (file.attrs["format_version"], file.attrs["stage"], file.attrs["seed"]) == (
            5,
            "decompose",
            0,
        )
        assert 'input = "111100"' in file.attrs["spec"]
        assert "numba" in file.attrs["versions"]
        assert file["scheme/probability"][()] == pytest.approx(BELL6)
        assert file["circuit/theta"].attrs["units"] == "radians"
        assert h5py.check_enum_dtype(file["runs/status"].dtype)["converged"] == 0
        assert file["runs/history_length"][()].sum() == len(file["runs/history"])


@pytest.mark.parametrize("stage", ["basis", "init", "optimize", "extract", "decompose"])
def test_files_of_format_1_still_open(stage):
    """They were written by `herald run noon3 --runs 2`, and must never be written again."""
    result = report(Path(__file__).parent / "format-1" / f"{stage}.h5")
    assert (result["stage"], result["problem"]["fock_states"]) == (stage, 10)
    if stage in ("extract", "decompose"):
        assert result["best"]["probability"] == pytest.approx(4 / 9, abs=1e-12)


@pytest.mark.slow
def test_files_of_format_1_go_through_the_later_stages():
    old = Path(__file__).parent / "format-1"
    for source in (old / "init.h5", old / "direct-init.h5"):
        path = decompose(extract(optimize(source, "optimize.h5")))
        assert verify(path)["probability"] == pytest.approx(4 / 9)
    for path in (old / "gate.h5", decompose(old / "gate.h5", "again.h5")):
        result = report(path)
        assert result["optima"][0]["starts"] == {"generic": 4}
        assert [each["herald"] for each in result["best"]["patterns"]] == [[1, 1]]
    with reading(old / "gate.h5") as artifact:
        assert artifact.header.problem == problem_of("cz")


@pytest.mark.parametrize(
    ("name", "probability"), [("bell8", 3 / 16), ("bell-measurement-pair", 9 / 16)]
)
def test_files_of_format_2_still_open(name, probability):
    """They were written by `herald run NAME --runs 24`, and must never be written again."""
    old = Path(__file__).parent / "format-2" / f"{name}.h5"
    for path in (old, decompose(old, "again.h5")):
        best = report(path)["best"]
        assert best["probability"] == pytest.approx(probability)
        assert len(best["patterns"]) == len(verify(path)["patterns"]) > 1
    with reading(old) as artifact:
        assert artifact.header.problem == problem_of(name)


@pytest.mark.parametrize("name", catalogue())
def test_a_problem_is_stored_whole(name):
    with reading(basis(name)) as artifact:
        assert artifact.header.spec == load_spec(name)


def test_files_of_format_3_still_open():
    """An amplifier, and a recipe for 200,000 runs --from it. They must never be written again."""
    old = Path(__file__).parent / "format-3"
    assert verify(old / "amplifier.h5")["row_probabilities"] == pytest.approx(
        [0.07883539, 0.70951851]
    )
    result = report(optimize(old / "recipe.h5", "optimize.h5", time_limit=0))
    assert (result["planned_runs"], result["options"]["init"]["starts"]) == (200_000, "nearby")


def test_files_of_format_5_still_open():
    """A tree with corrections by optics, and its starts. They must never be written again."""
    old = Path(__file__).parent / "format-5"
    for path in (old / "tree.h5", decompose(old / "tree.h5", "again.h5")):
        assert verify(path)["probability"] == pytest.approx(5 / 27)
        assert len(report(path)["best"]["branches"]) > 1
    assert report(old / "init.h5")["one_round"]["probability"] > 0.1


def test_files_of_format_4_still_open():
    """A closed form, remote modes and a tuned scheme. They must never be written again."""
    old = Path(__file__).parent / "format-4"
    for name in ("fusion", "swapping"):
        assert report(old / f"{name}.h5")["best"]["closed_form"]["checked"] == "exactly"
        assert verify(decompose(old / f"{name}.h5", "again.h5"))["probability"] == pytest.approx(
            0.5
        )
        with reading(old / f"{name}.h5") as artifact:
            assert artifact.header.problem == problem_of(name)
    for path in (old / "tune.h5", decompose(old / "tune.h5", "again.h5")):
        best = report(path)["best"]
        assert best["fidelity"] == pytest.approx(0.65, abs=1e-5)
        assert best["tuned_for"]["transmission"] == 0.9
