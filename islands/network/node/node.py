"""A node: some islands and the evaluators that they share, as one member of a run."""

import itertools
import math
import os
from collections import deque
from collections.abc import Callable, Mapping

import msgspec
import numpy as np

from ...archipelago.history import IslandHistory
from ...archipelago.island import Island
from ...archipelago.plan import Plan
from ...archipelago.seeds import OBJECTIVE_STREAM
from ...evaluation.inline import Workers
from ...evaluation.record import Outcome
from ...interrupts import GRACE_SECONDS
from ...serialization import Indices, Stateful, unpack
from ...storage.evaluations_csv import Evaluated
from ..transport.sockets import Sockets
from ..transport.wire import MAX_MESSAGE_BYTES, Directory, Report, Welcome
from .member import TICK_SECONDS, Member, MemberOptions
from .schedules import FreeRunning, InRounds, Schedule

_GRACE_SECONDS = 5.0
"""How long calls under way may take to return after a stop rule has ended the run."""
_MOST_UNLOGGED = 100_000
"""Chunks that wait for the table of evaluations. If the coordinator stays away, the oldest are lost."""
_MOST_LOG_BYTES = MAX_MESSAGE_BYTES // 5
_CHUNKS_PER_REPORT = 100
_LONG_CHUNK_SECONDS = 0.1
_MOST_HURRIED_WORKERS = 8
"""Among more, one is soon free anyway, and hurrying would only idle the others."""
_MOST_HURRIED_CALLS_PER_SECOND = 300
"""Quicker calls cannot afford to wait for each hand-over."""

Piece = tuple[Island, Indices]
"""Rows of an island's batch."""


