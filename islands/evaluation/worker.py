"""The program of a worker process."""

import os
import pickle
import signal
import sys

import numpy as np

from ..errors import InputError
from ..interrupts import restore_default_signals
from ..problem.objective import PER_WORKER_REMEDY
from ..problem.problem import Problem
from ..serialization import Floats, pack, unpack
from .buffer import ResultBuffer
from .call import Caller, seed_global_generators
from .processes import Parent


def main(parent: Parent, buffer_file: int) -> None:
    """Sends "ready" after loading the problem and after each chunk, and "failure" when it has the cause of one."""
    # A scheduler signals every process of a job; the parent decides what becomes of the call under way.
    # A handler, unlike SIG_IGN, is not passed on to the programs that the objective starts.
    signal.signal(signal.SIGTERM, lambda number, frame: None)
    os.register_at_fork(after_in_child=restore_default_signals)
    buffer = ResultBuffer(buffer_file)
    problem = _load_problem(parent.receive())
    parent.logs.set_levels()
    caller = Caller(problem, lambda failure: parent.send("failure", failure))
    parent.send("ready")
    while True:
        command = parent.receive()
        if rows := int.from_bytes(command[:8], "little"):
            caller.fill(np.frombuffer(command, offset=8).reshape(rows, len(problem.space.lower)), buffer)
            sys.stdout.flush()
            # What has leaked is never freed, so every later call would fail too.
            parent.send("out of memory" if caller.is_out_of_memory else "ready")
        else:
            caller.configure(*unpack(command[8:]))
            seed_global_generators(caller.rng)


def chunk_command(points: Floats) -> bytes:
    return len(points).to_bytes(8, "little") + points.tobytes()


def configure_command(stream: list[int], stop_at: float | None) -> bytes:
    return bytes(8) + pack([stream, stop_at])


def _load_problem(pickled: bytes) -> Problem:
    try:
        problem: Problem = pickle.loads(pickled)
    except InputError:
        raise
    except Exception as error:
        raise InputError(
            f"a worker could not load the objective: {error!r}; for what cannot be copied, {PER_WORKER_REMEDY}"
        ) from error
    return problem
