"""Node processes on this machine, started, watched and restarted by one parent."""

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
from ...evaluation.inline import InlineWorker, Workers
from ...evaluation.pickling import pickle_for_child, pickle_plainly
from ...evaluation.pool import WorkerPool
from ...evaluation.processes import Child, Parent, Supervisor
from ...problem.objective import Builtin
from ..node.member import MemberOptions, new_name
from ..node.node import Node
from ..transport.sockets import Security, Sockets

_ISLANDS_PER_SHARED_POOL = 8
_DEATHS_PER_NODE, _DEATHS_SECONDS = 10, 60.0
"""Nodes that die more often than this are not worth restarting."""


@dataclass(frozen=True)
class Job:
    """What a node process is to do."""

    plan: Plan
    pickled: bytes | None
    """The problem for its worker processes; None if the node may call the objective itself."""
    preconditions: bytes | None
    """The problem with no code but its preconditions, which the node applies itself."""
    options: MemberOptions
    workers: int
    security: Security
    first_worker: int = 0
    """The number on this host of its first worker."""
    name: str = ""

    def sent_to(self, coordinator: str) -> "Job":
        return dataclasses.replace(self, options=dataclasses.replace(self.options, coordinator=coordinator))


def make_jobs(
    plan: Plan, options: MemberOptions, workers: int, security: Security, first_worker: int = 0, same_host: bool = True
) -> list[Job]:
    listen = options.listen
    parts = [(options, workers)]
    if isinstance(listen, dict):
        parts = [
            (dataclasses.replace(options, listen={island: listen[island] for island in islands}), share)
            for islands, share in divide(sorted(listen), workers)
        ]
    problem = plan.problem
    harmless = isinstance(problem.objective, Builtin) and not problem.constraints and workers == len(parts)
    pickled = None if harmless else pickle_for_child(problem, same_host)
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
    """The islands and the number of workers of each node process.

    Spare workers are pooled among several islands, so that none idles while a batch waits for its last point.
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
        self._heard: deque[tuple[Child, list[object]]] = deque()
        self._finishing = False
        self.error: IslandsError | None = None

    def __enter__(self) -> Self:
        try:
            self._start(self._jobs)
        except BaseException:
            self._supervisor.close()
            raise
        # A node that logs much would stand still if its pipe were read only at each `look`.
        asyncio.get_running_loop().add_reader(self._supervisor.fileno(), self._listen)
        return self

    def __exit__(self, *_: object) -> None:
        asyncio.get_running_loop().remove_reader(self._supervisor.fileno())
        self._supervisor.close()

    @property
    def running(self) -> bool:
        return bool(self._running)

    def look(self, revive_all: bool = False) -> None:
        """Restart the nodes that have died and, with `revive_all`, those that have left."""
        self._listen()
        while self._heard:
            self._hear(*self._heard.popleft(), revive_all)

    def kill(self, names: set[str]) -> None:
        """End frozen nodes, so that they are restarted."""
        for child, job in self._running.items():
            if job.name in names:
                child.process.kill()

    async def finish(self, seconds: float) -> None:
        """Ask the nodes to leave, and give them this long."""
        self._finishing = True
        for child in self._running:
            child.process.send_signal(signal.SIGTERM)
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(seconds):
                while self._running:
                    await asyncio.sleep(0.01)
                    self.look()

    def _listen(self) -> None:
        try:
            for heard in self._supervisor.poll():
                self._heard.append(heard)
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
        # All are started before any is spoken to, so that they load Python side by side.
        started = {self._supervisor.start(): dataclasses.replace(job, name=new_name()) for job in jobs}
        self._running |= started
        for child, job in started.items():
            child.send(pickle_plainly(job, "the algorithm"))

    def _hear(self, child: Child, message: list[object], revive_all: bool) -> None:
        match message:
            case ["ended", str(ending)]:
                job = self._running.pop(child)
                if (child.process.returncode or revive_all) and not self._finishing and self.error is None:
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
