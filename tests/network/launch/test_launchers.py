"""Nodes that take their rank from a scheduler's environment."""

import json
import os
import shutil
import sys

import pytest

from islands.errors import InputError
from islands.network.launch.ranks import find_rank

BATCH = {"SLURM_JOB_ID": "7", "SLURM_PROCID": "0", "SLURM_NTASKS": "4", "SLURM_TASK_PID": "99"}
TASK = BATCH | {"SLURM_STEP_ID": "0", "SLURM_PROCID": "2", "SLURM_CPUS_PER_TASK": "5"}


@pytest.fixture
def rank_in(monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(64), raising=False)
    monkeypatch.setattr("islands.network.launch.ranks._quotas", list)

    def rank_in(environment):
        for name, value in environment.items():
            monkeypatch.setenv(name, value)
        return find_rank()

    return rank_in


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        (TASK, (2, 4, 5)),
        (TASK | {"PMI_RANK": "2", "PMI_SIZE": "4"}, (2, 4, 5)),
        (TASK | {"PMI_RANK": "1", "PMI_SIZE": "9999", "MPI_LOCALNRANKS": "9999"}, (1, 9999, 1)),
        (BATCH | {"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "3"}, (1, 3)),
        ({"JOB_COMPLETION_INDEX": "3"}, (3, 0)),
        ({"JOB_COMPLETION_INDEX": "3", "ISLANDS_NODES": "8"}, (3, 8)),
    ],
)
def test_a_rank_is_read(rank_in, environment, expected):
    assert rank_in(environment)[: len(expected)] == expected


@pytest.mark.parametrize("environment", [{}, BATCH, BATCH | {"SLURM_STEP_ID": "4294967290"}])
def test_a_batch_script_or_shell_has_no_rank(rank_in, environment):
    assert rank_in(environment) is None


@pytest.mark.parametrize(("rank", "message"), [("x", "must be a whole number"), ("4", "must be lower")])
def test_a_bad_rank_is_named(rank_in, rank, message):
    with pytest.raises(InputError, match=f"SLURM_PROCID.*{message}"):
        rank_in(TASK | {"SLURM_PROCID": rank})


def test_pods_take_the_islands_of_the_listed_hosts_in_order(cli, run, ports):
    network = {"coordinator": f"127.0.0.1:{ports}", "hosts": ["127.0.0.1", "localhost"], "base_port": ports + 1}
    run.write(network, objective="sphere", budget=200)
    coordinator = cli("coordinator", "--topology", "run.toml", "--json")
    pods = [
        cli("node", "--topology", "run.toml", "--workers", 1, env=os.environ | {"JOB_COMPLETION_INDEX": index})
        for index in "01"
    ]
    assert json.loads(coordinator.finish().out)["nfev"] == run.budget
    assert "running islands 0-1" in pods[0].finish().err and "running islands 2-3" in pods[1].finish().err


def test_mpirun_starts_the_nodes(require, cli, start, run, ports):
    require(shutil.which("mpirun"), "mpirun, from Open MPI or MPICH")
    # The run can start in time only if the ranks say how many they are.
    run.write({"coordinator": f"127.0.0.1:{ports}", "start_after": 600}, budget=600)
    open_mpi = {
        "OMPI_ALLOW_RUN_AS_ROOT": "1",
        "OMPI_ALLOW_RUN_AS_ROOT_CONFIRM": "1",
        "OMPI_MCA_rmaps_base_oversubscribe": "1",
        "PRTE_MCA_rmaps_default_mapping_policy": ":oversubscribe",
    }
    coordinator = cli("coordinator", "--topology", "run.toml", "--json")
    node = (sys.executable, "-m", "islands_cli", "node", "--topology", "run.toml", "--workers", 1)
    marked = ("sh", "-c", 'MARK=${OMPI_COMM_WORLD_RANK:-$PMI_RANK} exec "$@"', "sh")
    mpirun = start("mpirun", "-n", 2, *marked, *node, env=os.environ | open_mpi)
    run.wait_for_calls([0, 1], more=1)
    counts = [island["nfev"] for island in run.finish(coordinator, [mpirun])["islands"]]
    assert [sum(counts[:2]), sum(counts[2:])] == [run.calls(0), run.calls(1)]
