"""Worker processes, so that an objective that hangs or crashes costs one evaluation and nothing else."""

import itertools
import tempfile
import time
from collections import deque
from typing import Any

from ..errors import IslandsError, ObjectiveError
from ..problem.problem import Problem
from . import worker as program
from .buffer import ResultBuffer
from .chunks import ChunkSizer
from .inline import InlineWorker
from .interface import Workers
from .processes import AVAILABLE, EXIT_SECONDS, Child, Supervisor, own_worker_number
from .record import CRASHED, CUT_SHORT, FAILURE_KINDS, TIMEOUT, Evaluations, Failure, Trials
from .values import show
from .workdirs import WorkDirs, where_kept

_LOAD_RETRIES = 1
"""Beyond one for each worker, this many processes in a row may die while they load the objective."""
_QUEUE_SLACK = 2
"""The driver is asked for more chunks once the queue has this many free places."""


class _Worker:
    """A worker process, its buffer, and the chunk that it is evaluating."""

    def __init__(self, supervisor: Supervisor, number: int) -> None:
        self.number = number
        self.file = tempfile.TemporaryFile()  # noqa: SIM115 (closed when the worker is removed)
        self.buffer = ResultBuffer(self.file.fileno())
        self.child = supervisor.start(self.file.fileno(), worker=number)
        self.loaded = False
        self.chunk: tuple[Any, Trials] | None = None
        self.began = 0.0
        self.failure: Failure | None = None


