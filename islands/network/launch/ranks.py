"""What a scheduler's environment says of this process and its cores."""

import os
from typing import NamedTuple

from ...errors import InputError

# MPI comes first, since mpirun inside a Slurm job passes Slurm's variables on unchanged.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"),
    ("SLURM_PROCID", "SLURM_NTASKS", ""),
    ("JOB_COMPLETION_INDEX", "ISLANDS_NODES", ""),
)
_FIRST_SPECIAL_STEP = 0xFFFFFFF0


class Rank(NamedTuple):
    """This process's number among those that a scheduler started, and how many workers it may use."""

    number: int
    of: int
    """0 if the launcher does not say."""
    workers: int


def cores() -> int:
    """Those that this process may use, which under a scheduler are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def find_rank() -> Rank | None:
    for rank, size, neighbours in _LAUNCHERS:
        if rank not in os.environ or (rank == "SLURM_PROCID" and not _is_slurm_task()):
            continue
        if neighbours not in os.environ and _is_slurm_task():
            # Also under "srun --mpi=pmi2", which sets PMI_RANK.
            workers = max(1, _number("SLURM_CPUS_PER_TASK", 1))
        else:
            workers = min(cores(), max(1, (os.cpu_count() or 1) // max(1, _number(neighbours, 1))))
        found = Rank(_number(rank, 0), _number(size, 0), workers)
        if found.of and found.number >= found.of:
            raise InputError(f"{rank} is {found.number}, but {size} is {found.of}; the rank must be lower")
        return found
    return None


def _is_slurm_task() -> bool:
    """A batch script and the shell of salloc have rank 0 of the whole job, without being one of its tasks."""
    if "SLURM_STEP_ID" in os.environ:
        step = os.environ["SLURM_STEP_ID"]
        return step.isdecimal() and int(step) < _FIRST_SPECIAL_STEP
    return "SLURM_PROCID" in os.environ and "SLURM_TASK_PID" not in os.environ


def _number(variable: str, default: int) -> int:
    text = os.environ.get(variable, str(default))
    if not (text.isascii() and text.isdecimal()):
        raise InputError(f"the environment variable {variable} is {text!r}; it must be a whole number")
    return int(text)
