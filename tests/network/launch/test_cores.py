"""The default number of workers, under affinity, cgroup quotas and schedulers."""

import os
import sys

import pytest

from islands.network.launch import ranks
from islands.network.launch.hosts import _default_workers

FOUR_RANKS = {"OMPI_COMM_WORLD_RANK": "1", "OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_LOCAL_SIZE": "4"}
SLURM_JOB = {"SLURM_JOB_ID": "7", "SLURM_PROCID": "0", "SLURM_TASK_PID": "99", "SLURM_CPUS_ON_NODE": "8"}
SLURM_TASK = SLURM_JOB | {"SLURM_STEP_ID": "0", "SLURM_CPUS_PER_TASK": "2"}


@pytest.fixture(autouse=True)
def sixteen_of_128_cores(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "cpu_count", lambda: 128)
    monkeypatch.setattr(os, "sched_getaffinity", lambda process: range(16), raising=False)
    monkeypatch.setattr(ranks, "_PROCESS", tmp_path)


@pytest.fixture
def cgroup(tmp_path):
    def cgroup(membership, root, kind, files):
        (tmp_path / "cgroup").write_text(f"4:cpuset:/other\n{membership}\n")
        (tmp_path / "mountinfo").write_text(
            f"22 1 0:5 / /proc rw shared:2 - proc proc rw\n33 32 0:30 {root} {tmp_path}/fs rw - {kind} {kind} rw\n"
        )
        for name, content in files.items():
            (tmp_path / "fs" / name).parent.mkdir(parents=True, exist_ok=True)
            (tmp_path / "fs" / name).write_text(f"{content}\n")

    return cgroup


@pytest.mark.parametrize(
    ("membership", "root", "kind", "files", "expected"),
    [
        ("0::/", "/", "cgroup2", {"cpu.max": "400000 100000"}, 4),
        ("0::/", "/", "cgroup2", {"cpu.max": "50000 100000"}, 1),
        ("0::/", "/", "cgroup2", {"cpu.max": "6400000 100000"}, 16),
        ("0::/", "/", "cgroup2", {"cpu.max": "max 100000"}, 16),
        ("0::/pod/job", "/", "cgroup2", {"pod/cpu.max": "250000 100000", "pod/job/cpu.max": "max 100000"}, 3),
        ("1:cpu,cpuacct:/job", "/", "cgroup", {"job/cpu.cfs_quota_us": 100000, "job/cpu.cfs_period_us": 50000}, 2),
        ("1:cpu:/docker/a", "/docker/a", "cgroup", {"cpu.cfs_quota_us": 500000, "cpu.cfs_period_us": 100000}, 5),
        ("1:cpu:/", "/", "cgroup", {"cpu.cfs_quota_us": -1, "cpu.cfs_period_us": 100000}, 16),
    ],
)
def test_a_quota_limits_the_cores(cgroup, monkeypatch, membership, root, kind, files, expected):
    cgroup(membership, root, kind, files)
    assert ranks.cores() == _default_workers(islands=8) == expected
    monkeypatch.setenv("JOB_COMPLETION_INDEX", "0")
    assert ranks.find_rank().workers == expected


@pytest.mark.parametrize(
    ("environment", "expected"),
    [
        (SLURM_JOB | {"SLURM_CPUS_PER_TASK": "2"}, 8),
        (SLURM_TASK, 2),
        ({"PBS_JOBID": "7.head", "NCPUS": "6"}, 6),
        ({"PBS_JOBID": "7.head", "PBS_NUM_PPN": "5"}, 5),
        ({"LSB_JOBID": "7", "LSB_DJOB_NUMPROC": "64"}, 16),
        ({"JOB_ID": "7", "NSLOTS": "3"}, 3),
        ({"NCPUS": "all of them"}, 16),
    ],
)
def test_a_schedulers_slots_limit_the_cores(monkeypatch, environment, expected):
    for name, value in environment.items():
        monkeypatch.setenv(name, value)
    assert ranks.cores() == expected


@pytest.mark.parametrize(("job", "quota", "expected"), [({}, "max", 4), ({}, 1200000, 3), (SLURM_JOB, "max", 2)])
def test_ranks_share_what_their_job_has(cgroup, monkeypatch, job, quota, expected):
    cgroup("0::/", "/", "cgroup2", {"cpu.max": f"{quota} 100000"})
    for name, value in (job | FOUR_RANKS).items():
        monkeypatch.setenv(name, value)
    assert ranks.find_rank().workers == expected


def test_ranks_that_are_bound_share_only_with_those_on_the_same_cores(start):
    others = [start("sleep", 60, env=os.environ | FOUR_RANKS).process.pid for _ in range(3)]
    script = f"""if True:
        import os
        from islands.network.launch import ranks
        ranks._quotas = list
        os.sched_getaffinity = lambda process: range(8, 16) if process in {others[:2]} else range(8)
        print(ranks.find_rank().workers)
        """
    assert start(sys.executable, "-c", script, env=os.environ | FOUR_RANKS).finish().out == "4\n"
