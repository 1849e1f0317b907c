"""Node processes on this machine, started and watched by one parent."""

import asyncio
import contextlib
import dataclasses
import itertools
import logging
import pickle
import signal
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from multiprocessing.connection import Connection
from typing import Self

from ..archipelago.plan import Plan
from ..errors import IslandsError
from ..evaluation.child import Child, error_from_data, error_to_data
from ..evaluation.evaluators import Evaluators, Inline
from ..evaluation.pool import Pool
from ..evaluation.sealing import seal
from ..plain import pack, unpack
from ..problem.objective import Builtin
from .member import new_name
from .node import Node
from .sockets import Sockets

log = logging.getLogger(__name__)

_ISLANDS_PER_SHARED_POOL = 4
_EXIT_SECONDS = 3.0


@dataclass(frozen=True)
class Job:
    """What a node process is to do."""

    plan: Plan
    sealed: bytes | None
    """The problem for its evaluator processes; None if the node may call the objective itself."""
    listen: dict[int, str]
    coordinator: str
    workers: int
    own_broker: bool
    name: str = ""


def divide(islands: Sequence[int], workers: int) -> list[tuple[Sequence[int], int]]:
    """The islands and the number of evaluators of each node process.

    Spare workers are pooled among several islands, so that none idles while a batch waits for its last point.
    """
    nodes = workers if workers <= len(islands) else max(1, len(islands) // _ISLANDS_PER_SHARED_POOL)
    cuts = [-(-len(islands) * node // nodes) for node in range(nodes + 1)]
    return [
        (
            islands[first:last],
            workers * last // len(islands) - workers * first // len(islands) if workers > nodes else 1,
        )
        for first, last in itertools.pairwise(cuts)
    ]


class Crew:
    """`on_death` is told the name of a node whose process died, and how."""

    def __init__(
        self,
        plan: Plan,
        listen: Mapping[int, str],
        coordinator: str,
        workers: int,
        on_death: Callable[[str, str], None],
        own_broker: bool = False,
    ) -> None:
        problem = plan.problem
        harmless = isinstance(problem.objective, Builtin) and workers <= len(listen) and not problem.constraints
        sealed = None if harmless else seal(problem)
        if sealed is not None:
            # Only evaluators load the user's objective, with all that it imports.
            plan = dataclasses.replace(plan, problem=problem.without_code())
        self._jobs = [
            Job(plan, sealed, {island: listen[island] for island in islands}, coordinator, evaluators, own_broker)
            for islands, evaluators in divide(sorted(listen), workers)
        ]
        self._on_death = on_death
        self._running: dict[Child, Job] = {}
        self._said: set[str] = set()
        self.error: IslandsError | None = None

    def __enter__(self) -> Self:
        try:
            self._start(self._jobs)
        except BaseException:
            self.__exit__()
            raise
        return self

    def __exit__(self, *_: object) -> None:
        for child in self._running:
            child.end()
        self._running.clear()

    @property
    def running(self) -> bool:
        return bool(self._running)

    def look(self) -> None:
        """Pass on what the nodes have said, and notice those that have ended."""
        for child, job in list(self._running.items()):
            ended = child.process.poll() is not None
            with contextlib.suppress(EOFError, OSError):
                while child.replies.poll():
                    self._hear(unpack(child.replies.recv_bytes()))
            if ended:
                del self._running[child]
                ending = child.end()
                if child.process.returncode:
                    self._on_death(job.name, f"its process ended with {ending}")

    def interrupt(self) -> None:
        for child in self._running:
            child.process.send_signal(signal.SIGTERM)

    async def finish(self) -> None:
        """Give the nodes time to exit by themselves."""
        self.interrupt()
        self._on_death = lambda name, cause: None
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(_EXIT_SECONDS):
                while self._running:
                    await asyncio.sleep(0.01)
                    self.look()

    def _start(self, jobs: list[Job]) -> None:
        # All are started before any is spoken to, so that they load Python side by side.
        started = {Child(__name__): dataclasses.replace(job, name=new_name()) for job in jobs}
        self._running |= started
        for child, job in started.items():
            with contextlib.suppress(BrokenPipeError):  # `look` notices its death
                child.commands.send_bytes(seal(job, "the algorithm"))

    def _hear(self, message: list[object]) -> None:
        match message:
            case ["log", int(level), str(text)] if text not in self._said or level > logging.INFO:
                self._said.add(text)
                log.log(level, "%s", text)
            case ["error", str(kind), str(text)]:
                self.error = self.error or error_from_data(kind, text)


def main(commands: Connection, replies: Connection) -> None:
    """The program of a node process."""
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, frame: signals.append(number))
    logging.getLogger("islands").addHandler(_ToParent(replies))
    logging.getLogger("islands").setLevel(logging.INFO)
    try:
        asyncio.run(run_job(pickle.loads(commands.recv_bytes()), lambda: bool(signals)))
    except IslandsError as error:
        replies.send_bytes(pack(["error", *error_to_data(error)]))


async def run_job(job: Job, interrupted: Callable[[], bool]) -> None:
    problem = job.plan.problem
    evaluators: Evaluators = Inline(problem) if job.sealed is None else Pool(problem, job.sealed, job.workers)
    with contextlib.closing(evaluators), Sockets() as sockets:
        node = Node(sockets, job.plan, job.listen, job.coordinator, evaluators, job.name)
        node.own_broker = job.own_broker
        await node.run(interrupted)


class _ToParent(logging.Handler):
    def __init__(self, replies: Connection) -> None:
        super().__init__()
        self._replies = replies

    def emit(self, record: logging.LogRecord) -> None:
        self._replies.send_bytes(pack(["log", record.levelno, record.getMessage()]))
