"""An objective is not the rank that its node is."""

import ctypes.util
import os
import shutil
import sys

import pytest

import islands
from islands.launchers import environment_without_rank

MPICH = {"PMI_RANK": "1", "PMI_SIZE": "4", "PMI_FD": "9", "MPI_LOCALNRANKS": "4"}
OPEN_MPI = {"OMPI_COMM_WORLD_RANK": "1", "OMPI_MCA_ess": "^singleton", "PMIX_RANK": "1"}
SLURM = {"SLURM_PROCID": "0", "SLURM_NTASKS": "4", "SLURM_TASK_PID": "99"}
SETTINGS = {"OMPI_MCA_btl": "self", "PMIX_MCA_gds": "hash", "SLURM_JOB_ID": "7", "CUDA_VISIBLE_DEVICES": "1"}


@pytest.mark.parametrize(
    ("hidden", "kept"),
    [(MPICH, SETTINGS), (OPEN_MPI, SETTINGS | SLURM), (SLURM | {"SLURM_STEP_ID": "0"}, SETTINGS), ({}, SLURM)],
    ids=["MPICH", "Open MPI in a batch script", "srun", "a batch script"],
)
def test_the_rank_goes_and_the_settings_stay(monkeypatch, hidden, kept):
    for name, value in (hidden | kept).items():
        monkeypatch.setenv(name, value)
    assert dict(os.environ.items() - environment_without_rank().items()) == hidden


def test_neither_a_worker_nor_a_program_inherits_the_rank(monkeypatch):
    for name, value in MPICH.items():
        monkeypatch.setenv(name, value)
    in_a_worker = islands.minimize(lambda x: float(os.environ.get("PMI_FD", 0)), [(0, 1)], max_evals=1, timeout=60)
    assert in_a_worker.fun == islands.Command(["sh", "-c", "printenv PMI_FD || echo 0", "{x0}"])([1.0]) == 0
    assert os.environ["PMI_FD"] == "9"


def test_an_objective_can_start_mpi_under_mpirun(require, start, write):
    require(shutil.which("mpirun") and (library := ctypes.util.find_library("mpi")), "mpirun and its library")
    script = f"""
        import ctypes, islands

        def loss(x):
            mpi = ctypes.CDLL({library!r}, ctypes.RTLD_GLOBAL)
            return float(mpi.MPI_Init(None, None) + mpi.MPI_Finalize())

        for _ in range(2):  # only one process in all can pose as the rank
            print(islands.minimize(loss, [(0, 1)], max_evals=1, timeout=30).fun)
        """
    open_mpi = {"OMPI_ALLOW_RUN_AS_ROOT": "1", "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1", "OMPI_MCA_btl": "self"}
    mpirun = start("mpirun", "-n", 1, sys.executable, write("script.py", script), env=os.environ | open_mpi)
    assert mpirun.finish().out.split() == ["0.0", "0.0"]
