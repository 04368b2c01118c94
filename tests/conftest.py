import os
from concurrent.futures import ProcessPoolExecutor
from contextlib import suppress
from importlib import import_module
from tempfile import TemporaryDirectory

import numba
import pytest
from searches import SHELF, compile_kernels, solved
from threadpoolctl import threadpool_limits

from stages.basis import basis
from stages.init import init


def pytest_sessionstart(session):
    """Compile before parallel test processes start, so that each kernel is compiled only once."""
    if session.config.getoption("numprocesses", None):
        with ProcessPoolExecutor(3) as processes:
            list(processes.map(compile_kernels, ("descent", "simplify", "tune")))


def pytest_configure(config):
    """Make the folder of the shared searches. Parallel test processes inherit its name."""
    if not hasattr(config, "workerinput"):
        shelf = TemporaryDirectory(prefix="herald-searches-")
        config.add_cleanup(shelf.cleanup)
        os.environ[SHELF] = shelf.name
    threadpool_limits(1)  # small matrices gain nothing from threads that compete for a core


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


def pytest_collection():
    """Import Piquasso with its kernels as plain Python. Compiling them takes far longer."""
    with pytest.MonkeyPatch.context() as patch, suppress(ImportError):
        patch.setattr(numba.config, "DISABLE_JIT", True)
        import_module("piquasso")
