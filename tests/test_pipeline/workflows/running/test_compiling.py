"""Compiling the later stages' kernels on other cores."""

import pytest

from pipeline._base.kernels import cache
from pipeline._workflows.running import compiling
from pipeline._workflows.running.settings import RunSettings
from stages.run import run


def running(workers=None, time_limit=None):
    return RunSettings(workers, resume=False, time_limit=time_limit, scheduler=None)


@pytest.fixture
def empty_cache(monkeypatch):
    monkeypatch.setattr(cache, "has_empty_cache", lambda kernel: True)
    monkeypatch.setattr(compiling.loky, "cpu_count", lambda: 2)
    monkeypatch.setattr(compiling, "available_memory", lambda: 2**40)


def test_the_small_problem_compiles_the_very_kernels_that_a_real_one_needs():
    run("cz-postselected", runs=4, simplify=True)
    for kernel, call in compiling._later_kernels(simplifies=True).items():
        before = list(kernel.signatures)
        call()
        assert kernel.signatures == before != []


@pytest.mark.slow
@pytest.mark.usefixtures("empty_cache")
def test_a_kernel_waits_for_the_other_process_and_only_inside_the_block():
    (kernel,) = compiling._later_kernels(simplifies=False)
    notes = []
    with compiling.compiling_ahead(running(), notes.append, simplifies=False):
        kernel._cache.wait()
        (future,) = kernel._cache.wait.args[0]
        assert future.done()
        assert future.exception() is None
    assert kernel._cache.wait is None
    assert "on another core" in notes[0]


@pytest.mark.usefixtures("empty_cache")
@pytest.mark.parametrize("settings", [running(workers=1), running(time_limit=5)])
def test_a_search_may_keep_its_cores_to_itself(settings):
    notes = []
    with compiling.compiling_ahead(settings, notes.append, simplifies=True):
        assert notes == []


def test_nothing_is_started_once_the_kernels_are_compiled(capsys):
    for _ in range(2):
        run("noon3", method="direct", runs=4, verbose=True)
        said = capsys.readouterr().err
    assert "compiling" not in said
