"""Whole runs side by side, one per core."""

import pickle
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from multiprocessing.connection import Connection, wait
from typing import Any, Self

from ..errors import IslandsError
from ..evaluation.pickling import pickle_for_child
from ..evaluation.processes import Child


class ProcessPool:
    """Calls functions in up to `workers` child processes, or with one worker in this process.

    Leaving the `with` block, also by Ctrl-C, ends them at once.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._waiting: deque[tuple[Any, Callable[..., Any], tuple[Any, ...]]] = deque()
        self._idle: list[Child] = []
        self._busy: dict[Any, tuple[Child, Any]] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        for child in (*self._idle, *(child for child, _ in self._busy.values())):
            child.end()

    def submit(self, ticket: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting.append((ticket, function, arguments))

    def results(self) -> Iterator[tuple[Any, Any]]:
        """Each ticket with its result, as they finish. More may be submitted meanwhile."""
        while self._waiting or self._busy:
            if self.workers == 1:
                ticket, function, arguments = self._waiting.popleft()
                yield ticket, function(*arguments)
            else:
                self._hand_out()
                yield self._receive(wait(list(self._busy))[0])

    def _hand_out(self) -> None:
        wanted = min(len(self._waiting), self.workers - len(self._busy))
        self._idle += [Child(__name__) for _ in range(wanted - len(self._idle))]
        for _ in range(wanted):
            ticket, function, arguments = self._waiting.popleft()
            pickled = pickle_for_child((function, arguments))
            child = self._idle.pop()
            self._busy[child.replies] = (child, ticket)
            child.commands.send_bytes(pickled)

    def _receive(self, replies: Any) -> tuple[Any, Any]:
        child, ticket = self._busy.pop(replies)
        try:
            result = pickle.loads(replies.recv_bytes())
        except EOFError:
            raise IslandsError(
                f"a worker ended with {child.end(1)}; if the objective can crash, give the problem a timeout"
            ) from None
        self._idle.append(child)
        if isinstance(result, IslandsError):
            raise result
        return ticket, result


def main(commands: Connection, replies: Connection) -> None:
    while True:
        pickled = commands.recv_bytes()
        try:
            function, arguments = pickle.loads(pickled)
            result = function(*arguments)
        except IslandsError as error:
            result = error
        except Exception:
            result = IslandsError(f"a worker failed:\n{traceback.format_exc()}")
        replies.send_bytes(pickle_for_child(result))
