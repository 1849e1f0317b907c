"""Waits in asyncio until a socket or a file descriptor can be read."""

import asyncio
import logging
import math
import time
from collections.abc import Callable

import zmq

from .sockets import Socket, readable

log = logging.getLogger(__name__)

_LONGEST_STEP_SECONDS = 1.0
"""No more than this is added to `Poller.awake` between two waits."""
_FROZEN_SECONDS = 8.0
"""After a gap this long between two waits, the coordinator may soon take this process for missing."""
_NOTICE_SECONDS = 0.8
"""A shorter wait is not worth a line in the log."""
_POLL_SECONDS = 0.002
"""The pause between two polls, in an event loop that cannot watch descriptors."""


class Poller:
    """Waits in asyncio until one of several sockets or file descriptors has something to read.

    It is cheaper than `zmq.asyncio`'s poller, which registers every descriptor anew for each wait. In a loop without
    `add_reader`, such as Windows' default one, it polls them at short intervals.
    """

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._sockets: list[Socket] = []
        self._descriptors: list[int] = []
        self._unwatched: dict[Socket | int, Callable[[], bool] | None] = {}
        self._woken: asyncio.Future[None] | None = None
        self._last = time.monotonic()
        self.was_frozen = False
        """Set when the process has stood still for a while. The poller's owner clears it."""
        self.awake = 0.0
        """A clock in seconds that stops while this process is frozen, so that it does not blame others for the silence.
        """

    def watch(self, source: Socket | int, on_readable: Callable[[], bool] | None = None) -> None:
        """Ends a wait when `source` is readable. If `on_readable` is given, it is called first and says whether to."""
        descriptor = source if isinstance(source, int) else source.fileno()
        if not isinstance(source, int):
            self._sockets.append(source)
        try:
            self._loop.add_reader(descriptor, self._wake, on_readable)
        except NotImplementedError:
            self._unwatched[source] = on_readable
        else:
            self._descriptors.append(descriptor)

    async def wait(self, seconds: float) -> None:
        """Waits for a source, for at most `seconds`. Other tasks get a chance to run even if that is 0."""
        # A socket's descriptor signals only changes, so what is already there must be seen first.
        if seconds <= 0 or any(map(readable, self._sockets)):
            await asyncio.sleep(0)
        else:
            self._woken = self._loop.create_future()
            timer = self._loop.call_later(seconds, self._wake)
            try:
                await (self._poll_until(self._woken) if self._unwatched else self._woken)
            finally:
                timer.cancel()
        now = time.monotonic()
        self.was_frozen |= now - self._last >= _FROZEN_SECONDS
        self.awake += min(now - self._last, _LONGEST_STEP_SECONDS)
        self._last = now

    def close(self) -> None:
        for descriptor in self._descriptors:
            self._loop.remove_reader(descriptor)

    async def _poll_until(self, woken: asyncio.Future[None]) -> None:
        while not woken.done():
            await asyncio.wait([woken], timeout=_POLL_SECONDS)
            for source, _ in zmq.zmq_poll([(source, zmq.POLLIN) for source in self._unwatched], 0):
                self._wake(self._unwatched[source])

    def _wake(self, on_readable: Callable[[], bool] | None = None) -> None:
        if on_readable is not None and not on_readable():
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
            self._line, self._due = line, now + _NOTICE_SECONDS
        elif line and now >= self._due:
            self._due = math.inf
            log.info("%s", line)
