"""Finds this process's rank, and the number of cores that it may use, from its scheduler and its cgroup."""

import contextlib
import math
import os
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from ...errors import InputError
from ...launchers import SLURM, Launcher, find_launcher, is_slurm_task

_PROCESS = Path("/proc/self")
_SLOTS = {
    "SLURM_CPUS_ON_NODE": "SLURM_JOB_ID",
    "NCPUS": "PBS_JOBID",
    "PBS_NUM_PPN": "PBS_JOBID",
    "LSB_DJOB_NUMPROC": "LSB_JOBID",
    "NSLOTS": "JOB_ID",
}
"""The variables in which Slurm, PBS, Torque, LSF and Grid Engine give a job's cores, and those that mark their jobs."""


class Rank(NamedTuple):
    """This process's number among those that a scheduler started, and how many workers it may use."""

    number: int
    of: int
    """The number of ranks, or 0 if the launcher does not say."""
    workers: int


def cores() -> int:
    """Returns how many cores this process may use: the least of its affinity, its CPU quota and its job's slots."""
    limits = [len(_affinity()), *_quotas(), *_slots()]
    if find_launcher() == SLURM and "SLURM_CPUS_PER_TASK" in os.environ:
        limits.append(_number("SLURM_CPUS_PER_TASK", 1))
    return max(1, min(limits))


def is_confined() -> bool:
    """Whether some of the machine's cores are not this process's to use."""
    return cores() < (os.cpu_count() or 1)


def find_rank() -> Rank | None:
    """Returns None unless a launcher started this process."""
    if (launcher := find_launcher()) is None:
        return None
    found = Rank(_number(launcher.rank, 0), _number(launcher.size, 0), max(1, _share_of_cores(launcher)))
    if found.of and found.number >= found.of:
        raise InputError(
            f"{launcher.rank} is {found.number}, but {launcher.size} is {found.of}; the rank must be lower"
        )
    return found


def rank_on_host() -> int:
    """Returns this process's number among the ranks on its host, or 0 if no launcher says."""
    if (launcher := find_launcher()) is None:
        return 0
    # "srun --mpi=pmi2" sets PMI_RANK, but only Slurm's own variable for this.
    return _number(launcher.local_rank, _number(SLURM.local_rank, 0) if is_slurm_task() else 0)


def _share_of_cores(launcher: Launcher) -> int:
    if launcher.local_size not in os.environ and is_slurm_task():
        # Also under "srun --mpi=pmi2", which sets PMI_RANK.
        return min(cores(), _number("SLURM_CPUS_PER_TASK", 1))
    if (ranks := _number(launcher.local_size, 1)) <= 1:
        return cores()
    # Quotas and slots are the whole job's, but ranks may be bound to cores of their own.
    sharing = max(1, ranks - _ranks_bound_elsewhere(launcher))
    return min([len(_affinity()) // sharing, *(limit // ranks for limit in (*_quotas(), *_slots()))])


def _ranks_bound_elsewhere(launcher: Launcher) -> int:
    """Counts the launcher's children on this host that have no core in common with this process."""
    import psutil

    own, count = _affinity(), 0
    with contextlib.suppress(psutil.Error):
        # A script may stand between the launcher and this process.
        starter = next((parent for parent in psutil.Process().parents() if launcher.rank not in parent.environ()), None)
        for child in starter.children() if starter else ():
            with contextlib.suppress(psutil.Error, OSError):
                count += launcher.rank in child.environ() and own.isdisjoint(_affinity(child.pid))
    return count


def _affinity(process: int = 0) -> set[int]:
    return set(os.sched_getaffinity(process) if hasattr(os, "sched_getaffinity") else range(os.cpu_count() or 1))


def _slots() -> list[int]:
    return [_number(slots, 1) for slots, job in _SLOTS.items() if os.environ.get(slots) and job in os.environ]


def _quotas() -> Iterator[int]:
    """Yields the CPU limits of this process's cgroups, rounded up to whole cores."""
    for group in _cgroups():
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):  # versions 2 and 1
            # Without a limit, the file is absent, or its quota is "max" or -1.
            with contextlib.suppress(OSError, ValueError):
                quota, period = (int(word) for name in names for word in (group / name).read_text().split())
                if quota > 0 and period > 0:
                    yield math.ceil(quota / period)


def _cgroups() -> Iterator[Path]:
    """Yields the folders of the cgroups that control this process's CPU time, and of all above them."""
    try:
        memberships, mounts = (
            os.fsdecode((_PROCESS / name).read_bytes()).splitlines() for name in ("cgroup", "mountinfo")
        )
    except OSError:
        return
    groups = {}
    for line in memberships:
        controllers, _, path = line.partition(":")[2].partition(":")
        if not controllers or "cpu" in controllers.split(","):
            groups["cgroup" if controllers else "cgroup2"] = Path(path)
    for line in mounts:
        place, _, system = line.partition(" - ")
        if (group := groups.get(system.partition(" ")[0])) is not None:
            root, mount_point = map(Path, place.split()[3:5])
            # A container is often shown only its own part of the tree.
            below = group.relative_to(root) if group.is_relative_to(root) else Path()
            yield from (mount_point / folder for folder in (below, *below.parents))


def _number(variable: str, default: int) -> int:
    text = os.environ.get(variable, str(default))
    if not (text.isascii() and text.isdecimal()):
        raise InputError(f"the environment variable {variable} is {text!r}; it must be a whole number")
    return int(text)
