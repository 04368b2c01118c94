from pathlib import Path

import pytest
from reference import problem_of

from pipeline import Method
from pipeline._base import memory
from pipeline._model.options import SolverOptions
from pipeline._solvers.fock.job import FockJob
from pipeline._workflows.running.guard import workers_that_fit

GIB = 2**30
JOB = "slurm/uid_7/job_42"


@pytest.mark.parametrize(
    ("membership", "files"),
    [
        (f"0::/{JOB}/step_0", {f"{JOB}/memory.max": GIB, f"{JOB}/step_0/memory.max": "max"}),
        (
            f"5:cpu,cpuacct:/other\n4:memory:/{JOB}/step_0\n0::/",
            {
                f"memory/{JOB}/memory.limit_in_bytes": GIB,
                "memory/memory.limit_in_bytes": 2**63 - 4096,
            },
        ),
        ("4:memory:/docker/abc", {"memory/memory.limit_in_bytes": GIB}),
        ("0::/", {"memory.max": GIB}),
    ],
)
def test_the_limit_of_any_cgroup_above_us_counts(membership, files, monkeypatch):
    for name, value in {"membership": membership, **files}.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(f"{value}\n")
    monkeypatch.setattr(memory, "_MEMBERSHIP", Path("membership"))
    monkeypatch.setattr(memory, "_CGROUPS", Path())
    assert memory.available_memory() < GIB


@pytest.mark.parametrize(
    "variables",
    [{"SLURM_MEM_PER_NODE": "4096"}, {"SLURM_MEM_PER_CPU": "512", "SLURM_CPUS_ON_NODE": "8"}],
)
def test_a_slurm_job_without_a_cgroup(variables, monkeypatch):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert workers_that_fit(FockJob(problem_of("bell6"), Method.FOCK, SolverOptions())) <= 20
