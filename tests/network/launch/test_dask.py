"""`minimize` on a real Dask cluster on loopback."""

import os
import time
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest

import islands

BOX = [(-5, 5)] * 3
LOOPBACK = {"host": "127.0.0.1", "dashboard_address": None, "scheduler_kwargs": {"dashboard_address": "127.0.0.1:0"}}


@pytest.fixture
def client(tmp_path):
    # Not at the top, where every worker of pytest would pay for it.
    import dask
    from distributed import Client, LocalCluster

    with (
        # By default, the cluster gives up a worker that takes 15 s to restart.
        dask.config.set({"distributed.deploy.lost-worker-timeout": "10m", "distributed.worker.profile.enabled": False}),
        LocalCluster(n_workers=2, threads_per_worker=1, local_directory=tmp_path, **LOOPBACK) as cluster,
        Client(cluster) as client,
    ):
        yield client


class Unloadable:
    def __call__(self, x):
        return 0.0

    def __reduce__(self):
        return __import__, ("a_module_that_the_workers_lack",)


def test_a_cluster_outlives_a_bad_objective_and_a_run_the_loss_of_a_worker(
    client, tmp_path, until, all_gone, caplog, monkeypatch
):
    monkeypatch.setattr("islands.network.coordinator.membership.MISSING_SECONDS", 4.0)
    # The node may be killed in its first call, which is taken to be a slow one.
    monkeypatch.setattr("islands.network.coordinator.membership._STALL_SECONDS", 4.0)
    with pytest.raises(islands.IslandsError, match=r"could not load the objective.*a_module_that_the_workers_lack"):
        islands.minimize(Unloadable(), BOX, algorithm="gsa", max_evals=100, seed=1, cluster=client)

    log, go = tmp_path / "calls", tmp_path / "go"
    log.touch()

    def loss(x):
        (tmp_path / f"number-{os.environ['ISLANDS_WORKER']}").touch()
        with log.open("a") as stream:
            stream.write(f"{os.getpid()}\n")
        if not go.exists():
            time.sleep(0.05)
        return float(((x - 1) ** 2).sum())

    def pool():
        return set(log.read_text().split())

    workers = [psutil.Process(pid) for pid in client.run(os.getpid).values()]
    with ThreadPoolExecutor(1) as thread:
        running = thread.submit(
            islands.minimize, loss, BOX, algorithm="gsa", n_islands=4, max_evals=3000, seed=1, cluster=client
        )
        try:
            until(lambda: len(pool()) == 2 or running.done())
            assert {path.name for path in tmp_path.glob("number-*")} == {"number-0", "number-1"}
            family = [child for worker in workers for child in worker.children(recursive=True)]
            workers[0].kill()
            # Dask starts another worker, which must be given a node too.
            until(lambda: len(pool()) == 3 or running.done())
            # Only then do the lost islands move, and they need some of the budget to trade.
            until(lambda: "went missing" in caplog.text or running.done())
        finally:
            go.touch()
        result = running.result()
    assert result.nfev <= len(log.read_text().split()) <= result.nfev + result.unreported == 3000
    assert result.success and result.unreported <= 150 and len(pool()) == 3
    assert all(island.received and not island.missing for island in result.islands) and all_gone(family)


def test_a_lost_scheduler_gives_the_result_so_far(tmp_path):
    from distributed import Client, LocalCluster

    seen = []
    with (
        LocalCluster(
            n_workers=1,
            threads_per_worker=1,
            processes=False,
            protocol="tcp://",
            local_directory=tmp_path,
            **LOOPBACK,
        ) as cluster,
        Client(cluster.scheduler_address, timeout=2) as client,
        ThreadPoolExecutor(1) as thread,
    ):

        def close_the_cluster(result):
            if not seen:
                thread.submit(cluster.close)
            seen.append(result.fun)

        def loss(x):
            time.sleep(0.02)
            return float(x @ x)

        with pytest.raises(islands.IslandsError, match="Dask scheduler was lost") as caught:
            islands.minimize(loss, BOX, max_evals=100_000, seed=1, cluster=client, callback=close_the_cluster)
    result = caught.value.result
    assert result.reason == "failed" and result.fun == result.x @ result.x <= min(seen)


def test_something_else_is_no_cluster():
    with pytest.raises(islands.IslandsError, match="must be a blocking dask"):
        islands.minimize(sum, BOX, cluster="127.0.0.1:8786")
