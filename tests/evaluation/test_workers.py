"""What an objective can count on in its worker: a number, the caller's logging, an event loop, and a clean end."""

import asyncio
import functools
import json
import logging
import os
import signal
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import cloudpickle
import psutil
import pytest

import islands
from islands.network.launch.ranks import rank_on_host

cloudpickle.register_pickle_by_value(sys.modules[__name__])

LINE = [(0, 1)]


def alive(path):
    pids = [int(word) for word in path.read_text().split()]
    assert pids
    return [psutil.Process(pid) for pid in pids if psutil.pid_exists(pid)]


def leave_processes(path):
    """One in a session of its own, one that also lacks our environment, and an orphan."""
    quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL, "start_new_session": True}
    subprocess.run(["sh", "-c", 'sleep 600 & echo $! >> "$0"', path], check=True, **quiet)
    subprocess.run(["sh", "-c", '(env -i sleep 600 & echo $! >> "$0"; wait) &', path], check=True, **quiet)
    while len(path.read_text().split()) % 2:
        time.sleep(0.01)


def test_workers_of_all_nodes_have_numbers_and_logs_and_leave_nothing_behind(tmp_path, caplog, all_gone):
    caplog.set_level(logging.INFO, "plant")
    caplog.handler.setLevel(logging.NOTSET)

    def loss(x):
        number, log = os.environ["ISLANDS_WORKER"], logging.getLogger("plant.pump")
        log.debug("too fine"), logging.getLogger("other").info("too fine")
        log.info("worker %s", number, extra={"point": x})
        if not (seen := tmp_path / f"worker-{number}").exists():
            leave_processes(tmp_path / f"pids-{number}")
            seen.touch()
            if number == "1":
                os._exit(1)
        (tmp_path / f"again-{number}").touch()
        while len(list(tmp_path.glob("again-*"))) < 2:
            time.sleep(0.01)
        return x[0]

    result = islands.minimize(loss, LINE, algorithm="de", n_islands=2, workers=2, max_evals=60, seed=1)
    records = [record for record in caplog.records if not record.name.startswith("islands")]
    assert result.failures == {"crashed": 1} and len(records) == result.nfev == 60
    assert {record.getMessage() for record in records} == {"worker 0", "worker 1"}
    assert {(record.name, record.funcName, len(record.point)) for record in records} == {("plant.pump", "loss", 1)}
    assert len({record.process for record in records}) == 3
    assert all_gone(alive(tmp_path / "pids-0") + alive(tmp_path / "pids-1"))


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, threads cannot be told apart")
def test_the_callers_process_is_worker_0_and_only_the_objectives_processes_are_ended(tmp_path, all_gone):
    called, others = threading.Event(), []

    def start_another(*_):
        others.append(subprocess.Popen(["sleep", "600"]))

    def loss(x):
        called.set(), thread.join()
        leave_processes(tmp_path / "pids")
        others.append(subprocess.Popen(["cat"], stdin=subprocess.PIPE))  # a server that the caller can still use
        return int(os.environ["ISLANDS_WORKER"])

    (thread := threading.Thread(target=lambda: called.wait() and start_another())).start()
    before = dict(os.environ)
    try:
        assert islands.minimize(loss, LINE, max_evals=1, callback=start_another).fun == 0
        assert all_gone(alive(tmp_path / "pids")) and dict(os.environ) == before
        assert len(others) >= 3 and all(process.poll() is None for process in others)
    finally:
        for process in others:
            with process:
                process.kill()


def test_a_run_in_another_thread_keeps_its_number_and_its_processes():
    started, other_has_ended = threading.Event(), threading.Event()

    def loss(x):
        with subprocess.Popen(["sleep", "600"]) as simulator:
            started.set(), other_has_ended.wait()
            simulator.terminate()
        return simulator.returncode + int(os.environ["ISLANDS_WORKER"])

    with ThreadPoolExecutor(1) as thread:
        runs = []

        def start_the_other(x):
            runs.append(thread.submit(islands.minimize, loss, LINE, max_evals=1))
            return started.wait()

        islands.minimize(start_the_other, LINE, max_evals=1)
        other_has_ended.set()
    assert runs[0].result().fun == -signal.SIGTERM and not os.environ.keys() & {"ISLANDS_WORKER", "ISLANDS_MARKS"}


def test_a_run_that_is_killed_leaves_no_process_of_an_external_program(start, write, tmp_path, all_gone):
    write(
        "model.py",
        "import os, subprocess, time\n"
        + """
child = subprocess.Popen(["sleep", "600"], start_new_session=True)
open(os.environ["FIFO"], "w").write(f"{child.pid} {os.environ['ISLANDS_WORKER']}")
time.sleep(600)
""",
    )
    os.mkfifo(fifo := tmp_path / "fifo")
    code = "import islands, sys; islands.minimize(islands.Command([sys.executable, 'model.py', '{x}']), {'x': (0, 1)})"
    run = start(sys.executable, "-c", code, env=os.environ | {"FIFO": str(fifo), "TMPDIR": str(tmp_path)})
    pid, number = fifo.read_text().split()
    stray = psutil.Process(int(pid))
    run.process.kill()
    assert number == "0" and all_gone([stray])


