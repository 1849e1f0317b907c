"""Worker processes compute the very function that the caller has, whatever its modules hold."""

import json
import sys

import pytest

PLANT = """
    import ctypes, dataclasses, enum, functools, logging, os, sqlite3, tempfile, threading, types
    import numpy as np
    import settings
    from os import environ
    from random import random

    LOCK, LOG, LIBC = threading.Lock(), logging.getLogger("plant"), ctypes.CDLL(None)
    JOURNAL = open(os.devnull, "w")
    DATABASE = sqlite3.connect(":memory:")
    SCRATCH = tempfile.mkdtemp(dir=os.getcwd())
    GPU = int(os.environ.get("ISLANDS_WORKER", -1))
    LIBC.strdup.restype = ctypes.c_void_p
    ADDRESS = LIBC.strdup(b"four")
    BUFFER = (ctypes.c_int * 2)()
    NOISE = np.random.default_rng()
    SETPOINT, DATA, PARAMETERS, ROWS, NAMES, TABLE = 0.0, None, {"gain": 1, "old": 1}, [1], {"a"}, np.zeros(4)
    TAIL, POINTER = TABLE[2:], TABLE.ctypes.data_as(ctypes.POINTER(ctypes.c_double))
    OPTIONS = LATE = HOOK = _library = None
    _is_loaded = False

    class Mode(enum.Enum):
        FAST, EXACT = 1, 2

    @dataclasses.dataclass
    class Pump:
        rate: float
        scale = 1

    class Simulator:
        def __init__(self, gain):
            self.lock, self.gain, self.parameters = threading.Lock(), gain, PARAMETERS

        @property
        def output(self):
            with self.lock:
                return self.gain * self.parameters["gain"]

    def make_counter(count):
        def read():
            return count
        def write(value):
            nonlocal count
            count = value
        return read, write

    MODE, SIMULATOR = Mode.FAST, Simulator(1)
    read, write = make_counter(0)

    @functools.cache
    def cached():
        return SETPOINT

    def patched():
        return "original"

    def wrapped():
        return 1

    def edited():
        return "as imported"

    def library():
        global _library, _is_loaded
        if not _is_loaded:
            _library, _is_loaded = ctypes.CDLL(None), True
        return _library

    def facts(pump, rows=ROWS):
        import lazy
        with LOCK:
            print(file=JOURNAL)
        return [
            SETPOINT, DATA.tolist(), PARAMETERS, rows, sorted(NAMES), TAIL.tolist(), POINTER[3], MODE is Mode.EXACT,
            SIMULATOR.output, LATE.output, OPTIONS.depth, read(), cached(), patched(), wrapped(), edited(), HOOK(),
            isinstance(pump, Pump), pump.rate * pump.scale, settings.LONG[-1], lazy.VALUE, library().abs(-3),
            LIBC.strlen(ctypes.c_void_p(ADDRESS)), __import__("plug" + "in").VALUE,
            BUFFER[1], environ is os.environ, random is __import__("random").random,
        ]
    """

SCRIPT = """
    import functools, json, pathlib, types
    import numpy as np
    import islands
    import lazy, plant, plugin, settings
    from plant import LOCK, PARAMETERS

    def doubled(function):
        return functools.wraps(function)(lambda: 2 * function())

    plant.SETPOINT, plant.DATA, plant.MODE, plant.Pump.scale = 3.0, np.arange(2), plant.Mode.EXACT, 10
    plant.ROWS.append(2), plant.NAMES.add("b"), plant.write(7), plant.library(), PARAMETERS.pop("old")
    plant.TABLE[:], plant.BUFFER[1] = (1, 2, 3, 4), 11
    plant.SIMULATOR.gain, plant.LATE, plant.OPTIONS = 5, plant.Simulator(6), types.SimpleNamespace(depth=8)
    plant.patched, plant.wrapped, plant.HOOK = lambda: "patched", doubled(plant.wrapped), lambda: gain
    plant.DATABASE.execute("create table runs (x)"), plant.DATABASE.execute("insert into runs values (1)")
    settings.LONG[-1], lazy.VALUE, plugin.VALUE = 9, "set", "plugin"
    source = pathlib.Path("plant.py")
    source.write_text(source.read_text().replace("as imported", "saved before the run"))

    def loss(x, pump):
        global gain
        with LOCK:
            PARAMETERS["gain"] = gain = 2
        own = [plant.GPU, plant.SCRATCH, str(plant.NOISE.bit_generator.seed_seq.entropy)]
        return {"value": 0, "facts": json.dumps([plant.facts(pump), own])}

    print(islands.minimize(loss, [(0, 1)], (plant.Pump(2),), max_evals=1, timeout=60).outputs["facts"])
    print(loss(None, plant.Pump(2))["facts"])
    """


