"""What a driver asks of those who evaluate for it, and the evaluator that runs in the driver's process."""

import mmap
import os
import random
import time
from typing import Any, Protocol

import numpy as np

from ..problem.problem import Problem
from ..serialization import Floats
from .buffer import CAPACITY, ResultBuffer
from .call import Caller, seed_global_generators
from .record import Failure, Outcome
from .workdirs import WorkDirs


class Evaluating(Protocol):
    """What lock-step needs."""

    sizer: "ChunkSizer"

    @property
    def idle(self) -> int:
        """How many could take points now."""

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        """See `Caller.configure`."""

    def submit(self, ticket: Any, points: Floats) -> None:
        """Hand at most `sizer.chunk` points to the next evaluator that is idle."""

    def collect(self, timeout: float = 0) -> list[tuple[Any, Outcome]]:
        """The outcomes that are ready within `timeout` seconds, each with its ticket."""

    def abandon(self) -> list[tuple[Any, Outcome]]:
        """End the calls under way, and give what they had finished."""


class Workers(Evaluating, Protocol):
    """What a node needs besides."""

    size: int

    @property
    def room(self) -> int:
        """How many chunks `submit` would take now: those for the idle, and some that wait."""

    def fileno(self) -> int | None:
        """A descriptor that is readable when `collect` has work; None if `submit` does it all."""

    def attend(self) -> bool:
        """Keep the evaluators busy, the moment that `fileno` is readable. False if `collect` can wait."""

    def recall(self) -> None:
        """Start no more chunks. `collect` gives those that wait, with no calls."""

    def close(self) -> None: ...


class ChunkSizer:
    """Sizes chunks of points to last about `seconds`: cheap calls share a hand-over, slow ones go singly."""

    def __init__(self, seconds: float, vectorized: bool) -> None:
        self.seconds = seconds
        self._vectorized = vectorized
        self._calls = self._elapsed = 0.0
        self.chunk = CAPACITY if vectorized else 1

    def note(self, calls: int, elapsed: float) -> None:
        self._calls = 0.9 * self._calls + calls
        self._elapsed = 0.9 * self._elapsed + elapsed + 1e-9
        if not self._vectorized:
            self.chunk = max(1, min(int(self.seconds * self.rate), 4 * self.chunk, CAPACITY))

    @property
    def rate(self) -> float:
        """Recent calls per second of one evaluator."""
        return self._calls / self._elapsed if self._elapsed else 0.0


class InlineWorker:
    """Calls the objective in this process, during `submit`.

    With `seeds_globals`, it seeds `random` and `np.random` for the objective, and puts them back when it closes.
    """

    size = 1

    def __init__(self, problem: Problem, seeds_globals: bool = False) -> None:
        self._caller = Caller(problem, self._keep)
        self._buffer = ResultBuffer(mmap.mmap(-1, ResultBuffer.BYTES))
        self._first_failure: Failure | None = None
        self._done: list[tuple[Any, Outcome]] = []
        self._calling = False
        self._folders = problem.folders and WorkDirs(problem.folders)
        self._callers_generators = random.getstate(), np.random.get_state()
        self._seeds_globals = seeds_globals
        self.sizer = ChunkSizer(0.05, problem.vectorized)

    @property
    def idle(self) -> int:
        return 0 if self._done else 1

    room = idle

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        self._caller.configure(stream, stop_at)
        if self._seeds_globals:
            seed_global_generators(self._caller.rng)

    def submit(self, ticket: Any, points: Floats) -> None:
        self._buffer.clear()
        began = time.perf_counter()
        try:
            self._calling = True
            self._caller.fill(points, self._buffer)
            self._calling = False  # already here, so that no interrupt can cut the next block short
        finally:
            # Also after an error or Ctrl-C: the calls were made, and `abandon` gives them.
            self._calling = False
            outcome = self._buffer.outcome(self._first_failure)
            self._first_failure = None
            self._done.append((ticket, outcome))
        self.sizer.note(outcome.calls, time.perf_counter() - began)

    def interrupt(self) -> None:
        """For a signal handler: break out of the objective, but never out of the search's own bookkeeping."""
        if self._calling:
            self._calling = False
            raise KeyboardInterrupt

    def collect(self, timeout: float = 0) -> list[tuple[Any, Outcome]]:
        done, self._done = self._done, []
        return done

    def abandon(self) -> list[tuple[Any, Outcome]]:
        return self.collect()

    def fileno(self) -> None:
        return None

    def close(self) -> None:
        if self._seeds_globals:
            random.setstate(self._callers_generators[0])
            np.random.set_state(self._callers_generators[1])
        if self._folders:
            self._folders.settle(os.getpid(), failed=False)
            self._folders.tidy()

    def recall(self) -> None:
        """No chunk ever waits here."""

    def attend(self) -> bool:
        return True

    def _keep(self, failure: Failure) -> None:
        self._first_failure = failure
