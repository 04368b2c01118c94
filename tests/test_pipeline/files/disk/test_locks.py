"""File systems whose locks fail, and leases in their place."""

import errno
import fcntl
import os
import re
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from pipeline import HeraldError
from pipeline._files.artifacts.checkpoint import Checkpoint
from pipeline._files.disk import locks
from pipeline._files.disk.writing import locked
from stages.export import export
from stages.optimize import optimize
from stages.report import report
from stages.run import run


@pytest.fixture(params=[errno.ENOSYS, errno.ENOLCK, 524])
def _no_locks(request, monkeypatch):
    def fail(*_):
        raise OSError(request.param, os.strerror(request.param))

    for name in ("flock", "lockf"):
        monkeypatch.setattr(fcntl, name, fail)
    monkeypatch.setattr(locks, "LEASE_SECONDS", 0.6)


pytestmark = pytest.mark.usefixtures("_no_locks")


def test_every_stage_works_and_leaves_no_lock():
    run("noon3", "out", method="direct", runs=30, time_limit=0)
    path = run("noon3", "out", method="direct", runs=30, resume=True)
    assert report(path)["best"]["probability"] == pytest.approx(4 / 9)
    assert export(path, to="json").exists()
    assert [path.name for path in Path("out").glob(".*")] == [".herald-exports.json"]


@pytest.mark.slow
def test_a_living_writer_keeps_its_lease(monkeypatch):
    monkeypatch.setattr(locks, "LEASE_SECONDS", 2.0)
    refused = pytest.raises(HeraldError, match=r"another herald command.*\.file\.lease")
    with locked(Path("file")), ThreadPoolExecutor() as other, refused:
        other.submit(locked(Path("file")).__enter__).result()


@pytest.mark.slow
def test_the_lease_of_a_job_killed_on_another_host_runs_out(starts):
    source = starts("noon3", "direct", 3)
    hold = "lease = SoftFileLease('.optimize.h5.lease', lease_duration=0.6); lease.acquire()"
    code = f"import os; from filelock import SoftFileLease; {hold}; os._exit(0)"
    subprocess.run([sys.executable, "-c", code], check=True)
    lease = Path(".optimize.h5.lease")
    assert socket.gethostname() in lease.read_text()
    lease.write_text(lease.read_text().replace(socket.gethostname(), "node17"))
    Path(".optimize.h5.lock").write_text("4242\nnode17\n")  # as release 0.1 left it
    assert report(optimize(source, resume=True))["complete"]


def test_a_writer_whose_lease_was_taken_over_writes_no_more(starts, monkeypatch):
    source, lease, add = starts("bell6", "direct", 500), Path(".optimize.h5.lease"), Checkpoint.add
    theirs = {}

    def suspended_after(checkpoint, columns):
        add(checkpoint, columns)
        text = re.sub("[0-9a-f]{32}", "0" * 32, lease.read_text())
        lease.unlink()
        lease.write_text(text)
        Path(".optimize.h5.draft").write_text("the other writer's")
        theirs.update((path, path.read_bytes()) for path in Path().glob("*optimize*"))

    monkeypatch.setattr(Checkpoint, "add", suspended_after)
    with pytest.raises(HeraldError, match="taken over"):
        optimize(source)
    assert len(theirs) >= 3
    assert theirs == {path: path.read_bytes() for path in Path().glob("*optimize*")}
