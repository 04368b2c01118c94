import os
import signal
import subprocess
import sys
from pathlib import Path

import psutil
import pytest
from shell import assert_refused, assert_same_runs, herald, saved_runs, started, wait_until

from pipeline import HeraldError, SolverOptions
from stages.extract import extract
from stages.optimize import optimize
from stages.report import report
from stages.run import run

CHECKPOINT = Path("optimize.h5.checkpoint")


@pytest.mark.slow
@pytest.mark.parametrize(
    ("spec", "method", "runs"), [("ghz3-twelve", "direct", 2000), ("bell5", "fock", 90)]
)
def test_a_search_killed_again_and_again_ends_as_an_unbroken_one(spec, method, runs, starts):
    source = starts(spec, method, runs)
    whole = optimize(source, "whole.h5")
    Path("optimize.h5").write_text("an older file")
    moments = [CHECKPOINT.exists, lambda: saved_runs() > saved, lambda: saved_runs() > saved]
    saved = 0
    for moment in moments:
        search = started("optimize", source, "--resume", "--workers", 1)
        wait_until(lambda: moment() or search.poll() is not None)  # noqa: B023
        if search.poll() is not None:  # a machine so fast that the search is over
            break
        family = psutil.Process(search.pid).children(recursive=True)
        search.kill()
        search.communicate()
        wait_until(lambda: not any(map(is_alive, family)))  # noqa: B023
        if Path("optimize.h5").read_bytes() != b"an older file":  # it ended just before the kill
            assert_same_runs("optimize.h5", whole)
            break
        assert saved_runs() >= saved
        saved = saved_runs()
    assert saved > 0
    assert_same_runs(optimize(source, resume=True), whole)
    assert not CHECKPOINT.exists()


def is_alive(process):
    try:
        return process.status() != psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return False


@pytest.mark.slow
@pytest.mark.parametrize(
    ("method", "spec", "runs", "number"),
    [("direct", "ghz3", 20_000, signal.SIGTERM), ("fock", "bell5", 1000, signal.SIGINT)],
)
def test_an_interrupted_search_can_be_reported_on_and_guards_its_runs(method, spec, runs, number):
    command = ("run", spec, "--method", method, "--runs", runs, "-o", ".")
    search = started(*command)
    wait_until(saved_runs)
    os.killpg(search.pid, number)
    output, errors = search.communicate()
    assert (search.returncode, output) == (130, "")
    assert "--resume" in errors
    assert "Traceback" not in errors

    result = report("optimize.h5")
    assert 0 < len(result["runs"]) < runs
    assert not result["complete"]
    assert "unfinished" in herald("report", "optimize.h5").stdout
    assert_refused(herald("extract", "optimize.h5"), "--resume")
    before = Path("init.h5").stat()
    assert_refused(herald(*command, "--resume", "--seed", 1), "--seed 0, not 1")
    assert Path("init.h5").stat().st_ino == before.st_ino
    with pytest.raises(HeraldError, match="--max-iterations"):
        optimize("init.h5", resume=True, options=SolverOptions(max_iterations=7))

    optimize("init.h5", time_limit=0)  # starting again keeps the old runs aside
    assert len(report(f"{CHECKPOINT}.old")["runs"]) == len(result["runs"])


@pytest.mark.slow
def test_a_time_limit_leaves_an_artifact_that_works_and_goes_on(starts):
    source = starts("ghz4", "direct", 1500)
    whole = optimize(source, "whole.h5")
    for limit in (0, 0.1, 0.1):
        result = report(extract(optimize(source, time_limit=limit, resume=True, workers=1)))
        assert len(result["runs"]) < 1500
        assert not result["complete"]
    with pytest.raises(HeraldError, match="another problem"):
        optimize(starts("bell6", "direct", 1500, name="other.h5"), resume=True)
    assert_same_runs(optimize(source, resume=True), whole)
    finished = Path("optimize.h5").stat().st_ino
    assert optimize(source, resume=True).stat().st_ino == finished


@pytest.mark.slow
def test_run_resumes_too():
    options = {"method": "direct", "runs": 50, "seed": 3}
    assert report(run("bell6", "parts", time_limit=0, **options))["best"] is None
    assert_same_runs(
        run("bell6", "parts", resume=True, **options), run("bell6", "whole", **options)
    )


def test_resuming_over_another_finished_search_keeps_that_one(starts):
    before = report(optimize(starts("bell6", "direct", 9)))
    assert len(report(optimize(starts("bell6", "direct", 2), resume=True))["runs"]) == 2
    assert report("optimize.h5.old") == before


def test_a_damaged_checkpoint_is_one_line(starts):
    source = starts("bell6", "direct", 5)
    CHECKPOINT.write_bytes(b"SQLite format 3\0" + b"?" * 5000)
    assert_refused(herald("optimize", source, "--resume"), "damaged")


@pytest.mark.slow
@pytest.mark.parametrize("locking", [None, "TRUE", "FALSE"])
def test_a_search_that_a_notebook_has_open_is_resumed(locking, starts):
    source = starts("bell6", "direct", 20_000)
    code = f"""
import h5py
from stages.optimize import optimize
path = optimize({str(source)!r}, time_limit=0.2, workers=1)
with h5py.File(path) as before:
    with h5py.File(optimize({str(source)!r}, resume=True, time_limit=0)) as after:
        print(len(before["runs/run"]), len(after["runs/run"]))
"""
    env = os.environ | ({"HDF5_USE_FILE_LOCKING": locking} if locking else {})
    before, after = subprocess.check_output([sys.executable, "-c", code], env=env).split()
    assert int(after) == int(before) > 0


def test_resuming_replaces_nothing_that_it_cannot_read(starts):
    source = starts("bell6", "direct", 5)
    path = optimize(source, time_limit=0)
    path.write_bytes(damaged := path.read_bytes()[:3000])
    with pytest.raises(HeraldError, match="move it away"):
        optimize(source, resume=True)
    assert path.read_bytes() == damaged

    for text in ("one file", "another"):
        path.write_text(text)
        optimize(source, resume=True)
    assert [Path(f"{path}.old{n}").read_text() for n in ("", 1)] == ["one file", "another"]
