"""A resume notices an objective that has changed, and only that."""

import json
import os
import subprocess
import sys
import textwrap

import pytest

import islands
from islands.archipelago.plan import differences
from islands.config.file import read_plan

BOUNDS = [(-1, 1)]
PRELUDE = "import dataclasses, functools, time, islands, numpy as np\n"


def define(text):
    names = {"__name__": "__main__"}
    exec(PRELUDE + textwrap.dedent(text), names)
    return names["f"]


@pytest.fixture
def search(tmp_path):
    return lambda f, budget=5, **options: islands.minimize(
        f, BOUNDS, max_evals=budget, seed=1, run_dir=tmp_path / "run", **options
    )


MODEL = (
    "class M:\n def __init__(s, k): s.k = k\n def g(s, x): return x[0] * s.k + {}\n def __call__(s, x): return s.g(x)\n"
)
CHANGES = {
    "literal": "def f(x): return x[0] + $",
    "operator": "exec('def f(x): return x[0] ' + ' +-'[$] + ' 2')",
    "default": "def f(x, k=$): return x[0] + k",
    "keyword default": "def f(x, *, k=$): return x[0] + k",
    "global": "K = (0, $)\ndef f(x): return sum(v + K[1] for v in x)",
    "helper": "def g(v): return v + $\ndef f(x): return g(x[0])",
    "library function": "g = [0, np.sin, np.cos][$]\ndef f(x): return g(x[0])",
    "cached helper": "@functools.cache\ndef g(): return $\ndef f(x): return g()",
    "closure": "f = (lambda k: lambda x: x[0] + k)($)",
    "partial": "f = functools.partial(lambda x, k: x[0] + k, k=$)",
    "partial's data": "f = functools.partial(lambda k, x: x[0] + k[0], np.array([$]))",
    "method": MODEL.format("$") + "f = M(1).g",
    "method's object": MODEL.format(0) + "f = M($).g",
    "callable": MODEL.format("$") + "f = M(1)",
    "callable's attribute": MODEL.format(0) + "f = M($)",
    "slots": "@dataclasses.dataclass(slots=True)\nclass P: k: int\np = P($)\ndef f(x): return p.k",
    "factory": "def make(): return lambda x: $\nf = islands.PerWorker(make)",
    "factory's class": MODEL.format("$") + "f = islands.PerWorker(M, 1)",
    "factory's argument": MODEL.format(0) + "f = islands.PerWorker(M, $)",
}


@pytest.mark.parametrize("name", CHANGES)
def test_a_redefined_function_is_refused(name, search):
    def version(number):
        return define(CHANGES[name].replace("$", str(number)))

    search(version(1))
    assert search(version(1), 6).nfev == 6
    with pytest.raises(islands.InputError, match=r"checksum.*same_values=True"):
        search(version(2), 7)


STATEFUL = {
    "list": "seen = []\ndef f(x):\n seen.append(x)\n return x[0]",
    "global": "n = 0\ndef f(x):\n global n\n n += 1\n return x[0]",
    "helper's global": "n = 0\ndef note():\n global n\n n += 1\ndef f(x):\n note()\n return x[0] + 0 * n",
    "nonlocal": "def make():\n n = 0\n def f(x):\n  nonlocal n\n  n += 1\n  return x[0]\n return f\nf = make()",
    "attribute": "class M:\n def __init__(s): s.n = 0\n def __call__(s, x):\n  s.n += 1\n  return x[0]\nf = M()",
    "class attribute": "class M:\n n = 0\n def __init__(s): M.n += 1\ndef f(x): return x[0] + 0 * M().n",
    "setattr": "class M: n = 0\ndef f(x):\n setattr(M, 'n', M.n + 1)\n return x[0]",
    "function attribute": "def f(x):\n f.n += 1\n return x[0]\nf.n = 0",
    "lazy model": "m = None\ndef f(x):\n global m\n m = m or abs\n return m(x[0])",
    "partial's list": "f = functools.partial(lambda log, x: log.append(1) or x[0], [])",
    "clock": "began = time.time(), time.perf_counter()\ndef f(x): return x[0] + 0 * began[0]",
    "scratch folder": "folder = f'/scratch/{time.time_ns()}'\ndef f(x): return x[0] + 0 * len(folder)",
}


@pytest.mark.parametrize("name", STATEFUL)
def test_state_is_no_change(name, search):
    f = define(STATEFUL[name])
    assert [search(g, budget).nfev for g, budget in ((f, 5), (f, 6), (define(STATEFUL[name]), 7))] == [5, 6, 7]


def test_layout_is_no_change(search):
    search(define("def f(x):\n  a = np.sum(x); b = a\n  if a > b: pass\n  return max(a, b, key=abs)"))
    moved = '''

        def f(point):
            """The model."""
            total = np.sum(  # of all
                point
            )
            b = total
            if total > b: pass

            return max(total,
                       b, key=abs)
    '''
    assert search(define(moved), 6).nfev == 6


