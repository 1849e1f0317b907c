"""Starts node processes on this machine, watches them and restarts those that die."""

import asyncio
import contextlib
import dataclasses
import itertools
import pickle
import signal
import time
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Self

from ...archipelago.plan import Plan
from ...errors import IslandsError
from ...evaluation.inline import InlineWorker
from ...evaluation.interface import Workers
from ...evaluation.pickling import pickle_for_child, pickle_plainly
from ...evaluation.pool import WorkerPool
from ...evaluation.processes import Child, Parent, Supervisor
from ...problem.objective import Builtin
from ..node.member import MemberOptions, new_name
from ..node.node import Node
from ..transport.sockets import Security, Sockets

_ISLANDS_PER_SHARED_POOL = 8
"""If there are more workers than islands, about this many islands share a node process and its workers."""
_DEATHS_PER_NODE, _DEATHS_SECONDS = 10, 60.0
"""Nodes that die more often than this are not worth restarting."""
_EXIT_POLL_SECONDS = 0.01


@dataclass(frozen=True)
class Job:
    """What a node process is to do."""

    plan: Plan
    pickled: bytes | None
    """The pickled problem for its worker processes, or None if the node may call the objective itself."""
    preconditions: bytes | None
    """The pickled problem with no code but its preconditions, which the node applies itself."""
    options: MemberOptions
    workers: int
    security: Security
    first_worker: int = 0
    """The number of its first worker among all workers on this host."""
    name: str = ""

    def with_coordinator_at(self, coordinator: str) -> "Job":
        return dataclasses.replace(self, options=dataclasses.replace(self.options, coordinator=coordinator))


def make_jobs(
    plan: Plan, options: MemberOptions, workers: int, security: Security, first_worker: int = 0, same_host: bool = True
) -> list[Job]:
    """Divides the islands and the workers of this host among node processes."""
    listen = options.listen
    parts = [(options, workers)]
    if isinstance(listen, dict):
        parts = [
            (dataclasses.replace(options, listen={island: listen[island] for island in islands}), share)
            for islands, share in divide(sorted(listen), workers)
        ]
    problem = plan.problem
    needs_no_workers = isinstance(problem.objective, Builtin) and not problem.constraints and workers == len(parts)
    pickled = None if needs_no_workers else pickle_for_child(problem, same_host)
    preconditions = pickle_for_child(problem.without_code(True), same_host) if problem.preconditions else None
    if pickled is not None:
        # Only workers load the user's objective, with all that it imports.
        plan = dataclasses.replace(plan, problem=problem.without_code())
    firsts = itertools.accumulate((share for _, share in parts), initial=first_worker)
    return [
        Job(plan, pickled, preconditions, own, share, security, first)
        for (own, share), first in zip(parts, firsts, strict=False)
    ]


def divide(islands: Sequence[int], workers: int) -> list[tuple[Sequence[int], int]]:
    """Returns the islands and the number of workers of each node process.

    If there are more workers than islands, several islands share them, so that a worker has something to do while one
    island waits for the last point of its batch.
    """
    count = len(islands)
    nodes = workers if workers <= count else max(1, min(workers, count) // _ISLANDS_PER_SHARED_POOL)
    cuts = [-(-count * node // nodes) for node in range(nodes + 1)]
    return [
        (islands[first:last], workers * last // count - workers * first // count if workers > nodes else 1)
        for first, last in itertools.pairwise(cuts)
    ]


class NodeSupervisor:
    """Keeps node processes running. One that dies is reported to `on_death`, by name and cause, and started again."""

    def __init__(self, jobs: list[Job], on_death: Callable[[str, str], None]) -> None:
        self._jobs = jobs
        self._on_death = on_death
        self._supervisor = Supervisor(__name__)
        self._running: dict[Child, Job] = {}
        self._deaths: deque[float] = deque(maxlen=_DEATHS_PER_NODE * len(jobs))
        self._messages: deque[tuple[Child, list[object]]] = deque()
        self._finishing = False
        self.error: IslandsError | None = None

    def __enter__(self) -> Self:
        try:
            self._start(self._jobs)
        except BaseException:
            self._supervisor.close()
            raise
        # A node that logs much would stand still if its pipe were read only at each `check`.
        asyncio.get_running_loop().add_reader(self._supervisor.fileno(), self._read_messages)
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.get_running_loop().remove_reader(self._supervisor.fileno())
        self._supervisor.close()

    @property
    def running(self) -> bool:
        return bool(self._running)

    def check(self, restart_all: bool = False) -> None:
        """Restarts the nodes that have died and, with `restart_all`, also those that have ended normally."""
        self._read_messages()
        while self._messages:
            self._take_message(*self._messages.popleft(), restart_all)

    def kill(self, names: set[str]) -> None:
        """Kills the nodes with these names, which are frozen, so that they are restarted."""
        for child, job in self._running.items():
            if job.name in names:
                child.process.kill()

    async def finish(self, seconds: float) -> None:
        """Asks the nodes to leave, and waits for them for at most `seconds`."""
        self._finishing = True
        for child in self._running:
            child.process.send_signal(signal.SIGTERM)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._running:
                    await asyncio.sleep(_EXIT_POLL_SECONDS)
                    self.check()

    def _read_messages(self) -> None:
        try:
            for message in self._supervisor.poll():
                self._messages.append(message)
        except IslandsError as error:
            self.error = self.error or error

    def _restart(self, job: Job, ending: str) -> None:
        self._on_death(job.name, f"its process ended with {ending}")
        self._deaths.append(time.monotonic())
        if len(self._deaths) == self._deaths.maxlen and self._deaths[-1] - self._deaths[0] < _DEATHS_SECONDS:
            self.error = IslandsError(f"the node processes keep dying, the last with {ending}")
        else:
            self._start([job])

    def _start(self, jobs: list[Job]) -> None:
        # All are started before any is sent its job, so that they load Python at the same time.
        started = {self._supervisor.start(): dataclasses.replace(job, name=new_name()) for job in jobs}
        self._running |= started
        for child, job in started.items():
            child.send(pickle_plainly(job, "the algorithm"))

    def _take_message(self, child: Child, message: list[object], restart_all: bool) -> None:
        match message:
            case ["ended", str(ending)]:
                job = self._running.pop(child)
                if (child.process.returncode or restart_all) and not self._finishing and self.error is None:
                    self._restart(job, ending)


def main(parent: Parent) -> None:
    """The program of a node process."""
    signals: list[int] = []
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, lambda number, frame: signals.append(number))
    asyncio.run(_run_job(pickle.loads(parent.receive()), lambda: bool(signals)))


async def _run_job(job: Job, interrupted: Callable[[], bool]) -> None:
    problem = job.plan.problem if job.preconditions is None else pickle.loads(job.preconditions)
    pool: Workers = (
        InlineWorker(problem)
        if job.pickled is None
        else WorkerPool(problem, job.pickled, job.workers, job.first_worker)
    )
    with contextlib.closing(pool), Sockets(job.security) as sockets:
        await Node(sockets, dataclasses.replace(job.plan, problem=problem), job.options, pool, job.name).run(
            interrupted
        )
