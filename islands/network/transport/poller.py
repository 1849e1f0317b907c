"""Sleeping in asyncio until a socket or a descriptor has something."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

import zmq

from .sockets import Socket, readable

log = logging.getLogger(__name__)

_LONGEST_STEP = 1.0
_QUIET_SECONDS = 0.8


class Poller:
    """Waits in asyncio until one of several sockets or file descriptors has something to read.

    It is cheaper than `zmq.asyncio`'s poller, which registers every descriptor anew for each wait.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._sockets: list[Socket] = []
        self._descriptors: list[int] = []
        self._woken: asyncio.Future[None] | None = None
        self._last = time.monotonic()
        self.awake = 0.0
        """Seconds, less the time for which this process was itself held up. Silence is measured on it."""

    def watch(self, source: Socket | int, at_once: Callable[[], bool] | None = None) -> None:
        """`at_once` is called when `source` stirs, and says whether to end the wait."""
        if not isinstance(source, int):
            self._sockets.append(source)
            source = source.get(zmq.FD)  # type: ignore[assignment]
        assert isinstance(source, int)
        self._descriptors.append(source)
        self._loop.add_reader(source, self._wake, at_once)

    async def wait(self, seconds: float) -> None:
        """Always lets other tasks run."""
        # A socket's descriptor signals only changes, so what is already there must be seen first.
        if seconds <= 0 or any(map(readable, self._sockets)):
            await asyncio.sleep(0)
        else:
            self._woken = self._loop.create_future()
            timer = self._loop.call_later(seconds, self._wake)
            try:
                await self._woken
            finally:
                timer.cancel()
        now = time.monotonic()
        self.awake += min(now - self._last, _LONGEST_STEP)
        self._last = now

    def close(self) -> None:
        for descriptor in self._descriptors:
            self._loop.remove_reader(descriptor)

    def _wake(self, at_once: Callable[[], bool] | None = None) -> None:
        if at_once is not None and not at_once():
            return
        if self._woken is not None and not self._woken.done():
            self._woken.set_result(None)


class WaitNotice:
    """Logs for whom a process is waiting, once that has stayed the same for a moment."""

    def __init__(self) -> None:
        self._line = ""
        self._due = math.inf

    def update(self, line: str, now: float) -> None:
        if line != self._line:
            self._line, self._due = line, now + _QUIET_SECONDS
        elif line and now >= self._due:
            self._due = math.inf
            log.info("%s", line)
