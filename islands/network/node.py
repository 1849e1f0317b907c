"""A node: some islands and the evaluators that they share, as one member of a run."""

import math
import os
from collections.abc import Callable, Mapping

import msgspec
import numpy as np

from ..archipelago.island import Island
from ..archipelago.plan import Plan
from ..archipelago.seeds import OBJECTIVE_STREAM
from ..evaluation.evaluators import Evaluators
from ..evaluation.outcome import Outcome
from ..plain import Indices
from .member import TICK_SECONDS, Member
from .schedules import FreeRunning, InRounds, Schedule
from .sockets import Sockets
from .wire import Report, Welcome

_HORIZON_SECONDS = 600.0
"""A node asks for this much work at once, and can go on that long without its coordinator."""
_GRACE_SECONDS = 5.0
"""How long calls under way may take to return after a stop rule has ended the run."""
_INTERRUPT_GRACE_SECONDS = 0.5

Piece = tuple[Island, Indices]
"""Rows of an island's batch."""


class Node(Member):
    def __init__(
        self,
        sockets: Sockets,
        plan: Plan,
        listen: Mapping[int, str],
        coordinator: str,
        evaluators: Evaluators,
        name: str = "",
    ) -> None:
        super().__init__(sockets, plan.description, listen, coordinator, name)
        self.workers = evaluators.size
        self.islands: dict[int, Island] = {}
        self._plan = plan
        self._evaluators = evaluators
        self._schedule: Schedule = FreeRunning({}, self.post)
        self._queue: list[Island] = []
        self._done = False
        self._news = False

    async def prepare(self, interrupted: Callable[[], bool]) -> None:
        if (descriptor := self._evaluators.fileno()) is not None:
            self.waiter.watch(descriptor, self._evaluators.attend)
        while self._evaluators.idle < self.workers and not interrupted():
            await self.waiter.wait(TICK_SECONDS)
            self._evaluators.collect()

    def begin(self, welcome: Welcome) -> None:
        plan = Plan(self.description, self._plan.problem, self._plan.algorithms)
        self.islands = {island: Island(island, plan, welcome.seed) for island, _ in self.post.addresses}
        self._queue = list(self.islands.values())
        self._schedule = (InRounds if welcome.sync else FreeRunning)(self.islands, self.post)
        stream = [welcome.seed, OBJECTIVE_STREAM, min(self.islands)]
        self._evaluators.configure(stream, self.description.stop_at)

    def work(self) -> float:
        self._take(self._evaluators.collect())
        self._schedule.update(self.order)
        handed_out = not self._done and self._hand_out()
        inline = self._evaluators.fileno() is None
        if handed_out and inline:
            self._take(self._evaluators.collect())
            _let_others_run()
        if self._schedule.needs_report() or self._news:
            self._news = False
            self.report()
        return 0 if handed_out and inline else TICK_SECONDS

    async def wind_down(self, interrupted: Callable[[], bool]) -> None:
        began = self.waiter.awake
        self._evaluators.recall()
        self._take(self._evaluators.collect())
        while any(self._schedule.under_way.values()):
            by_rule = self.order.stop not in (None, "interrupted", "failed") and not interrupted()
            if self.waiter.awake - began > (_GRACE_SECONDS if by_rule else _INTERRUPT_GRACE_SECONDS):
                return
            await self.waiter.wait(TICK_SECONDS)
            self._take(self._evaluators.collect())
            self._schedule.update(self.order)
            self.keep_in_touch()

    def fill_report(self, report: Report) -> Report:
        if report.final:
            self._take(self._evaluators.abandon())
        return msgspec.structs.replace(
            report,
            statuses=tuple(island.status() for island in self.islands.values()),
            under_way=sum(self._schedule.under_way.values()),
            want=self.workers * math.ceil(max(4, self._evaluators.pace.rate * _HORIZON_SECONDS)),
            turn=self._schedule.turn,
        )

    def _hand_out(self) -> bool:
        """Give every idle evaluator a chunk. False if there was nothing to give."""
        handed_out = False
        while self._evaluators.room and (pieces := self._next_chunk()):
            handed_out = True
            tables = [island.batch.points[rows] for island, rows in pieces]
            self._evaluators.submit(pieces, tables[0] if len(tables) == 1 else np.concatenate(tables))
        return handed_out

    def _next_chunk(self) -> list[Piece]:
        """Points of the islands that have waited longest. Several cheap batches share one hand-over."""
        room, idle, pieces = self._evaluators.pace.chunk, max(1, self._evaluators.idle), []
        for island in self._queue:
            allowance = self._schedule.allowance(island)
            if allowance > 0 and (available := island.available()):
                rows = island.batch.take(min(room, -(-min(available, allowance) // idle)))
                self._schedule.began(island, len(rows))
                pieces.append((island, rows))
                room -= len(rows)
                if not room or idle > 1:
                    break
        return pieces

    def _take(self, outcomes: list[tuple[list[Piece], Outcome]]) -> None:
        for pieces, outcome in outcomes:
            start = 0
            for island, rows in pieces:
                self._give(island, rows, outcome.part(start, start + len(rows)))
                start += len(rows)

    def _give(self, island: Island, rows: Indices, outcome: Outcome) -> None:
        stop, flag = self.description.stop, island.flag.holds
        generation_ended = island.give(rows, outcome)
        self._schedule.ended(island, len(rows), outcome.calls)
        if generation_ended:
            self._queue.remove(island)
            self._queue.append(island)
        if self.description.sync:
            return
        target = self.description.target_score
        if island.search.exhausted or (target is not None and island.best and island.best.score <= target):
            self._done = self._news = True
            self._evaluators.recall()
        elif outcome.first_failure or (outcome.failures and island.best is None):
            self._news = True
        elif generation_ended:
            self._news |= flag != island.flag.holds and stop.ends_on_flags
            self._news |= stop.stagnation is not None and island.generation % stop.stagnation == 0


def _let_others_run() -> None:
    # With more nodes than cores, a time slice is many generations long, and migrants would come that late.
    if hasattr(os, "sched_yield"):
        os.sched_yield()
