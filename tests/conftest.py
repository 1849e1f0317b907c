"""Fixtures for real processes, ports and call counts."""

import compileall
import contextlib
import gc
import os
import socket
import subprocess
import sys
import textwrap
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import psutil
import pytest

from islands.evaluation.record import Evaluations, Trials

from .fork_server import Fork


def pytest_configure(config):
    # For the processes that the tests start, whose idle BLAS threads would spin on the few cores.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    with pytest.MonkeyPatch.context() as patch:
        # Hypothesis is a plugin, so every worker of pytest would rewrite its assertions unless the bytecode is kept.
        patch.setattr(sys, "dont_write_bytecode", False)
        from hypothesis import settings
    settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
    settings.load_profile("seeded")
    if not hasattr(config, "workerinput"):
        # The tests start hundreds of interpreters, which under PYTHONDONTWRITEBYTECODE would each compile the package.
        for package in ("islands", "cli"):
            compileall.compile_dir(Path(__file__).parents[1] / package, quiet=2)


@pytest.hookimpl(wrapper=True)
def pytest_collection():
    """Every worker of pytest imports every test module, so keep their bytecode, and look for no garbage meanwhile."""
    gc.disable()
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(sys, "dont_write_bytecode", False)
        try:
            return (yield)
        finally:
            gc.freeze()  # or every full collection would search all the imported libraries
            gc.enable()


def pytest_collection_modifyitems(items):
    """The tests that wait longest go first, where others fill the cores meanwhile."""
    items.sort(key=lambda item: item.path.name not in ("test_four_hosts.py", "test_faults.py"))


class Program:
    """A process whose standard error can be waited on, line by line."""

    def __init__(self, command, folder, **options):
        pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "stdin": subprocess.DEVNULL}
        self.process = subprocess.Popen(command, cwd=folder, text=True, **pipes, **options)
        self.out = self.err = ""

    def wait_for(self, text):
        while text not in self.err:
            line = self.process.stderr.readline()
            assert line, f"it ended without saying {text!r}:\n{self.err}"
            self.err += line

    def family(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def finish(self, status=0):
        # Both at once, because a program that fills one pipe never closes the other.
        with ThreadPoolExecutor(1) as reader:
            out = reader.submit(self.process.stdout.read)
            self.err += self.process.stderr.read()
        self.out = out.result()
        assert self.process.wait() == status, self.err
        return self


@pytest.fixture
def start(tmp_path):
    """Starts a command in the test's folder, and kills it afterwards if it still runs."""
    programs = []

    def start(*command, **options):
        programs.append(Program([str(word) for word in command], tmp_path, **options))
        return programs[-1]

    yield start
    for program in programs:
        with program.process as process:
            process.kill()


class ForkedProgram(Program):
    def __init__(self, arguments, folder, **options):
        self.process = Fork([str(word) for word in arguments], folder, **options)
        self.out = self.err = ""


@pytest.fixture
def python(tmp_path):
    """Starts Python with these arguments in the test's folder, and kills it afterwards if it still runs."""
    programs = []

    def python(*arguments, **options):
        programs.append(ForkedProgram(arguments, tmp_path, **options))
        return programs[-1]

    yield python
    for program in programs:
        with program.process as process:
            process.kill()


@pytest.fixture
def cli(python):
    return lambda *arguments, **options: python("-m", "islands_cli", *arguments, **options)


@pytest.fixture
def write(tmp_path):
    def write(name, text):
        (tmp_path / name).write_text(textwrap.dedent(text), encoding="utf-8")
        return tmp_path / name

    return write


@pytest.fixture
def ports(worker_id):
    """The first of 40 free ports in a row. They lie below those that the system hands out by itself."""
    first = 20_000 + 1000 * (0 if worker_id == "master" else int(worker_id[2:]) % 12)
    for base in range(first + os.getpid() % 20 * 40, first + 1000, 40):
        with contextlib.suppress(OSError), contextlib.ExitStack() as stack:
            for port in range(base, base + 40):
                stack.enter_context(socket.create_server(("127.0.0.1", port)))
            return base
    raise RuntimeError("no free ports")


@pytest.fixture
def calls(tmp_path):
    """Counts an objective's calls in a file, whichever process makes them."""
    path = str(tmp_path / "calls")

    class Calls:
        @staticmethod
        def note(mark=b"."):
            descriptor = os.open(path, os.O_WRONLY | os.O_APPEND | os.O_CREAT)
            os.write(descriptor, mark)
            os.close(descriptor)

        @staticmethod
        def sphere(x):
            Calls.note()
            return float(np.sum((x - 1.5) ** 2))

        @staticmethod
        def count(mark=b"."):
            return (tmp_path / "calls").read_bytes().count(mark)

    return Calls


@pytest.fixture
def all_gone():
    def all_gone(processes):
        _, alive = psutil.wait_procs(processes, timeout=0)
        for _ in range(200):
            with contextlib.suppress(psutil.NoSuchProcess):
                # An orphan stays a zombie where process 1 does not reap.
                if all(process.status() == psutil.STATUS_ZOMBIE for process in alive):
                    return True
            _, alive = psutil.wait_procs(alive, timeout=0.05)
        return False

    return all_gone


@pytest.fixture(scope="session")
def evaluated():
    """Makes the record that a worker would give for these trials, or points, with these values."""

    def evaluated(asked, values, constraints=None):
        ids, points = asked if isinstance(asked, Trials) else (np.arange(len(asked)), asked)
        constraints = np.empty((len(ids), 0)) if constraints is None else constraints
        violations = np.maximum(constraints, 0).sum(axis=1)
        failed = ~np.isfinite(values) | np.isnan(violations)
        values, violations = np.where(failed, np.inf, values), np.where(failed, np.inf, violations)
        return Evaluations(points, values, violations, ids, failed.astype(np.uint8), np.zeros(len(ids)), constraints)

    return evaluated
