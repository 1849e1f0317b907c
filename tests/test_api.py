import asyncio
import doctest
import json
import os
import time

import numpy as np
import psutil
import pytest

import islands
from islands import api

BOX = [(-5, 5)] * 4


def bowl(x):
    return float(np.sum((x - 1.5) ** 2))


@pytest.fixture
def new_children():
    """An earlier test with Dask leaves multiprocessing's resource tracker in this process."""
    before = set(psutil.Process().children())
    return lambda: set(psutil.Process().children()) - before


def test_the_docstring_example_runs():
    outcome = doctest.testmod(api)
    assert outcome.attempted and not outcome.failed


def test_every_public_name_exists():
    assert all(getattr(islands, name).__name__ == name for name in islands.__all__)


@pytest.mark.parametrize(("workers", "budget"), [(1, 1), (1, 177), (2, 1), (3, 101)])
def test_a_budget_is_used_exactly(calls, workers, budget, new_children):
    result = islands.minimize(calls.sphere, BOX, max_evals=budget, workers=workers, seed=1)
    assert result.nfev == calls.count() == budget == sum(island.nfev for island in result.islands)
    assert result.success and result.fun == bowl(result.x)
    assert not new_children()


@pytest.mark.parametrize("workers", [1, 2])
def test_a_target_ends_the_run_and_every_call_is_counted(calls, workers):
    result = islands.minimize(calls.sphere, BOX, target=1e-2, max_evals=10**6, workers=workers, seed=1)
    assert (result.success, result.reason) == (True, "target")
    assert result.fun <= 1e-2 and result.nfev == calls.count() < 10**5


def test_a_missed_target_is_no_success():
    result = islands.minimize(bowl, BOX, target=-1, max_evals=20, seed=1)
    assert not result.success and "not reached" in result.message


@pytest.mark.parametrize("workers", [1, 2])
def test_time_ends_the_run(workers):
    result = islands.minimize(bowl, BOX, max_time=0.2, workers=workers, seed=1)
    assert (result.success, result.reason) == (True, "max_time") and result.seconds >= 0.2


@pytest.mark.parametrize("workers", [1, 2])
def test_without_a_rule_the_flags_end_the_run(workers):
    result = islands.minimize(lambda x: 1 + bowl(x), BOX[:2], algorithm="gsa", n_islands=2, workers=workers, seed=1)
    assert (result.success, result.reason) == (True, "flags") and result.nfev < 10_000


def test_flags_do_not_cut_a_budget_short():
    without, given = (islands.minimize(lambda x: 1.0, BOX[:1], max_evals=budget, seed=1) for budget in (None, 6000))
    assert without.reason == "flags" and without.nfev < given.nfev == 6000


def test_a_seed_repeats_a_run_and_is_reported():
    first = islands.minimize(bowl, BOX, max_evals=100)
    again = islands.minimize(bowl, BOX, max_evals=100, seed=first.seed)
    other = islands.minimize(bowl, BOX, max_evals=10, seed=first.seed + 1)
    assert first.x.tolist() == again.x.tolist() and first.history[0].fun != other.history[0].fun
    assert [(entry.nfev, entry.fun) for entry in first.history] == [(e.nfev, e.fun) for e in again.history]


def test_the_history_falls_to_the_result():
    values = []
    result = islands.minimize(lambda x: values.append(bowl(x)) or values[-1], BOX, max_evals=1000, seed=1)
    assert result.history[-1].fun == result.fun == min(values)
    assert all(values[entry.nfev - 1] == entry.fun == min(values[: entry.nfev]) for entry in result.history)
    assert [entry.fun for entry in result.history] == sorted(set(np.minimum.accumulate(values)), reverse=True)


@pytest.mark.parametrize(("stop", "many"), [({"max_evals": 2321}, 5), ({"target": 0.01}, 2)])
def test_sync_gives_one_result_on_any_number_of_workers(stop, many):
    """Five workers make one pool for the four islands, and two make two nodes."""
    options = {"algorithm": ["pga", "gsa", "na", "pga"], "sync": True, "seed": 5, "x0": [[0] * 4, [1] * 4], **stop}
    results = [islands.minimize(bowl, BOX, workers=workers, **options) for workers in (1, many)]
    assert len({(result.x.tobytes(), result.nfev, repr(result.islands)) for result in results}) == 1


def test_a_vectorized_objective_gives_the_same_search():
    plain = islands.minimize(bowl, BOX, max_evals=200, seed=2)
    batched = islands.minimize(lambda x: [bowl(row) for row in x], BOX, max_evals=200, seed=2, vectorized=True)
    assert plain.evaluations["fun"].tolist() == batched.evaluations["fun"].tolist()
    assert (plain.x.tolist(), plain.nfev) == (batched.x.tolist(), batched.nfev)


