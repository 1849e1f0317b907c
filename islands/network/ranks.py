"""What a scheduler's environment says of this process and its cores."""

import os
from typing import NamedTuple

from ..errors import InputError

# MPI comes first, since mpirun inside a Slurm job passes Slurm's variables on unchanged.
_LAUNCHERS = (
    ("OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE"),
    ("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS"),
    ("SLURM_PROCID", "SLURM_NTASKS", ""),
    ("JOB_COMPLETION_INDEX", "ISLANDS_NODES", ""),
)


class Rank(NamedTuple):
    number: int
    of: int
    """0 if the launcher does not say."""
    workers: int


def cores() -> int:
    """Those that this process may use, which under a scheduler are fewer than the machine has."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def find_rank() -> Rank | None:
    for rank, size, neighbours in _LAUNCHERS:
        if rank not in os.environ:
            continue
        found = Rank(
            _number(rank, 0),
            _number(size, 0),
            min(cores(), max(1, (os.cpu_count() or 1) // max(1, _number(neighbours, 1)))),
        )
        if rank == "SLURM_PROCID":
            # A batch script itself has rank 0 of the whole job, without being one of its tasks.
            if "SLURM_JOB_ID" in os.environ and "SLURM_STEP_ID" not in os.environ and "SLURM_TASK_PID" in os.environ:
                return None
            found = found._replace(workers=_number("SLURM_CPUS_PER_TASK", 1))
        if found.of and found.number >= found.of:
            raise InputError(f"{rank} is {found.number}, but {size} is {found.of}; the rank must be lower")
        return found
    return None


def _number(variable: str, default: int) -> int:
    text = os.environ.get(variable, str(default))
    if not (text.isascii() and text.isdecimal()):
        raise InputError(f"the environment variable {variable} is {text!r}; it must be a whole number")
    return int(text)
