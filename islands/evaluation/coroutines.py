"""Waiting for an objective that is an `async def` function."""

import functools
import inspect
from collections.abc import Coroutine
from types import CoroutineType
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    import asyncio
    from concurrent.futures import Future


class Abandoned(BaseException):
    """Ends a call whose value is no longer wanted. Like Ctrl-C, it is no failure of the objective."""


def is_async(function: Any) -> bool:
    while isinstance(function, functools.partial):
        function = function.func
    return inspect.iscoroutinefunction(function) or inspect.iscoroutinefunction(type(function).__call__)


class Awaiter:
    """Runs coroutines for code that is not one. All run in one event loop, so that they can share connections."""

    def __init__(self) -> None:
        self.loop: asyncio.AbstractEventLoop | None = None
        """If set, it runs in another thread, and is used instead of a loop of our own."""
        self._runner: asyncio.Runner | None = None
        self._future: Future[Any] | None = None
        self._is_abandoned = False

    def value(self, answer: Any) -> Any:
        """`answer`, or what it returns if it is a coroutine."""
        return self._wait(answer) if type(answer) is CoroutineType else answer

    def abandon(self) -> None:
        """From the thread of `loop`: make `value` raise `Abandoned`."""
        self._is_abandoned = True
        if self._future is not None:
            self._future.cancel()

    def close(self) -> None:
        if self._runner is not None:
            self._outside_any_loop(self._runner.close)

    def _wait(self, coroutine: Coroutine[Any, Any, Any]) -> Any:
        # These are slow to import, and few objectives need them.
        import asyncio
        from concurrent.futures import CancelledError

        try:
            if self.loop is None:
                runner = self._runner = self._runner or asyncio.Runner(loop_factory=asyncio.new_event_loop)
                return self._outside_any_loop(lambda: runner.run(coroutine))
            self._future = asyncio.run_coroutine_threadsafe(coroutine, self.loop)
            if self._is_abandoned:
                self._future.cancel()
            return self._future.result()
        except (asyncio.CancelledError, CancelledError) as error:
            if self._is_abandoned:
                raise Abandoned from None
            raise RuntimeError("the call was cancelled") from error

    def _outside_any_loop(self, work: Any) -> Any:
        """Do the work in another thread if this one already runs a loop, as it does in Jupyter."""
        import asyncio
        from concurrent.futures import ThreadPoolExecutor

        if asyncio._get_running_loop() is None:
            return work()
        with ThreadPoolExecutor(1) as thread:
            done = thread.submit(work)
            try:
                return done.result()
            finally:
                if not done.done() and self._runner is not None:  # after Ctrl-C
                    loop = self._runner.get_loop()
                    loop.call_soon_threadsafe(lambda: [task.cancel() for task in asyncio.all_tasks(loop)])