class Node(Member):
    def __init__(self, sockets: Sockets, plan: Plan, options: MemberOptions, pool: Workers, name: str = "") -> None:
        super().__init__(sockets, plan.description, options, name)
        self.workers = pool.size
        self.islands: dict[int, Island] = {}
        self._plan = plan
        self._pool = pool
        self._schedule: Schedule = FreeRunning(self.islands, self.peers)
        self._queue: list[Island] = []
        self._retired: list[Island] = []
        """Islands that have moved to another node. What they did here is still to be reported."""
        self._horizon = 0.0
        self._evaluated: deque[tuple[int, Evaluated]] | None = None
        self._numbers = itertools.count(1)
        self._done = self._news = False

    async def prepare(self, interrupted: Callable[[], bool]) -> None:
        if (descriptor := self._pool.fileno()) is not None:
            self.poller.watch(descriptor, self._pool.attend)
        while self._pool.idle < self.workers and not interrupted():
            await self.poller.wait(TICK_SECONDS)
            self._pool.collect()

    def begin(self, welcome: Welcome) -> None:
        self._plan = Plan(self.description, self._plan.problem, self._plan.algorithms)
        self._schedule = (InRounds if welcome.sync else FreeRunning)(self.islands, self.peers)
        self._seed, self._horizon = welcome.seed, welcome.horizon
        self._evaluated = deque(maxlen=_MOST_UNLOGGED) if welcome.log_evaluations else None
        directory = welcome.directory
        # The edition keeps a restarted node from drawing the same noise again.
        stream = [welcome.seed, OBJECTIVE_STREAM, min(directory.islands, default=0), directory.edition]
        self._pool.configure(stream, self.description.stop_at)

    def settle(self, directory: Directory, states: dict[int, list[bytes]]) -> None:
        for number in self.islands.keys() - set(directory.islands):
            self._retired.append(self.islands.pop(number))
        for number in directory.islands:
            if number not in self.islands:
                self.islands[number] = island = Island(number, self._plan, self._seed, directory.edition)
                if known := [unpack(state) for state in states.get(number, ())]:
                    island.restore(max(known, key=lambda state: state["evaluations"] + state["generation_evals"]))
        self._queue = list(self.islands.values())
        self._news = True

    def work(self) -> float:
        self._take(self._pool.collect())
        self._schedule.update(self.order)
        handed_out = not self._done and self._hand_out()
        inline = self._pool.fileno() is None
        if handed_out and inline:
            self._take(self._pool.collect())
            _let_others_run()
        if self._schedule.needs_report() or self._news:
            self._news = False
            self.report(self.order.snapshot)
        return 0 if handed_out and inline else TICK_SECONDS

    async def wind_down(self, interrupted: Callable[[], bool]) -> None:
        began, schedule = self.poller.awake, self._schedule
        self._pool.recall()
        while True:
            self._take(self._pool.collect())
            schedule.update(self.order)
            by_rule = self.order.stop not in (None, "interrupted", "failed") and not interrupted()
            late = self.poller.awake - began > (_GRACE_SECONDS if by_rule else GRACE_SECONDS)
            if late or not (schedule.under_way.total() or schedule.exchanging):
                return
            await self.poller.wait(TICK_SECONDS)
            self.keep_in_touch()

    def residents(self) -> tuple[int, Mapping[int, Stateful]]:
        return self._schedule.round, {} if self._schedule.exchanging else self.islands

    def logbook(self, place: int) -> IslandHistory:
        return self.islands[place].logbook()

    def fill_report(self, report: Report) -> Report:
        if report.final:
            self._take(self._pool.abandon())
        while self._evaluated and self._evaluated[0][0] <= self.order.logged:
            self._evaluated.popleft()
        return msgspec.structs.replace(
            report,
            statuses=tuple(island.status() for island in (*self._retired, *self.islands.values())),
            under_way=self._schedule.under_way.total(),
            want=self._want(),
            turn=self._schedule.turn,
            evaluated=self._unlogged(),
        )

    def _want(self) -> int:
        # Until a call has given a value, the objective may be one that always fails.
        proven = any(island.best for island in self.islands.values())
        return self.workers * math.ceil(max(4, min(1e9 if proven else 32, self._pool.sizer.rate * self._horizon)))

    def _unlogged(self) -> tuple[tuple[int, Evaluated], ...]:
        """The oldest rows that the coordinator lacks, as many as fit beside the states."""
        rows = self._evaluated or ()
        sizes = itertools.accumulate(entry.points.nbytes + 24 * len(entry.points) + 200 for _, entry in rows)
        return tuple(pair for pair, size in zip(rows, sizes, strict=True) if size < _MOST_LOG_BYTES)

    def _hand_out(self) -> bool:
        """Give every idle evaluator a chunk. False if there was nothing to give."""
        handed_out, pool, hurried = False, self._pool, self._is_hurried()
        while (pool.idle if hurried else pool.room) and (pieces := self._next_chunk(hurried)):
            handed_out = True
            tables = [island.batch.points[rows] for island, rows in pieces]
            pool.submit(pieces, tables[0] if len(tables) == 1 else np.concatenate(tables))
        return handed_out

    def _is_hurried(self) -> bool:
        """Whether the first island is improving the node's best in small batches, which must not wait behind others."""
        first = self._queue[0] if self._queue else None
        if self.workers > _MOST_HURRIED_WORKERS or self._pool.sizer.rate > _MOST_HURRIED_CALLS_PER_SECOND:
            return False
        if not (first and first.best and first.algorithm.mid_generation):
            return False
        leads = all(island.best is None or first.best.score < island.best.score for island in self._queue[1:])
        return leads and first.best.generation >= first.generation - 1

    def _next_chunk(self, hurried: bool) -> list[Piece]:
        """Points of the islands that have waited longest. Several cheap batches share one hand-over."""
        room, idle = self._pool.sizer.chunk, max(1, self._pool.idle)
        pieces: list[Piece] = []
        for island in self._queue:
            allowance = self._schedule.allowance(island)
            if allowance > 0 and (available := island.available()):
                if not pieces and not hurried:
                    room = max(room, self._long_chunk(available, allowance))
                rows = island.batch.take(min(room, -(-min(available, allowance) // idle)))
                self._schedule.began(island, len(rows))
                pieces.append((island, rows))
                room -= len(rows)
                if not room or idle > 1:
                    break
        return pieces

    def _long_chunk(self, available: int, allowance: int) -> int:
        """A hand-over idles its worker, so chunks are long until the end of the batch or of the allowance is near."""
        if self.workers == 1:
            return 0
        return min(available // 3, allowance // (2 * self.workers), int(self._pool.sizer.rate * _LONG_CHUNK_SECONDS))

    def _take(self, outcomes: list[tuple[list[Piece], Outcome]]) -> None:
        for pieces, outcome in outcomes:
            start = 0
            for island, rows in pieces:
                self._give(island, rows, outcome.part(start, start + len(rows)))
                start += len(rows)

    def _give(self, island: Island, rows: Indices, outcome: Outcome) -> None:
        stop, flag = self.description.stop, island.flag.holds
        if self._evaluated is not None and len(outcome.scores):
            self._evaluated.append(
                (number := next(self._numbers), Evaluated.of(island.id, island.batch.points[rows], outcome))
            )
            self._news |= number % _CHUNKS_PER_REPORT == 0 and not self.description.sync
        generation_ended = island.give(rows, outcome)
        self._schedule.ended(island, len(rows), outcome.calls)
        if generation_ended and island in self._queue:
            self._queue.remove(island)
            self._queue.append(island)
        if self.description.sync:
            return
        target = self.description.target_score
        if island.search.exhausted or (target is not None and island.best and island.best.score <= target):
            self._done = self._news = True
            self._pool.recall()
        elif outcome.first_failure or (outcome.failures and island.best is None):
            self._news = True
        elif generation_ended:
            self._news |= flag != island.flag.holds and stop.ends_on_flags
            self._news |= stop.stagnation is not None and island.generation % stop.stagnation == 0


def _let_others_run() -> None:
    # With more nodes than cores, a time slice is many generations long, and migrants would come that late.
    if hasattr(os, "sched_yield"):
        os.sched_yield()
