"""Real scheduler and worker processes, on loopback."""

import json
import os
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from distributed import Client
from reference import SMALL_TREE
from shell import assert_refused, assert_same_runs, herald, saved_runs, started, wait_until

import pipeline
from pipeline import HeraldError
from stages.optimize import optimize
from stages.report import report
from stages.run import run
from stages.scan import scan
from stages.tune import tune

pytestmark = pytest.mark.slow


@pytest.fixture
def cluster(tmp_path):
    """An address, the scheduler and two workers in a folder of their own, and a way to add more."""
    home, processes = tmp_path / "elsewhere", []
    home.mkdir()

    def launch(*arguments, env=None):
        command = [
            sys.executable,
            "-m",
            "dask",
            *arguments,
            "--host",
            "127.0.0.1",
            "--no-dashboard",
        ]
        command += ["--dashboard-address", "127.0.0.1:0"]
        processes.append(subprocess.Popen(command, cwd=home, env=env, stderr=subprocess.DEVNULL))

    try:
        launch("scheduler", "--port", "0", "--scheduler-file", "scheduler.json")
        record = home / "scheduler.json"
        wait_until(lambda: record.exists() and record.read_text().endswith("}"))
        address = json.loads(record.read_text())["address"]
        for _ in range(2):
            launch("worker", address, "--nthreads", "1", "--no-nanny")
        with Client(address) as client:
            client.wait_for_workers(2, timeout=120)
        yield address, processes, launch
    finally:
        for process in processes:
            process.kill()
            process.wait()


def assert_lost(status, errors):
    assert status == 2, errors
    assert "--resume" in errors.splitlines()[-1]
    assert "Traceback" not in errors, errors


def test_a_worker_that_dies_costs_no_run(cluster, starts):
    address, processes, _ = cluster
    source = starts("ghz3", "direct", 8000)
    local = optimize(source, "local.h5")
    search = started("optimize", source, "--scheduler", address)
    wait_until(lambda: saved_runs() > 20 or search.poll() is not None)
    assert search.poll() is None
    processes[1].kill()
    _, errors = search.communicate()
    assert search.returncode == 0, errors
    assert_same_runs("optimize.h5", local)

    source = starts("noon4", "fock", 6)
    assert_same_runs(optimize(source, "remote.h5", scheduler=address), optimize(source))
    Path("tree.toml").write_text(SMALL_TREE)
    source = starts("tree.toml", "direct", 3)
    assert_same_runs(optimize(source, "remote.h5", scheduler=address), optimize(source))
    bounds = {"max_photons": 3, "max_modes": 3}
    assert scan("noon3", scheduler=address, **bounds) == scan("noon3", **bounds)


def test_a_scheduler_that_dies_leaves_the_runs_saved(cluster, starts):
    address, processes, _ = cluster
    search = started("optimize", starts("ghz3", "direct", 20_000), "--scheduler", address)
    wait_until(saved_runs)
    processes[0].kill()
    _, errors = search.communicate(timeout=180)
    assert_lost(search.returncode, errors)
    assert saved_runs() > 0


@pytest.mark.parametrize("request_name", ["gather", "ncores"])
def test_a_scheduler_that_dies_before_it_answers(request_name, cluster, starts):
    """With a single run, there is no other batch to show that the scheduler has gone."""
    address, *_ = cluster

    def die_at_request(dask_scheduler):
        dask_scheduler.handlers[request_name] = lambda **_: os._exit(1)

    with Client(address) as client:
        client.run_on_scheduler(die_at_request)
    result = herald("optimize", starts("noon3", "direct", 1), "--scheduler", address)
    assert_lost(result.returncode, result.stderr)


@pytest.mark.parametrize(
    ("fault", "words"), [("missing", "does not have herald"), ("edited", "has herald version")]
)
def test_a_worker_without_this_herald_is_named(fault, words, cluster, starts):
    address, processes, launch = cluster
    other = Path("other/pipeline").absolute()
    shutil.copytree(Path(pipeline.__file__).parent, other)
    with (other / "__init__.py").open("a") as file:
        file.write("raise ModuleNotFoundError(name='pipeline')" * (fault == "missing") + "# edited")
    source = starts("ghz3", "direct", 20_000)
    search = started("optimize", source, "--scheduler", address)
    wait_until(saved_runs)
    env = os.environ | {"PYTHONPATH": str(other.parent)}
    launch("worker", address, "--nthreads", "1", "--no-nanny", env=env)
    for worker in processes[1:3]:
        worker.kill()
    _, errors = search.communicate(timeout=180)
    assert_lost(search.returncode, errors)
    assert words in errors
    assert processes[-1].poll() is None
    assert_refused(herald("optimize", source, "--scheduler", address), words, "tcp://127.0.0.1")


def test_a_bad_address_is_one_line(starts):
    result = herald(
        "optimize", starts("noon3", "direct", 1), "--scheduler", "nonsense://127.0.0.1:1"
    )
    assert_refused(result, "no Dask scheduler")
    assert not Path("optimize.h5.checkpoint").exists()


def test_a_bad_address_changes_no_file():
    address = "nonsense://127.0.0.1:1"
    with pytest.raises(HeraldError, match="no Dask scheduler"):
        run("noon3", scheduler=address)
    with pytest.raises(HeraldError, match="no Dask scheduler"):
        scan("noon3", max_photons=3, max_modes=3, scheduler=address)
    assert not Path("outputs").exists()


def test_tune_gives_the_same_front_on_a_cluster(cluster, bell6):
    options = {"visibility": 0.95, "transmission": 0.9, "runs": 12}
    here, there = (
        tune(bell6, name, scheduler=address, **options)
        for name, address in (("here.h5", None), ("there.h5", cluster[0]))
    )
    assert_same_runs(here, there)
    assert report(here)["front"] == report(there)["front"]