def test_a_worker_gets_what_was_put_into_modules_and_keeps_its_own_handles(start, write):
    write("plant.py", PLANT), write("settings.py", "LONG = [0] * 5000")
    write("lazy.py", "VALUE = None"), write("plugin.py", "VALUE = None")
    program = start(sys.executable, write("script.py", SCRIPT)).finish()
    (workers, workers_own), (callers, callers_own) = map(json.loads, program.out.splitlines())
    assert workers == callers
    assert workers == [
        *(3.0, [0, 1], {"gain": 2}, [1, 2], ["a", "b"], [3, 4], 4, True, 10, 12, 8, 7, 3.0, "patched", 2),
        *("as imported", 2, True, 20, 9, "set", 3, 4, "plugin", 11, True, True),
    ]
    assert workers_own[0] == 0 and all(mine != theirs for mine, theirs in zip(workers_own, callers_own, strict=True))
    lost = [line.partition(" cannot be sent")[0] for line in program.err.splitlines()]
    assert sorted(lost) == ["plant.DATABASE", "plant._library"] and "PerWorker" in program.err


MODEL = """
    import os, pathlib, sys
    HERE = pathlib.Path(__file__).parent
    sys.path.append(str(HERE / "my-lib"))

    def loss(x):
        if x[0] == 4.5:
            (HERE / "model.py").unlink()
            for name in ("parts/floor.py", "parts/base.py", "my-lib/extra.py"):
                (HERE / name).write_text("VALUE = -100")
            os._exit(1)
        from parts import floor
        import extra
        return (x[0] - 1) ** 2 + floor.VALUE + extra.VALUE
    """


@pytest.mark.parametrize(("workers", "limit"), [(1, "timeout = 60"), (2, "")])
def test_a_restarted_worker_keeps_to_the_files_as_they_were(cli, write, tmp_path, workers, limit):
    (tmp_path / "parts").mkdir(), (tmp_path / "my-lib").mkdir()
    write("my-lib/extra.py", "VALUE = 1")
    write("model.py", MODEL), write("parts/floor.py", "from .base import VALUE"), write("parts/base.py", "VALUE = 5")
    write(
        "problem.toml",
        f"""
        [problem]
        objective = "model.py:loss"
        bounds = [[-5, 5]]
        x0 = [[4.5], [1]]
        {limit}
        [stop]
        max_evals = 40
        """,
    )
    result = json.loads(cli("run", "problem.toml", "--workers", workers, "--json", "--seed", 1).finish().out)
    assert (result["fun"], result["failures"]) == (6, {"crashed": 1})


def test_a_second_run_of_a_topology_file_uses_the_saved_model_and_the_data_put_into_it(start, write):
    (
        write("model.py", "from floor import FLOOR\nSHIFT = 0\nloss = lambda x: FLOOR + SHIFT"),
        write("floor.py", "FLOOR = 1"),
    )
    problem = '[stop]\nmax_evals = 1\n[problem]\nobjective = "model.py:loss"\nbounds = [[0, 1]]\n'
    write("here.toml", problem), write("apart.toml", problem + "timeout = 60")
    script = """
        import islands, pathlib
        run = lambda name: print(islands.run(name, workers=1).fun)
        run("here.toml")
        pathlib.Path("floor.py").write_text("FLOOR = 20")
        run("apart.toml"), run("here.toml")
        import model
        model.SHIFT = 300
        run("apart.toml")
        """
    assert start(sys.executable, write("script.py", script)).finish().out.split() == ["1.0", "20.0", "20.0", "320.0"]
