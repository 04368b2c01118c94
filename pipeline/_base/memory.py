"""How much memory this process may take: on the machine, in its container, in its cluster job."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIP, _CGROUPS = Path("/proc/self/cgroup"), Path("/sys/fs/cgroup")


def available_memory() -> int:
    """Free bytes: the least that the machine, any cgroup above us, SLURM and `ulimit -v` allow."""
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available]
    limits += [limit - used.rss for limit in (*_cgroup_limits(), *_slurm_limits())]
    if hasattr(psutil, "RLIMIT_AS"):
        cap = process.rlimit(psutil.RLIMIT_AS)[0]
        if cap != psutil.RLIM_INFINITY:
            limits.append(cap - used.vms)
    return max(min(limits), 0)


def _cgroup_limits() -> Iterator[int]:
    """A job's limit is usually set on a parent of the group that its processes are in."""
    groups = {"": "/", "memory": "/"}  # version 2 has no controller's name
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            groups |= {name: group for name in controllers.split(",") if name in groups}
    for controller, name in (("", "memory.max"), ("memory", "memory.limit_in_bytes")):
        own = PurePosixPath(groups[controller].lstrip("/"))
        for folder in (own, *own.parents):
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int((_CGROUPS / controller / folder / name).read_text())


def _slurm_limits() -> Iterator[int]:
    """Where SLURM watches a job's memory without a cgroup, only its variables tell. 0 means all."""
    with suppress(KeyError, ValueError):
        mebibytes = int(os.getenv("SLURM_MEM_PER_NODE", "0")) or (
            int(os.environ["SLURM_MEM_PER_CPU"]) * int(os.environ["SLURM_CPUS_ON_NODE"])
        )
        if mebibytes:
            yield mebibytes * 2**20
