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
_HELD_UP_SECONDS = 8.0
_QUIET_SECONDS = 0.8
_LOOK_SECONDS = 0.002
"""The pause between looks, in an event loop that cannot watch descriptors."""


class Poller:
    """Waits in asyncio until one of several sockets or file descriptors has something to read.

    It is cheaper than `zmq.asyncio`'s poller, which registers every descriptor anew for each wait.
    In a loop without `add_reader`, as Windows' default one is, it looks at them at short intervals.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._sockets: list[Socket] = []
        self._descriptors: list[int] = []
        self._unwatched: dict[Socket | int, Callable[[], bool] | None] = {}
        self._woken: asyncio.Future[None] | None = None
        self._last = time.monotonic()
        self.was_held_up = False
        """Set when the process has been frozen for a while. Its owner clears it."""
        self.awake = 0.0
        """Seconds, less the time for which this process was itself held up. Silence is measured on it."""

    def watch(self, source: Socket | int, at_once: Callable[[], bool] | None = None) -> None:
        """`at_once` is called when `source` stirs, and says whether to end the wait."""
        descriptor = source if isinstance(source, int) else source.fileno()
        if not isinstance(source, int):
            self._sockets.append(source)
        try:
            self._loop.add_reader(descriptor, self._wake, at_once)
        except NotImplementedError:
            self._unwatched[source] = at_once
        else:
            self._descriptors.append(descriptor)

    async def wait(self, seconds: float) -> None:
        """Always lets other tasks run."""
        # A socket's descriptor signals only changes, so what is already there must be seen first.
        if seconds <= 0 or any(map(readable, self._sockets)):
            await asyncio.sleep(0)
        else:
            self._woken = self._loop.create_future()
            timer = self._loop.call_later(seconds, self._wake)
            try:
                await (self._look_until(self._woken) if self._unwatched else self._woken)
            finally:
                timer.cancel()
        now = time.monotonic()
        self.was_held_up |= now - self._last >= _HELD_UP_SECONDS
        self.awake += min(now - self._last, _LONGEST_STEP)
        self._last = now

    def close(self) -> None:
        for descriptor in self._descriptors:
            self._loop.remove_reader(descriptor)

    async def _look_until(self, woken: asyncio.Future[None]) -> None:
        while not woken.done():
            await asyncio.wait([woken], timeout=_LOOK_SECONDS)
            for source, _ in zmq.zmq_poll([(source, zmq.POLLIN) for source in self._unwatched], 0):
                self._wake(self._unwatched[source])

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
