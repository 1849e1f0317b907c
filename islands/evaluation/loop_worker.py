"""The worker that lets an `async def` objective run in the caller's event loop."""

import asyncio
import contextlib
import socket
import threading
from typing import Any

from ..problem.problem import Problem
from .coroutines import Abandoned
from .inline import InlineWorker
from .record import Evaluations, Trials


class LoopWorker(InlineWorker):
    """Works through a chunk in a thread, which hands each coroutine to the running loop and waits for it.

    The loop goes on meanwhile, so the objective can use its connections and wait for its other tasks. An objective that
    is a plain function is called as `InlineWorker` calls it.
    """

    def __init__(self, problem: Problem) -> None:
        super().__init__(problem, is_alone=True)
        self._thread: threading.Thread | None = None
        self._error: BaseException | None = None
        self._wakeup: tuple[socket.socket, socket.socket] | None = None
        """The thread writes to the second socket when its chunk has ended, which makes the first readable."""
        if self._caller.is_async:
            self._caller.awaiter.loop = asyncio.get_running_loop()
            self._wakeup = socket.socketpair()
            self._wakeup[0].setblocking(False)
            self._marking = contextlib.nullcontext()  # the loop's other tasks may start processes too

    @property
    def idle(self) -> int:
        return 0 if self._thread else super().idle

    room = idle

    def fileno(self) -> int | None:
        return self._wakeup[0].fileno() if self._wakeup else None

    def submit(self, ticket: Any, trials: Trials) -> None:
        if self._wakeup is None:
            super().submit(ticket, trials)
        else:
            self._thread = threading.Thread(target=self._work, args=(ticket, trials, self._wakeup[1]), daemon=True)
            self._thread.start()

    def collect(self, timeout: float = 0) -> list[tuple[Any, Evaluations]]:
        if self._thread and self._wakeup:
            try:
                self._wakeup[0].recv(1)
            except BlockingIOError:
                return []
            self._thread.join()
            self._thread = None
        if self._error is not None:
            raise self._error
        return super().collect()

    def abandon(self) -> list[tuple[Any, Evaluations]]:
        if self._thread:
            self._caller.awaiter.abandon()
            self._thread.join()
            self._thread = None
        return super().collect()

    def close(self) -> None:
        self.abandon()
        for end in self._wakeup or ():
            end.close()
        super().close()

    def _work(self, ticket: Any, trials: Trials, wakeup: socket.socket) -> None:
        try:
            super().submit(ticket, trials)
        except Abandoned:
            pass
        except BaseException as error:
            self._error = error
        wakeup.send(b".")
