import shutil
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import h5py
import numpy as np
import pytest
from shell import assert_same_runs, saved_runs

from pipeline._files.artifacts.checkpoint import opened
from pipeline._files.artifacts.reading import reading
from pipeline._files.artifacts.writing import Writer
from stages.optimize import optimize
from stages.report import report
from stages.run import run

CHECKPOINT, FORMAT_1 = Path("optimize.h5.checkpoint"), Path(__file__).parent / "format-1"


@pytest.fixture
def search(bell6):
    with reading(bell6 / "optimize.h5") as artifact:
        header, batch = artifact.header, next(artifact.batches("runs"))
    history = replace(header.history, init=replace(header.history.init, runs=6000))
    return replace(header, planned_runs=6000, history=history), batch


def fill(checkpoint, header, batch, times):
    checkpoint.begin(header)
    for number in range(times):
        checkpoint.add(batch | {"run": batch["run"] + 60 * number})


def test_a_reader_never_waits_for_the_writer(search):
    header, batch = search
    with opened(CHECKPOINT, to_write=True) as checkpoint:
        fill(checkpoint, header, batch, times=100)  # several megabytes, none of them committed
        assert saved_runs() == 6000


@pytest.mark.slow
def test_a_log_cut_anywhere_gives_whole_batches_and_can_grow(search):
    header, batch = search
    with opened(CHECKPOINT, to_write=True) as checkpoint:
        fill(checkpoint, header, batch, times=3)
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


@pytest.mark.slow
def test_a_flipped_bit_costs_one_batch_at_most(search):
    header, batch = search
    with opened(CHECKPOINT, to_write=True) as checkpoint:
        fill(checkpoint, header, batch, times=4)
        lengths = [record.start + 26 for record in checkpoint._batches]
    whole, rng = CHECKPOINT.read_bytes(), np.random.default_rng(0)
    for place in [
        3,
        16 + 26,
        100,
        *lengths,
        len(whole) - 1,
        *rng.integers(16, len(whole), size=25),
    ]:
        damaged = bytearray(whole)
        damaged[place] ^= 1 << rng.integers(8)
        CHECKPOINT.write_bytes(damaged)
        result = report(CHECKPOINT)
        assert len(result["runs"]) >= 180, place
        assert "damaged in 1 place" in result["warnings"][0]


@pytest.mark.slow
def test_resuming_mends_a_damaged_checkpoint_and_keeps_a_copy(starts, monkeypatch, capsys):
    source = starts("bell6", "direct", 600)
    whole = optimize(source, "whole.h5")
    with monkeypatch.context() as patch, suppress(ZeroDivisionError):  # it dies at the very end
        patch.setattr(Writer, "copy_runs", lambda *_: 1 / 0)
        optimize(source)
    with opened(CHECKPOINT) as checkpoint:
        place = checkpoint._batches[1].start + 500
    damaged = bytearray(CHECKPOINT.read_bytes())
    damaged[place : place + 8] = b"damaged!"
    CHECKPOINT.write_bytes(damaged)
    assert_same_runs(optimize(source, resume=True, verbose=True), whole)
    assert "is damaged in 1 place" in capsys.readouterr().err
    assert Path(f"{CHECKPOINT}.damaged").read_bytes() == damaged