class WorkerPool:
    """`size` worker processes. One that dies, or overruns the problem's timeout, is replaced.

    Of `problem`, only the space and the limits are used here. The workers load theirs from `pickled`.
    They are numbered from `first`, and one that replaces another takes its number.
    """

    def __init__(self, problem: Problem, pickled: bytes, size: int, first: int = 0) -> None:
        self.size = size
        self._numbers = range(first, first + size)
        self.sizer = ChunkSizer(size, problem.vectorized)
        self._problem = problem
        self._pickled = pickled
        self._folders = problem.folders and WorkDirs(problem, size)
        self._stream: list[int] = []
        self._stop_at: float | None = None
        self._supervisor = Supervisor(program.__name__)
        self._workers: dict[Child, _Worker] = {}
        self._idle: list[_Worker] = []
        self._waiting: deque[tuple[Any, Trials, bytes]] = deque()
        self._error: IslandsError | None = None
        self._done: list[tuple[Any, Evaluations]] = []
        self._streams = itertools.count(1)
        self._failed_loads = 0
        self._start_missing()

    @property
    def idle(self) -> int:
        return len(self._idle)

    @property
    def room(self) -> int:
        return max(0, len(self._idle) + self.sizer.queue_length - len(self._waiting))

    @property
    def has_results(self) -> bool:
        return bool(self._done) or self._error is not None

    def fileno(self) -> int:
        return self._supervisor.fileno()

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        self._stream, self._stop_at = stream, stop_at
        for worker in self._workers.values():
            self._configure(worker)

    def submit(self, ticket: Any, trials: Trials) -> None:
        self._waiting.append((ticket, trials, program.chunk_command(trials.points)))
        self._hand_out()

    def hand_out_waiting(self, timeout: float = 0) -> bool:
        try:
            for child, message in self._supervisor.poll(timeout) if self._error is None else ():
                self._handle_message(self._workers[child], *message)
        except IslandsError as error:
            self._error = error
        return len(self._waiting) <= max(1, self.sizer.queue_length - _QUEUE_SLACK) or self._error is not None

    def cancel_waiting(self) -> None:
        self._done += [(ticket, Evaluations.without_calls(trials)) for ticket, trials, _ in self._waiting]
        self._waiting.clear()

    def replace_idle(self) -> None:
        self._restart(self._idle.copy())

    def collect(self, timeout: float = 0) -> list[tuple[Any, Evaluations]]:
        self.hand_out_waiting(0 if self._done else timeout)
        if self._error is not None:
            raise self._error
        if (limit := self._problem.timeout) is not None:
            for worker in list(self._workers.values()):
                if (worker.buffer.running_seconds or 0) > limit:
                    self._supervisor.end(worker.child)
                    self._replace_ended(worker, TIMEOUT, f"did not return within the timeout of {limit:g} s")
        done, self._done = self._done, []
        return done

    def abandon(self) -> list[tuple[Any, Evaluations]]:
        self.cancel_waiting()
        for worker in [worker for worker in self._workers.values() if worker.chunk]:
            self._supervisor.end(worker.child)
            self._finish(worker)
            self._remove(worker)
        done, self._done = self._done, []
        return done

    def close(self) -> None:
        for worker in [worker for worker in self._workers.values() if worker not in self._idle]:
            self._supervisor.end(worker.child)
        self._supervisor.close(EXIT_SECONDS)
        for worker in list(self._workers.values()):
            self._remove(worker)
        if self._folders:
            self._folders.tidy()

    def _start_missing(self) -> None:
        taken = {worker.number for worker in self._workers.values()}
        # All are started before any is spoken to, so that they load Python side by side.
        for worker in [_Worker(self._supervisor, number) for number in self._numbers if number not in taken]:
            self._workers[worker.child] = worker
            worker.child.send(self._pickled)
            self._configure(worker)

    def _restart(self, workers: list[_Worker]) -> None:
        """Replace workers that have no chunk. They exit by themselves, side by side."""
        for worker in workers:
            worker.child.commands.close()
        for worker in workers:
            self._supervisor.end(worker.child, EXIT_SECONDS)
            self._remove(worker)
        self._start_missing()

    def _configure(self, worker: _Worker) -> None:
        if self._stream:
            worker.child.send(program.configure_command([*self._stream, next(self._streams)], self._stop_at))

    def _hand_out(self) -> None:
        while self._idle and self._waiting:
            worker, (ticket, trials, command) = self._idle.pop(), self._waiting.popleft()
            worker.buffer.clear(len(trials.ids))
            worker.child.send(command)
            worker.chunk, worker.began = (ticket, trials), time.monotonic()

    def _handle_message(self, worker: _Worker, kind: str, detail: Any = None) -> None:
        if kind == "failure":
            worker.failure = Failure(**detail)
        elif kind == "ended":
            self._failed_loads += not worker.loaded
            if self._failed_loads > _LOAD_RETRIES + self.size:
                self._remove(worker)
                raise ObjectiveError(f"a worker ended with {detail} while it loaded the objective")
            self._replace_ended(worker, CRASHED, f"ended its process with {detail}")
        else:
            if worker.chunk:
                self.sizer.note(worker.buffer.finished, time.monotonic() - worker.began)
                self._finish(worker)
            if kind == "out of memory":
                self._restart([worker])
                return
            if not worker.loaded:
                worker.loaded, self._failed_loads = True, 0
            self._idle.append(worker)
            self._hand_out()

    def _replace_ended(self, worker: _Worker, status: int, cause: str) -> None:
        """Record the failure of a worker whose process has ended, and start another."""
        kept = None
        if self._folders and worker.chunk:
            kept = self._folders.end_call(worker.child.process.pid, worker.buffer.finished, failed=True)
        if worker.chunk and worker.failure is None and worker.buffer.running_seconds is not None:
            point = show(self._problem.space.decode(worker.chunk[1].points[worker.buffer.finished]))
            worker.failure = Failure(FAILURE_KINDS[status], point, f"the objective {cause}{where_kept(kept)}")
        self._finish(worker, status)
        self._remove(worker)
        self._start_missing()

    def _finish(self, worker: _Worker, unfinished: int = CUT_SHORT) -> None:
        if worker.chunk:
            ticket, trials = worker.chunk
            self._done.append((ticket, worker.buffer.read(trials, worker.failure, unfinished)))
            worker.chunk = worker.failure = None
            if self._folders:
                self._folders.end_chunk(worker.child.process.pid, self._done[-1][1])

    def _remove(self, worker: _Worker) -> None:
        if self._folders:
            self._folders.remove(worker.child.process.pid)
        worker.file.close()
        del self._workers[worker.child]
        if worker in self._idle:
            self._idle.remove(worker)


def needs_a_process(problem: Problem) -> bool:
    """Whether even a single worker must be one that can be killed, as for a timeout or an external program."""
    return problem.timeout is not None or (problem.external and AVAILABLE)


def single_worker(problem: Problem) -> Workers:
    if not needs_a_process(problem):
        return InlineWorker(problem, seeds_globals=True, is_alone=True)
    from .pickling import pickle_for_child  # a run in this process starts sooner without it

    return WorkerPool(problem, pickle_for_child(problem), 1, own_worker_number())
