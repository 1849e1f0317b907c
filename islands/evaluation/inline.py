"""The worker that runs in the driver's own process."""

import contextlib
import os
import random
import time
from typing import Any

import numpy as np

from ..problem.problem import Problem
from .buffer import ResultBuffer
from .call import Caller, seed_global_generators
from .chunks import ChunkSizer
from .own_process import OwnProcess
from .record import Evaluations, Failure, Trials
from .workdirs import WorkDirs


class InlineWorker:
    """Calls the objective in this process, during `submit`.

    With `seeds_globals`, it seeds `random` and `np.random` for the objective, and puts them back when it closes.
    With `is_alone`, it is the one worker of a run: it has a number, and ends the processes that calls leave behind.
    """

    size = 1

    def __init__(self, problem: Problem, seeds_globals: bool = False, is_alone: bool = False) -> None:
        self._process = OwnProcess.open() if is_alone else None
        self._marking: contextlib.AbstractContextManager[None] = self._process or contextlib.nullcontext()
        try:
            self._caller = Caller(problem, self._keep_failure)
        except BaseException:
            if self._process:
                self._process.close()
            raise
        self._buffer = ResultBuffer()
        self._first_failure: Failure | None = None
        self._done: list[tuple[Any, Evaluations]] = []
        self._calling = False
        self._folders = problem.folders and WorkDirs(problem)
        self._callers_generators = random.getstate(), np.random.get_state()
        self._seeds_globals = seeds_globals
        self.sizer = ChunkSizer(1, problem.vectorized)

    @property
    def idle(self) -> int:
        return 0 if self._done else 1

    room = idle

    @property
    def has_results(self) -> bool:
        return bool(self._done)

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        self._caller.configure(stream, stop_at)
        if self._seeds_globals:
            seed_global_generators(self._caller.rng)

    def submit(self, ticket: Any, trials: Trials) -> None:
        self._buffer.clear(len(trials.ids))
        began = time.perf_counter()
        try:
            with self._marking:
                self._calling = True
                self._caller.fill(trials.points, self._buffer)
                self._calling = False  # already here, so that no interrupt can cut the next blocks short
        finally:
            # This also runs after an error or Ctrl-C, since the calls were made and `abandon` must give them.
            self._calling = False
            evaluations = self._buffer.read(trials, self._first_failure)
            self._first_failure = None
            self._done.append((ticket, evaluations))
            if self._folders:
                self._folders.end_chunk(os.getpid(), evaluations)
        self.sizer.note(evaluations.calls, time.perf_counter() - began)

    def interrupt(self) -> None:
        """Lets a signal handler break out of the objective, but never out of the search's own code."""
        if self._calling:
            self._calling = False
            raise KeyboardInterrupt

    def collect(self, timeout: float = 0) -> list[tuple[Any, Evaluations]]:
        done, self._done = self._done, []
        return done

    def abandon(self) -> list[tuple[Any, Evaluations]]:
        return self.collect()

    def fileno(self) -> int | None:
        return None

    def close(self) -> None:
        self._caller.awaiter.close()
        if self._process:
            self._process.close()
        if self._seeds_globals:
            random.setstate(self._callers_generators[0])
            np.random.set_state(self._callers_generators[1])
        if self._folders:
            self._folders.remove(os.getpid())
            self._folders.tidy()

    def cancel_waiting(self) -> None:
        """No chunk ever waits here."""

    def replace_idle(self) -> None:
        """This process cannot be replaced. Like a new worker, it gives the cause of its next failure."""
        self._caller.has_raised = False

    def hand_out_waiting(self) -> bool:
        return True

    def _keep_failure(self, failure: Failure) -> None:
        self._first_failure = failure
