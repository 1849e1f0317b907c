"""Sleeping in asyncio until a socket or a descriptor has something."""

import asyncio
import time

import zmq

from .sockets import Socket, readable

_LONGEST_STEP = 1.0


class Waiter:
    """Cheaper than `zmq.asyncio`'s poller, which registers every descriptor anew for each wait."""

    def __init__(self) -> None:
        self._loop = asyncio.get_running_loop()
        self._sockets: list[Socket] = []
        self._descriptors: list[int] = []
        self._woken: asyncio.Future[None] | None = None
        self._last = time.monotonic()
        self.awake = 0.0
        """Seconds, less the time for which this process was itself held up. Silence is measured on it."""

    def watch(self, source: Socket | int) -> None:
        if not isinstance(source, int):
            self._sockets.append(source)
            source = source.get(zmq.FD)  # type: ignore[assignment]
        assert isinstance(source, int)
        self._descriptors.append(source)
        self._loop.add_reader(source, self._wake)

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

    def _wake(self) -> None:
        if self._woken is not None and not self._woken.done():
            self._woken.set_result(None)
