"""The environment variables with which MPI, Slurm and Kubernetes tell a process its rank."""

import os
from typing import NamedTuple


class Launcher(NamedTuple):
    """The names of a launcher's variables for the rank and the number of ranks, in the job and on this host."""

    rank: str
    size: str
    local_size: str = ""
    local_rank: str = ""


SLURM = Launcher("SLURM_PROCID", "SLURM_NTASKS", local_rank="SLURM_LOCALID")
# MPI comes first, since mpirun inside a Slurm job passes Slurm's variables on unchanged.
_LAUNCHERS = (
    Launcher(
        "OMPI_COMM_WORLD_RANK", "OMPI_COMM_WORLD_SIZE", "OMPI_COMM_WORLD_LOCAL_SIZE", "OMPI_COMM_WORLD_LOCAL_RANK"
    ),
    Launcher("PMI_RANK", "PMI_SIZE", "MPI_LOCALNRANKS", "MPI_LOCALRANKID"),
    SLURM,
    Launcher("JOB_COMPLETION_INDEX", "ISLANDS_NODES"),
)
_FIRST_SPECIAL_STEP = 0xFFFFFFF0
"""Slurm gives step ids from here on to batch scripts and interactive shells."""

# Variables that begin like this make a process a rank. Those that tune MPI or describe the job are not listed.
_RANK_PREFIXES = (
    *("PMI_", "PMIX_", "MPI_LOCALRANKID", "MPI_LOCALNRANKS", "HYDI_", "MV2_COMM_WORLD_"),
    *("OMPI_COMM_WORLD_", "OMPI_UNIVERSE_SIZE", "OMPI_APP_CTX_", "OMPI_NUM_APP_CTX", "OMPI_FIRST_RANKS"),
    *("OMPI_ARGV", "OMPI_COMMAND", "OMPI_FILE_LOCATION", "OMPI_WORLD_", "PRTE_LAUNCHED"),
    *("OMPI_MCA_ess", "OMPI_MCA_orte_", "OMPI_MCA_pmix", "OMPI_MCA_initial_wdir", "OMPI_MCA_num_procs"),
    *("JOB_COMPLETION_INDEX", "ISLANDS_NODES"),
)
_SLURM_TASK_PREFIXES = (
    *("SLURM_PROCID", "SLURM_LOCALID", "SLURM_NODEID", "SLURM_GTIDS", "SLURM_NTASKS", "SLURM_NPROCS"),
    *("SLURM_STEP", "SLURM_TASK_PID", "SLURM_SRUN_COMM_", "SLURM_PMI"),
)
_INSTALLATION_PREFIXES = ("PMIX_MCA_", "PMIX_INSTALL_PREFIX", "OMPI_MCA_orte_tmpdir_base")
"""These variables begin like those of a rank, but say how MPI is installed, so they are kept."""


def find_launcher() -> Launcher | None:
    """Returns the launcher that started this process as a rank, if one did."""
    for launcher in _LAUNCHERS:
        if launcher.rank in os.environ and (launcher != SLURM or is_slurm_task()):
            return launcher
    return None


def is_slurm_task() -> bool:
    """Whether srun started this process. A batch script and the shell of salloc have a rank too, but are no tasks."""
    if "SLURM_STEP_ID" in os.environ:
        step = os.environ["SLURM_STEP_ID"]
        return step.isdecimal() and int(step) < _FIRST_SPECIAL_STEP
    return "SLURM_PROCID" in os.environ and "SLURM_TASK_PID" not in os.environ


def environment_without_rank() -> dict[str, str]:
    """Returns the environment for a child process.

    If it had the rank, a child that uses MPI would pose as that rank.
    """
    if find_launcher() is None and not os.environ.keys() & {"PMI_FD", "PMI_PORT", "PMIX_RANK"}:
        return dict(os.environ)
    hidden = _RANK_PREFIXES + (_SLURM_TASK_PREFIXES if is_slurm_task() else ())
    return {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(hidden) or name.startswith(_INSTALLATION_PREFIXES)
    }
