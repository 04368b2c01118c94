import shutil
from pathlib import Path

import h5py
import numpy as np
import pytest
from shell import saved_runs

from pipeline._storage.checkpoint import opened
from pipeline._storage.reading import reading
from stages.optimize import optimize
from stages.report import report
from stages.run import run

CHECKPOINT, FORMAT_1 = Path("optimize.h5.checkpoint"), Path(__file__).parent / "format-1"


@pytest.fixture
def search(bell6):
    with reading(bell6 / "optimize.h5") as artifact:
        return artifact.header, next(artifact.batches("runs"))


def test_a_reader_never_waits_for_the_writer(search):
    header, batch = search
    with opened(CHECKPOINT, to_write=True) as checkpoint:
        checkpoint.begin(header)
        for number in range(100):  # several megabytes, none of them committed
            checkpoint.add(batch | {"run": batch["run"] + 60 * number})
        assert saved_runs() == 6000


def test_a_log_cut_anywhere_gives_whole_batches_and_can_grow(search):
    header, batch = search
    with opened(CHECKPOINT, to_write=True) as checkpoint:
        checkpoint.begin(header)
        for number in range(3):
            checkpoint.add(batch | {"run": batch["run"] + 60 * number})
    whole, counts = CHECKPOINT.read_bytes(), set()
    for cut in [0, 5, *np.random.default_rng(0).integers(len(whole), size=30)]:
        CHECKPOINT.write_bytes(whole[:cut])
        counts.add(before := saved_runs())
        with opened(CHECKPOINT, to_write=True) as checkpoint:
            if checkpoint.header is None:
                checkpoint.begin(header)
            checkpoint.add(batch | {"run": batch["run"] + 600})
        assert saved_runs() == before + 60
    assert counts == {0, 60, 120}


@pytest.mark.parametrize("through_run", [False, True])
def test_a_checkpoint_of_format_1_opens_and_resumes(through_run):
    """It is of `herald run noon3 --method direct --runs 6`, and must never be written again."""
    shutil.copy(FORMAT_1 / "direct.h5.checkpoint", CHECKPOINT)
    saved = report(CHECKPOINT)["runs"]
    assert 0 < len(saved) < 6
    if through_run:
        run("noon3", ".", method="direct", runs=6, resume=True)
    else:
        optimize(FORMAT_1 / "direct-init.h5", "optimize.h5", resume=True)
    runs = report("optimize.h5")["runs"]
    assert runs[: len(saved)] == saved
    assert [r["probability"] for r in runs] == pytest.approx([4 / 9] * 6)
    with h5py.File("optimize.h5") as file:
        assert len(file["runs/scattering"]) == 6


@pytest.mark.parametrize("through_run", [False, True])
def test_a_checkpoint_of_format_2_opens_and_resumes(through_run):
    """It is of `herald run bell8 --runs 6`, whose starts are not today's. Never write it again."""
    old = FORMAT_1.with_name("format-2")
    shutil.copy(old / "bell8.h5.checkpoint", CHECKPOINT)
    saved = report(CHECKPOINT)["runs"]
    for limit in (0, None):
        if through_run:
            run("bell8", ".", runs=6, resume=True, time_limit=limit)
        else:
            optimize(old / "bell8-init.h5", "optimize.h5", resume=True, time_limit=limit)
    runs = report("optimize.h5")["runs"]
    assert (len(saved), len(runs), runs[:3]) == (3, 6, saved)
