"""Evaluator processes, so that an objective that hangs or crashes costs one evaluation and nothing else."""

import contextlib
import itertools
import mmap
import selectors
import tempfile
import time
from collections import deque
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ..errors import IslandsError, ObjectiveError
from ..problem.problem import Problem
from ..serialization import Floats, unpack
from . import worker as process
from .buffer import ResultBuffer
from .inline import ChunkSizer, InlineWorker, Workers
from .pickling import pickle_for_child
from .processes import AVAILABLE, Child, error_from_data
from .record import Failure, FailureKind, Outcome
from .values import show
from .workdirs import WorkDirs, where_kept

_CHECK_SECONDS = 0.05
_EXIT_SECONDS = 2.0
_LOAD_RETRIES = 1
_SHORT_CALLS_PER_SECOND = 10


@dataclass
class _Chunk:
    ticket: Any
    points: Floats
    began: float
    call: int
    """The call that was under way at the last check, and since when."""
    call_began: float
    first_failure: Failure | None = None


class _Worker:
    def __init__(self) -> None:
        with tempfile.TemporaryFile() as backing:
            backing.truncate(ResultBuffer.BYTES)
            self.buffer = ResultBuffer(mmap.mmap(backing.fileno(), ResultBuffer.BYTES))
            self.child = Child(process.__name__, backing.fileno())
        self.loaded = False
        self.chunk: _Chunk | None = None

    def send(self, message: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):  # its death is noticed where replies are read
            self.child.commands.send_bytes(message)