def test_ranks_on_one_host_know_their_place(monkeypatch):
    assert rank_on_host() == 0
    monkeypatch.setenv("OMPI_COMM_WORLD_RANK", "7")
    monkeypatch.setenv("OMPI_COMM_WORLD_LOCAL_RANK", "3")
    assert rank_on_host() == 3


def test_a_script_may_use_caches_pools_maps_and_bars_and_is_named_in_tracebacks(start, write, tmp_path):
    write(
        "plant.py",
        """
        import logging
        log = logging.getLogger("plant")
        log.addHandler(logging.FileHandler("plant.log"))
        """,
    )
    script = """
        import functools, json, multiprocessing
        import numpy as np, tqdm
        import islands, plant

        np.save("table.npy", np.arange(12.0).reshape(3, 4))
        table, bar = np.load("table.npy", mmap_mode="r"), tqdm.tqdm(total=2)

        @functools.cache
        def fibonacci(n):
            return n if n < 2 else fibonacci(n - 1) + fibonacci(n - 2)

        class Mesh:
            @functools.cached_property
            def size(self):
                return 4

        @functools.singledispatch
        def square(value):
            plant.log.warning("squared")
            return value * value

        async def loss(x, column, helper):
            if x[0] == 1:
                return {}["gain"]
            bar.update()
            with multiprocessing.get_context("fork").Pool(1) as pool:
                squares = pool.map(helper, column.tolist())
            facts = [fibonacci(80), Mesh().size, squares, type(column).__name__, column.flags.writeable, table.mode]
            return {"value": 0, "facts": json.dumps(facts)}

        objective = functools.partial(loss, helper=square)
        result = islands.minimize(objective, [(0, 1)], (table[::-1, 1],), [[0], [1]], max_evals=2, timeout=60)
        print(result.outputs["facts"], result.first_failure, sep="\\n")
        """
    program = start(sys.executable, write("script.py", script)).finish()
    facts, _, failure = program.out.partition("\n")
    assert json.loads(facts) == [23416728348467685, 4, [81, 25, 1], "memmap", False, "r"]
    assert 'script.py", line 25, in loss\n    return {}["gain"]' in failure
    assert (tmp_path / "plant.log").read_text() == "squared\n" * 3 and "progress=True" in program.err


class Rig:
    def __init__(self):
        self.parts = {"gain": 1, "guard": threading.Lock()}

    def loss(self, x):
        return 0


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"fun": Rig().loss}, r"self.parts\['guard'\], a thread.lock"),
        ({"fun": max, "args": (1, (n for n in "ab"))}, r"args\[1\], a generator"),
        ({"fun": sum, "constraints": functools.partial(max, key=threading.Event())}, r"\['key'\], a threading.Event"),
    ],
)
def test_what_cannot_be_sent_is_named_with_a_remedy_that_holds_with_a_timeout(options, name):
    with pytest.raises(islands.InputError, match=f"{name}.*PerWorker.*workers=1 and no timeout"):
        islands.minimize(bounds=LINE, timeout=5, **options)


async def parabola(x, centre=0.25):
    await asyncio.sleep(0)
    return (x[0] - centre) ** 2


def test_an_async_objective_and_constraint_are_awaited_in_one_loop():
    loops = set()

    async def limit(x):
        loops.add(asyncio.get_running_loop())
        return 0.5 - x[0]

    result = islands.minimize(lambda x: parabola(x), LINE, x0=[[0.25], [0.5]], constraints=limit, max_evals=9, seed=1)
    assert result.fun == pytest.approx(0.0625) and [loop.is_closed() for loop in loops] == [True]


async def test_under_minimize_async_the_objective_can_wait_for_the_callers_tasks_and_is_cancelled_with_the_run():
    requests = asyncio.Queue()

    async def loss(x):
        requests.put_nowait((x, answer := asyncio.get_running_loop().create_future()))
        return await answer

    run = asyncio.create_task(islands.minimize_async(loss, LINE, x0=[0.5], max_evals=3, seed=1))
    for _ in range(3):
        x, answer = await requests.get()
        answer.set_result(abs(x[0] - 0.5) + 7)
    assert (await run).fun == 7

    run = asyncio.create_task(islands.minimize_async(loss, LINE, seed=1))
    _, answer = await requests.get()
    run.cancel()
    await asyncio.wait([run, answer])
    assert run.cancelled() and answer.cancelled()
    assert islands.minimize(parabola, LINE, x0=[0.75], max_evals=1).fun == 0.25  # as in a notebook
