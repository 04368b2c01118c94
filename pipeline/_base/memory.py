"""How much memory this process may take: on the machine, in its container, in its cluster job."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path, PurePosixPath

import psutil

_MEMBERSHIP = Path("/proc/self/cgroup")  # lists the cgroups that this process is in
_CGROUPS = Path("/sys/fs/cgroup")  # has a folder for each cgroup

# The file that holds a cgroup's limit, by the name of the controller.
_LIMIT_FILES = {
    "": "memory.max",  # cgroups of version 2, where the controller has no name
    "memory": "memory.limit_in_bytes",  # cgroups of version 1
}
_MEBIBYTE = 2**20  # the unit of SLURM's variables


def available_memory() -> int:
    """Return the free bytes: the least that the machine, cgroups, SLURM and `ulimit -v` allow."""
    process = psutil.Process()
    used = process.memory_info()
    free = [psutil.virtual_memory().available]
    for limit in _cgroup_limits():
        free.append(limit - used.rss)

    slurm_limit = _slurm_limit()
    if slurm_limit is not None:
        free.append(slurm_limit - used.rss)

    # psutil has this limit only on some systems. It bounds the address space, which is `vms`.
    if hasattr(psutil, "RLIMIT_AS"):
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            free.append(address_space - used.vms)
    return max(min(free), 0)


def _cgroup_limits() -> Iterator[int]:
    """Yield the limits, in bytes, of this process's cgroups and of all those above them.

    A job's limit is usually set on a parent of the group that its processes are in.
    """
    for controller, group in _own_cgroups().items():
        own_folder = PurePosixPath(group.lstrip("/"))
        for folder in (own_folder, *own_folder.parents):
            limit_file = _CGROUPS / controller / folder / _LIMIT_FILES[controller]
            with suppress(OSError, ValueError):  # no such file, or "max"
                yield int(limit_file.read_text())


def _own_cgroups() -> dict[str, str]:
    """Return this process's cgroup for each controller of memory: the root, if none is listed."""
    groups = dict.fromkeys(_LIMIT_FILES, "/")
    with suppress(OSError, ValueError):
        for line in _MEMBERSHIP.read_text().splitlines():
            _, controllers, group = line.split(":", 2)  # such as 4:memory:/docker/abc
            for controller in controllers.split(","):
                if controller in groups:
                    groups[controller] = group
    return groups


def _slurm_limit() -> int | None:
    """Return the bytes that SLURM gives this job on this node, or None if it sets no limit.

    Where SLURM watches a job's memory without a cgroup, only its variables tell.
    """
    try:
        mebibytes = int(os.getenv("SLURM_MEM_PER_NODE", "0"))
        if mebibytes == 0:
            cpus = int(os.environ["SLURM_CPUS_ON_NODE"])
            mebibytes = int(os.environ["SLURM_MEM_PER_CPU"]) * cpus
    except (KeyError, ValueError):
        return None
    if mebibytes == 0:  # SLURM's way to say all of the node's memory
        return None
    return mebibytes * _MEBIBYTE
