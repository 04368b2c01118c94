import os
from tempfile import TemporaryDirectory

import pytest
from searches import SHELF, solved

from stages.basis import basis
from stages.decompose import decompose
from stages.init import init
from stages.run import run
from stages.tune import tune


def pytest_sessionstart(session):
    """Compile before parallel test processes start, so that they do not race for the cache."""
    if session.config.getoption("numprocesses", None):
        with TemporaryDirectory() as folder:
            run("noon3", folder, method="fock", runs=4, workers=1, simplify=True)
            path = run("noon3", folder, method="direct", runs=4, workers=1)
            decompose(tune(path, transmission=0.9, runs=2, workers=1), simplify=True)


def pytest_configure(config):
    """Make the folder of the shared searches. Parallel test processes inherit its name."""
    if not hasattr(config, "workerinput"):
        shelf = TemporaryDirectory(prefix="herald-searches-")
        config.add_cleanup(shelf.cleanup)
        os.environ[SHELF] = shelf.name


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def bell6():
    """The folder of a finished `direct` search. Tests only read it."""
    return solved("bell6", method="direct", runs=60).parent


@pytest.fixture
def spec_file(tmp_path):
    def write(text, name="spec.toml"):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def starts():
    def draw(spec, method, runs, seed=0, name="init.h5"):
        return init(basis(spec, "basis.h5"), name, method=method, runs=runs, seed=seed)

    return draw