class WorkerPool:
    """`size` evaluator processes. One that dies, or overruns the problem's timeout, is replaced.

    Of `problem`, only the space and the limits are used here.
    """

    def __init__(self, problem: Problem, pickled: bytes, size: int) -> None:
        self.size = size
        # Several evaluators need short chunks to finish a batch together.
        self.sizer = ChunkSizer(0.1 if size == 1 else 0.01, problem.vectorized)
        self._problem = problem
        self._pickled = pickled
        self._folders = problem.folders and WorkDirs(problem.folders)
        self._stream: list[int] = []
        self._stop_at: float | None = None
        self._selector = selectors.DefaultSelector()
        self._pool: list[_Worker] = []
        self._idle: list[_Worker] = []
        self._waiting: deque[tuple[Any, Floats, bytes]] = deque()
        self._error: IslandsError | None = None
        self._done: list[tuple[Any, Outcome]] = []
        self._streams = itertools.count(1)
        self._failed_loads = 0
        self._next_check = 0.0
        self._start(size)

    @property
    def idle(self) -> int:
        return len(self._idle)

    @property
    def room(self) -> int:
        # Waking the driver takes about half a millisecond, which only short calls need to be spared.
        # A lone evaluator does better with few long chunks.
        waiting = 1 + self.size // 2 if self.size > 1 and self.sizer.rate > _SHORT_CALLS_PER_SECOND else 0
        return max(0, len(self._idle) + waiting - len(self._waiting))

    def fileno(self) -> int:
        return self._selector.fileno()

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        self._stream, self._stop_at = stream, stop_at
        for evaluator in self._pool:
            self._configure(evaluator)

    def submit(self, ticket: Any, points: Floats) -> None:
        self._waiting.append((ticket, points, process.chunk_command(points)))
        self._feed()

    def attend(self, timeout: float = 0) -> bool:
        try:
            for key, _ in self._selector.select(timeout):
                self._read(key.data)
        except IslandsError as error:
            self._error = error
        return len(self._waiting) <= 1 or self._error is not None

    def recall(self) -> None:
        self._done += [(ticket, Outcome(np.empty(0), 0, {}, None)) for ticket, _, _ in self._waiting]
        self._waiting.clear()

    def collect(self, timeout: float = 0) -> list[tuple[Any, Outcome]]:
        if not self._done:
            self.attend(timeout)
        if self._error is not None:
            raise self._error
        now = time.monotonic()
        if now >= self._next_check:
            self._next_check = now + _CHECK_SECONDS
            for evaluator in list(self._pool):
                self._check(evaluator, now)
        done, self._done = self._done, []
        return done

    def abandon(self) -> list[tuple[Any, Outcome]]:
        self.recall()
        for evaluator in [evaluator for evaluator in self._pool if evaluator.chunk]:
            self._remove(evaluator)
            self._settle_folder(evaluator, failed=False)
            self._finish(evaluator)
        done, self._done = self._done, []
        return done

    def close(self) -> None:
        # Idle ones exit by themselves, so that the objective can flush files and return licences.
        for evaluator in self._idle:
            evaluator.child.commands.close()
        for evaluator in list(self._pool):
            self._remove(evaluator, _EXIT_SECONDS if evaluator in self._idle else 0)
            self._settle_folder(evaluator, failed=False)
        self._selector.close()
        if self._folders:
            self._folders.tidy()

    def _start(self, count: int) -> None:
        fresh = [_Worker() for _ in range(count)]
        for evaluator in fresh:
            self._pool.append(evaluator)
            self._selector.register(evaluator.child.replies, selectors.EVENT_READ, evaluator)
            evaluator.send(self._pickled)
            self._configure(evaluator)

    def _configure(self, evaluator: _Worker) -> None:
        if self._stream:
            evaluator.send(process.configure_command([*self._stream, next(self._streams)], self._stop_at))

    def _feed(self) -> None:
        while self._idle and self._waiting:
            evaluator, (ticket, points, command) = self._idle.pop(), self._waiting.popleft()
            evaluator.buffer.clear()
            evaluator.send(command)
            now = time.monotonic()
            evaluator.chunk = _Chunk(ticket, points, now, 1, now)

    def _read(self, evaluator: _Worker) -> None:
        try:
            reply = evaluator.child.replies.recv_bytes()
        except (EOFError, OSError):
            self._replace(evaluator, "crashed")
            return
        if reply == process.DONE:
            if chunk := evaluator.chunk:
                self.sizer.note(evaluator.buffer.started, time.monotonic() - chunk.began)
                self._finish(evaluator)
            if not evaluator.loaded:
                evaluator.loaded, self._failed_loads = True, 0
            self._idle.append(evaluator)
            self._feed()
            return
        message = unpack(reply)
        if "error" in message:
            raise error_from_data(*message["error"])
        if evaluator.chunk:
            evaluator.chunk.first_failure = Failure(**message["failure"])

    def _check(self, evaluator: _Worker, now: float) -> None:
        # A process that the objective forked can hold the pipe open after a crash.
        if evaluator.child.process.poll() is not None and not evaluator.child.replies.poll():
            self._replace(evaluator, "crashed")
        elif (chunk := evaluator.chunk) and self._problem.timeout is not None:
            call = evaluator.buffer.started
            if call > chunk.call:
                chunk.call, chunk.call_began = call, now
            elif now - chunk.call_began > self._problem.timeout and call > evaluator.buffer.finished:
                self._replace(evaluator, "timeout")

    def _replace(self, evaluator: _Worker, kind: FailureKind) -> None:
        ending = self._remove(evaluator, 0 if kind == "timeout" else _EXIT_SECONDS)
        self._failed_loads += not evaluator.loaded
        if self._failed_loads > _LOAD_RETRIES + self.size:
            raise ObjectiveError(f"a worker ended with {ending} while it loaded the objective")
        kept = self._settle_folder(evaluator, failed=True)
        chunk, row = evaluator.chunk, evaluator.buffer.finished
        if chunk and chunk.first_failure is None and row < evaluator.buffer.started:
            detail = f"the objective ended its process with {ending}"
            if kind == "timeout":
                detail = f"the objective did not return within the timeout of {self._problem.timeout:g} s"
            chunk.first_failure = Failure(
                kind, show(self._problem.space.decode(chunk.points[row])), detail + where_kept(kept)
            )
        self._finish(evaluator, kind)
        self._start(1)

    def _remove(self, evaluator: _Worker, grace: float = 0) -> str:
        self._selector.unregister(evaluator.child.replies)
        self._pool.remove(evaluator)
        if evaluator in self._idle:
            self._idle.remove(evaluator)
        return evaluator.child.end(grace)

    def _settle_folder(self, evaluator: _Worker, failed: bool) -> Path | None:
        return self._folders.settle(evaluator.child.process.pid, failed) if self._folders else None

    def _finish(self, evaluator: _Worker, cut_short: FailureKind | None = None) -> None:
        if chunk := evaluator.chunk:
            evaluator.chunk = None
            self._done.append((chunk.ticket, evaluator.buffer.outcome(chunk.first_failure, cut_short)))


def single_worker(problem: Problem, seeds_globals: bool = True) -> Workers:
    """One worker: this process, unless a timeout or an external program calls for one that can be killed."""
    if problem.timeout is None and not (problem.external and AVAILABLE):
        return InlineWorker(problem, seeds_globals)
    return WorkerPool(problem, pickle_for_child(problem), 1)