def test_another_process_and_its_hashes_are_no_change(write, tmp_path):
    script = write(
        "script.py",
        """
        import islands, sys
        NAMES = frozenset("abcdefgh")
        def f(x, marker=object()):
            return x[0] + ("a" in {"a", "b", "c", "d", "e"}) + len(NAMES)
        assert islands.minimize(f, [(0, 1)], max_evals=int(sys.argv[1]), run_dir="run").nfev == int(sys.argv[1])
        """,
    )
    for number in "34":
        subprocess.run(
            [sys.executable, script, number], cwd=tmp_path, env=os.environ | {"PYTHONHASHSEED": number}, check=True
        )


def test_under_another_python_only_constants_are_compared_and_nothing_is_forgotten(search, monkeypatch):
    search(define("K = 1\ndef f(x): return K"))
    with monkeypatch.context() as patch:
        patch.setattr("islands.problem.code_facts._COMPILER", "CPython 9.9.9")
        assert search(define("K = 1\ndef f(x): return +K"), 6).nfev == 6
        with pytest.raises(islands.InputError, match=r"checksum of objective\.K"):
            search(define("K = 2\ndef f(x): return +K"), 7)
    with pytest.raises(islands.InputError, match="checksum of the code"):
        search(define("K = 1\ndef f(x): return -K"), 7)


def test_same_values_is_needed_once(search):
    search(lambda x: x[0], constraints=lambda x: -1)
    changed = {"f": lambda x: x[0], "constraints": lambda x: -2}
    with pytest.raises(islands.InputError, match="constraint 1's checksum"):
        search(**changed)
    assert search(**changed, same_values=True).nfev == 5
    assert search(**changed, budget=8).nfev == 8


def test_same_values_for_an_optimizer(tmp_path):
    islands.Optimizer(BOUNDS, constraints=lambda x: -1, run_dir=tmp_path).ask()
    changed = {"constraints": lambda x: -2, "run_dir": tmp_path}
    with pytest.raises(islands.InputError, match="same_values"):
        islands.Optimizer(BOUNDS, **changed)
    islands.Optimizer(BOUNDS, **changed, same_values=True)
    assert len(islands.Optimizer(BOUNDS, **changed).pending) == 1


@pytest.fixture
def simulator(write, tmp_path):
    (tmp_path / "case").mkdir()
    for name in (
        "sim.py",
        "helper.py",
        "mesh.dat",
        "table.txt",
        "case/deck.inp",
        "case/old.log",
        "result.txt",
        "notes",
    ):
        write(name, "import helper\n")
    write("sim", "#!/bin/sh\necho 1\n").chmod(0o755)
    command = ["./sim", "sim.py", "--mesh=mesh.dat", "-o", "result.txt", "{x0}"]
    problem = f'command = {json.dumps(command)}\nfiles = ["table.txt", "case"]\nbounds = [[0, 1]]'
    return write("p.toml", f"[problem]\n{problem}\n[stop]\nmax_evals = 1")


@pytest.mark.parametrize(
    ("name", "counts"),
    [(name, True) for name in ("sim", "sim.py", "helper.py", "mesh.dat", "table.txt", "case/deck.inp")]
    + [(name, False) for name in ("case/old.log", "result.txt", "notes")],
)
def test_the_files_of_a_program(name, counts, simulator, tmp_path):
    def difference():
        return differences(before, read_plan(simulator)[0].description, "", "", resuming=True)

    before, path = read_plan(simulator)[0].description, tmp_path / name
    path.write_bytes(path.read_bytes().replace(b"\n", b"\r\n"))
    assert not difference()
    path.write_text("# edited\n")
    assert (name in difference()) if counts else not difference()
    path.unlink()
    assert not difference()


def test_hosts_may_each_compile_the_program(simulator, tmp_path):
    builds = []
    for content in (b"\0one", b"\0other"):
        (tmp_path / "sim").write_bytes(content)
        builds.append(read_plan(simulator)[0].description)
    assert not differences(*builds, "", "")
    assert differences(*builds, "", "", resuming=True)


@pytest.mark.parametrize("objective", ["model.py:f", "model:f"])
def test_the_modules_beside_a_model_file(objective, write, tmp_path):
    (tmp_path / "parts").mkdir()
    write("model.py", "from parts import wing")
    write("parts/wing.py", "from .flap import lift")
    file = write("p.toml", f'[problem]\nobjective = "{objective}"\nbounds = [[0, 1]]')
    versions = [write("parts/flap.py", f"lift = {lift}") and read_plan(file)[0].description for lift in (1, 2)]
    assert "parts/flap.py" in differences(*versions, "", "", resuming=True)


def test_same_values_for_a_file(simulator, write, cli, tmp_path):
    options = {"workers": 1, "run_dir": tmp_path / "run"}
    islands.run(simulator, **options)
    write("mesh.dat", "finer")
    with pytest.raises(islands.InputError, match=r"mesh\.dat.*--same-values"):
        islands.run(simulator, **options)
    islands.run(simulator, **options, same_values=True)
    write("mesh.dat", "finest")
    cli("run", simulator, "--workers", 1, "--run-dir", "run", "--same-values").finish()
    assert islands.run(simulator, **options, max_evals=2).nfev == 2
