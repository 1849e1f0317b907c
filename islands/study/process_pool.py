"""A pool of processes for the jobs of a study. A job is one or more whole runs."""

import pickle
import traceback
from collections import deque
from collections.abc import Callable, Iterator
from typing import Any, Self

from ..errors import IslandsError
from ..evaluation.pickling import pickle_for_child, pickle_plainly
from ..evaluation.processes import Child, Parent, Supervisor

_WAIT_SECONDS = 1


class ProcessPool:
    """Calls functions in up to `workers` child processes, or with one worker in this process.

    Leaving the `with` block, also by Ctrl-C, ends them at once.
    """

    def __init__(self, workers: int) -> None:
        self.workers = workers
        self._supervisor = Supervisor(__name__)
        self._waiting: deque[tuple[Any, Callable[..., Any], tuple[Any, ...]]] = deque()
        self._tickets: dict[Child, Any] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._supervisor.close()

    def submit(self, ticket: Any, function: Callable[..., Any], *arguments: Any) -> None:
        self._waiting.append((ticket, function, arguments))

    def results(self) -> Iterator[tuple[Any, Any]]:
        """Give each job's ticket and result when it finishes. More jobs may be submitted meanwhile."""
        while self._waiting or self._tickets:
            if self.workers == 1:
                ticket, function, arguments = self._waiting.popleft()
                yield ticket, function(*arguments)
                continue
            self._hand_out()
            for child, (kind, detail) in self._supervisor.poll(_WAIT_SECONDS):
                if kind == "ended":
                    raise IslandsError(
                        f"a worker ended with {detail}; if the objective can crash, give the problem a timeout"
                    )
                yield self._tickets.pop(child), pickle.loads(detail)

    def _hand_out(self) -> None:
        children = self._supervisor.children
        while len(children) < min(self.workers, len(self._tickets) + len(self._waiting)):
            self._supervisor.start(worker=len(children))
        for child in children:
            if self._waiting and child not in self._tickets:
                self._tickets[child], function, arguments = self._waiting.popleft()
                child.send(pickle_for_child((function, arguments)))


def main(parent: Parent) -> None:
    """Carry out the parent's jobs. `Supervisor` calls this in each child process."""
    while True:
        pickled = parent.receive()
        try:
            function, arguments = pickle.loads(pickled)
            result = function(*arguments)
        except IslandsError:
            raise
        except Exception:
            raise IslandsError(f"a worker failed:\n{traceback.format_exc()}") from None
        parent.send("result", pickle_plainly(result, "the result"))