def counted_on_two_workers(folder, calls):
    """An objective that leaves a file for each worker, with the id of the worker's node in its name."""
    folder.mkdir()

    def objective(x):
        (folder / f"{os.getppid()} {os.getpid()}").touch()
        while len(list(folder.iterdir())) < 2:
            time.sleep(0.01)  # until the other worker has a call too
        return calls.sphere(x)

    return objective


def nodes_in(folder):
    return len({path.name.split()[0] for path in folder.iterdir()})


async def test_auto_has_one_node_for_two_workers_even_where_a_loop_is_running(tmp_path, calls, new_children):
    objective = counted_on_two_workers(tmp_path / "workers", calls)
    result = islands.minimize(objective, BOX, max_evals=101, workers=2, seed=1)
    assert nodes_in(tmp_path / "workers") == 1 and result.nfev == calls.count() == 101 and not new_children()


async def test_minimize_async_gives_another_algorithm_a_node_for_each_worker(tmp_path, calls):
    objective = counted_on_two_workers(tmp_path / "workers", calls)
    result = await islands.minimize_async(objective, BOX, max_evals=101, workers=2, algorithm="gsa", seed=1)
    assert nodes_in(tmp_path / "workers") == 2 and result.nfev == calls.count() == 101


def test_a_faster_worker_does_more_of_the_work(tmp_path):
    pauses = []

    def uneven(x):
        if not pauses:
            try:
                (tmp_path / "slow").touch(exist_ok=False)
                pauses.append(0.05)
            except FileExistsError:
                pauses.append(0)
        time.sleep(pauses[0])
        return bowl(x)

    result = islands.minimize(uneven, BOX, max_evals=1000, workers=2, n_islands=2, algorithm="gsa", seed=1)
    slow, fast = sorted(island.nfev for island in result.islands)
    assert fast > 3 * slow and fast + slow == 1000


async def test_minimize_async_on_one_worker(calls):
    result = await islands.minimize_async(calls.sphere, BOX, max_evals=50, seed=1)
    assert result.nfev == calls.count() == 50


async def test_cancelling_leaves_no_process(tmp_path, new_children):
    reached = asyncio.Event()
    server = await asyncio.start_server(lambda reader, writer: (reached.set(), writer.close()), "127.0.0.1")
    address = server.sockets[0].getsockname()

    def hangs(x):
        import socket

        socket.create_connection(address).close()
        time.sleep(1000)

    async with server:
        task = asyncio.create_task(islands.minimize_async(hangs, BOX, workers=2))
        await reached.wait()
        task.cancel()
        with pytest.raises(asyncio.CancelledError):
            await task
    assert not new_children()


@pytest.mark.parametrize("name", ["ladder8", "five-neighbour", "torus", "star", "two-hosts", "griewank-mixed"])
def test_the_shipped_files_reach_their_targets(name):
    result = islands.run(f"{name}.toml", workers=1, seed=1)
    assert result.success
    assert json.loads(json.dumps(result.to_dict()))["x"] == result.x.tolist()


@pytest.mark.parametrize("workers", [0, -2, 1.5, "2", True])
def test_bad_workers_are_refused(workers):
    with pytest.raises(ValueError, match="workers must be"):
        islands.minimize(bowl, BOX, workers=workers)


def test_a_users_algorithm_runs_on_workers(write):
    write(
        "mine.py",
        """
        from dataclasses import dataclass
        import islands

        class Search(islands.Algorithm):
            @dataclass
            class Settings:
                batch: int = 5

            def ask(self):
                self.points = self.rng.uniform(self.lower, self.upper, (self.settings.batch, len(self.lower)))
                return self.points.copy()

            def tell(self, values):
                self.values = values
        """,
    )
    file = write("run.toml", '[problem]\nobjective = "sphere"\n[algorithm]\nname = "mine.py:Search"\nbatch = 10')
    result = islands.run(file, workers=2, max_evals=800, sync=True, seed=1)
    assert [island.generations for island in result.islands] == [10] * 8


def test_an_algorithm_that_leaves_the_box_is_stopped():
    class Astray(islands.Algorithm):
        def ask(self):
            return self.upper[None] + 1

        def tell(self, values):
            pass

    with pytest.raises(islands.IslandsError, match=r"Astray\.ask"):
        islands.minimize(bowl, BOX, algorithm=Astray)


def test_a_function_with_a_parameter_for_each_variable_gets_a_hint():
    with pytest.raises(islands.ObjectiveError, match="gets all variables as its first argument"):
        islands.minimize(lambda width, height: width * height, {"width": (0, 1), "height": (0, 1)}, max_evals=5)
