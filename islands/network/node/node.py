"""A node: the member that runs some islands, and the workers that they share."""

import math
import os
import socket
import time
from collections.abc import Callable, Mapping

import numpy as np
from msgspec.structs import replace

from ...algorithms.search import Pace
from ...archipelago.budget import CALLS_PER_WORKER
from ...archipelago.front import known_front
from ...archipelago.island import Island
from ...archipelago.island_state import read_island_state
from ...archipelago.outage import Outage
from ...archipelago.plan import Plan
from ...archipelago.seeds import OBJECTIVE_STREAM
from ...archipelago.statistics import IslandStatus
from ...evaluation.interface import Workers
from ...evaluation.record import Evaluations, Trials
from ...evaluation.recorder import Recorder
from ...evaluation.shutdown import ShutdownFilter
from ...interrupts import GRACE_SECONDS
from ..transport.sockets import Sockets
from ..transport.wire import Directory, Hello, Report, Welcome
from .member import TICK_SECONDS, Member, MemberOptions
from .schedules import FreeRunning, InRounds, Schedule

_STOP_GRACE_SECONDS = 5.0
"""How long calls under way may take to return after a stop rule or `islands stop` has ended the run."""

_UNPROVEN_CALLS_PER_WORKER, _MOST_CALLS_PER_WORKER = 32, 1e9
"""The most that a node asks for before a call has given a value, since the objective may always fail, and after."""

IslandRows = tuple[Island, int]
"""An island, and the number of its points in a chunk."""


class Node(Member):
    """Asks its islands for points, hands them to its workers, and reports to the coordinator."""

    def __init__(self, sockets: Sockets, plan: Plan, options: MemberOptions, workers: Workers, name: str = "") -> None:
        super().__init__(sockets, plan.description, options, name)
        self.workers = workers.size
        self.islands: dict[int, Island] = {}
        self._plan = plan
        self._workers = workers
        self._schedule: Schedule = FreeRunning(self.islands, self.peers)
        self._queue: list[Island] = []
        """The islands that may hand out points, with the one that has waited longest first."""
        self._moved_away: list[Island] = []
        """Islands that have moved to another node. What they did here is still to be reported."""
        self._horizon = 0.0
        self._outage = Outage(None)
        self._began = time.monotonic()
        self._recorder = Recorder(
            self.name, self._sender.append, plan.problem.vectorized, workers.size, socket.gethostname()
        )
        self._leaving: list[Island] = []
        self._vacated: tuple[int, ...] = ()
        self._with_backlog: list[Island] = []
        """Islands that have logged calls to replay before they search on."""
        self._is_done = self._must_report = self._out_of_time = self._was_slow = False

    def _hello(self) -> Hello:
        return replace(super()._hello(), known_front=known_front(self._plan.problem.known))

    async def prepare(self, interrupted: Callable[[], bool]) -> None:
        self._shutdown = ShutdownFilter(interrupted)
        if (descriptor := self._workers.fileno()) is not None:
            self.poller.watch(descriptor, self._workers.hand_out_waiting)
        while self._workers.idle < self.workers and not interrupted():
            await self.poller.wait(TICK_SECONDS)
            self._workers.collect()

    def begin(self, welcome: Welcome) -> None:
        self._plan = self._plan.with_description(self.description)
        self._schedule = (InRounds if welcome.sync else FreeRunning)(self.islands, self.peers)
        self._seed, self._horizon = welcome.seed, welcome.horizon
        self._outage, directory = Outage(welcome.stop.max_outage), welcome.directory
        # With the edition in its seed, a restarted node does not draw the same noise again.
        stream = [welcome.seed, OBJECTIVE_STREAM, min(directory.islands, default=0), directory.edition]
        self._workers.configure(stream, self.description.stop_at)

    def assign(self, directory: Directory) -> None:
        for number in self.islands.keys() - set(directory.islands):
            self._moved_away.append(self.islands.pop(number))
        states, backlogs = dict(directory.states), dict(directory.backlogs)
        for number in directory.islands:
            if number not in self.islands:
                state = read_island_state(states[number]) if number in states else None
                island = Island(number, self._plan, self._seed, directory.edition, state, self.islands.values)
                if number in backlogs:
                    island.catch_up(backlogs[number])
                if number in directory.forked:
                    island.fork()
                island.release()
                self.islands[number] = island
                if state is None and (best := island.best):
                    self._is_done |= best.reaches(self.description.final_value)  # a known point may do so
        self._leaving = [self.islands[number] for number in directory.leaving if number in self.islands]
        self._queue = [island for island in self.islands.values() if island not in self._leaving]
        self._with_backlog = [island for island in self._queue if island.backlog]
        for number, island in self.islands.items() if self.description.graph.per_node else ():
            island.set_neighbours(self.peers.targets[number])
            island.share_budget_among(max(1, directory.searching))
        self._set_pace()
        self._outage.include(self._queue)
        self._vacated, self._must_report = (), True

    def pending(self) -> int:
        return sum(island.pending for island in (*self._moved_away, *self.islands.values()))

    def work(self) -> float:
        if self.order.probe and self.description.space.contains(point := np.array([self.order.probe])):
            for island in self._queue:
                island.review.point = point[0]
        self._take_results(self._workers.collect())
        self._schedule.update(self.order)
        if self._was_slow != self._workers.sizer.is_slow:
            self._set_pace()
        if self._with_backlog:
            self._replay()
        has_time = self._workers.sizer.has_time_for_a_call(self.seconds_left)
        is_backed_up = self._sender.is_backed_up and not self._recorder.mark.is_slow
        may_begin = has_time and not (self._is_done or self.is_giving_up or self.awaits_confirmation or is_backed_up)
        handed_out = may_begin and (self._probe() if self._outage.is_on else self._hand_out())
        if self._out_of_time != (not has_time and not self.pending()):
            self._out_of_time, self._must_report = not self._out_of_time, True
        inline = self._workers.fileno() is None
        if handed_out and inline:
            self._take_results(self._workers.collect())
            _let_others_run()
        self._recorder.flush_if_due()
        if (vacated := tuple(island.id for island in self._leaving if not island.pending)) != self._vacated:
            self._vacated = vacated
            self.report(with_snapshots=True)
        if self._schedule.needs_report():
            self.report(self.order.snapshot)
        elif self._must_report or self._sender.needs_report:
            self.report()
        held = self._shutdown.seconds_held
        if (handed_out and inline) or self._workers.has_results:
            return 0
        return TICK_SECONDS if held is None else min(held, TICK_SECONDS)

    async def finish_calls(self, interrupted: Callable[[], bool]) -> None:
        began, schedule = self.poller.awake, self._schedule
        self._workers.cancel_waiting()
        while True:
            self._take_results(self._workers.collect())
            schedule.update(self.order)
            if self._must_report:
                self.report()
            by_rule = self.order.stop not in (None, "interrupted", "failed") and not interrupted()
            late = self.poller.awake - began > (_STOP_GRACE_SECONDS if by_rule else GRACE_SECONDS)
            waits = self.order.wait and not interrupted() and self.pending()
            if (late and not waits) or not (self.pending() or schedule.exchanging):
                return
            await self.poller.wait(TICK_SECONDS)
            self.exchange_messages()

    def search_parts(self) -> tuple[int, Mapping[int, Island]]:
        return self._schedule.round, {} if self._schedule.exchanging else self.islands

    def fill_report(self, report: Report) -> Report:
        if report.final:
            self._take_results(self._workers.abandon(), flush=True)
            self._recorder.close()
        self._recorder.flush()
        self._must_report = False
        return replace(
            report,
            statuses=self._statuses(),
            improvements=tuple(step for island in self.islands.values() for step in island.take_improvements()),
            pending=self.pending(),
            want=self._want(),
            out_of_time=self._out_of_time,
            turn=self._schedule.turn,
            returned=self._schedule.returned,
            vacated=self._vacated,
        )

    def _statuses(self) -> tuple[IslandStatus, ...]:
        """Returns the islands' statuses. Only the best has its outputs and constraint values, which can be large."""
        statuses = [island.status() for island in (*self._moved_away, *self.islands.values())]
        best_rank = min((status.best.rank for status in statuses if status.best), default=None)
        return tuple(
            replace(status, best=replace(best, outputs={}, constraint_values=(), limits=()))
            if (best := status.best) and (best.outputs or best.constraint_values) and best.rank != best_rank
            else status
            for status in statuses
        )

    def _want(self) -> int:
        """Returns how many unspent calls it asks for: enough to keep its workers busy for `Welcome.horizon`."""
        if self.options.logs is None and self._recorder.mark.call_seconds is not None and self._recorder.mark.is_slow:
            return self.workers  # without a log, a kill would write off all that it holds
        has_value = any(island.best for island in self.islands.values())
        most = _MOST_CALLS_PER_WORKER if has_value else _UNPROVEN_CALLS_PER_WORKER
        return self.workers * math.ceil(max(CALLS_PER_WORKER, min(most, self._workers.sizer.rate * self._horizon)))

    def _set_pace(self) -> None:
        """Tells the islands their workers and whether calls are slow, except in a run that a seed must repeat."""
        self._was_slow, count = self._workers.sizer.is_slow, max(1, len(self.islands))
        is_alone = self.workers == 1 and count == self.description.graph.islands
        for island in () if self.description.sync or is_alone else self.islands.values():
            island.set_pace(Pace(-(-self.workers // count), self._was_slow, self._workers.hand_out_waiting))

    def _replay(self) -> None:
        for island in self._with_backlog:
            while island.backlog and self._schedule.is_active(island):
                island.replay()
                self._schedule.ended(island, 0, 0)
        self._with_backlog = [island for island in self._with_backlog if island.backlog]

    def _submit(self, parts: list[tuple[Island, Trials]]) -> None:
        """Hands a chunk to the workers. Slow calls are logged and reported first, so that a crash cannot hide them."""
        if any([self._recorder.began(trials) for _, trials in parts]):  # noqa: C419 (each must be told)
            self.report()
        trials = parts[0][1]
        if len(parts) > 1:
            trials = Trials(*map(np.concatenate, zip(*(own for _, own in parts), strict=True)))
        self._workers.submit([(island, len(own.ids)) for island, own in parts], trials)

    def _hand_out(self) -> bool:
        """Gives the workers all the chunks that they have room for. Returns False if there was nothing to give."""
        chunks, workers, first_room = 0, self._workers, self._workers.room
        while workers.room and (asked := self._next_chunk() or self._ask_ahead()):
            chunks += 1
            self._submit(asked)
            workers.hand_out_waiting()
            # Workers that are quicker than the search always have room, but results and orders must be read too.
            if chunks >= first_room and workers.has_results:
                break
        return chunks > 0

    def _probe(self) -> bool:
        """During an outage, hands out the next call that tests whether the objective works again, if that is due."""
        for island in self._queue if self._outage.is_due(self._queue) else ():
            if self._schedule.allowance(island) > 0 and (asked := self._ask(island, 1)):
                self._workers.replace_idle()
                self._submit(asked)
                return True
        return False

    def _next_chunk(self) -> list[tuple[Island, Trials]]:
        """Returns points of the islands that have waited longest. Small batches of cheap calls share one chunk."""
        asked: list[tuple[Island, Trials]] = []
        room, idle, sizer = 0, max(1, self._workers.idle), self._workers.sizer
        for island in self._queue:
            allowance = self._schedule.allowance(island)
            if allowance > 0 and (ready := island.ready()):
                room = room or sizer.size(ready, allowance)
                asked += self._ask(island, min(room, -(-min(ready, allowance) // idle)))
                room -= len(asked[-1][1].ids)
                if not room or idle > 1:
                    break
        return asked

    def _ask_ahead(self) -> list[tuple[Island, Trials]]:
        """Returns points of a new batch from an island that is still waiting for the results of earlier ones."""
        if not self.description.sync:
            for island in sorted(self._queue, key=lambda island: island.pending):
                if self._schedule.allowance(island) > 0 and island.ready(ahead=True):
                    return self._next_chunk()
        return []

    def _ask(self, island: Island, limit: int) -> list[tuple[Island, Trials]]:
        if (trials := island.ask(limit)) is None:
            return []
        self._schedule.began(len(trials.ids))
        return [(island, trials)]

    def _take_results(self, done: list[tuple[list[IslandRows], Evaluations]], flush: bool = False) -> None:
        for parts, evaluations in self._shutdown.pass_on(done, flush):
            start = 0
            for island, count in parts:
                self._tell(island, evaluations if len(parts) == 1 else evaluations.rows(slice(start, start + count)))
                start += count
            if not flush:
                self._workers.hand_out_waiting()

    def _tell(self, island: Island, evaluations: Evaluations) -> None:
        """Logs the results, gives them to their island, and notes whether the coordinator must hear of them now."""
        stop, flag, nfev = self.description.stop, island.flag, island.nfev
        self._recorder.ended(evaluations, island.stint, island.method_of(evaluations.ids.item(0)))
        self._must_report |= self._recorder.mark.is_slow
        generation_ended = island.tell(evaluations)
        if self._outage.note(island, self._queue, time.monotonic() - self._began):
            self._must_report = True
            if self._outage.is_on:
                self._workers.cancel_waiting()
        self._schedule.ended(island, len(evaluations), island.nfev - nfev)
        if generation_ended and island in self._queue:
            self._queue.remove(island)
            self._queue.append(island)
        if self.description.sync:
            return
        if island.exhausted or (island.best is not None and island.best.reaches(self.description.final_value)):
            self._is_done = self._must_report = True
            self._workers.cancel_waiting()
        elif evaluations.failure or (island.best is None and evaluations.failures()):
            self._must_report = True
        elif island.best is not None and island.best.reaches(self.description.target_value):
            self._must_report = True  # the coordinator ends a fit, once the best of all islands has its errors
        elif generation_ended:
            self._must_report |= flag != island.flag and stop.ends_on_flags
            self._must_report |= stop.stagnation is not None and island.generation % stop.stagnation == 0


def _let_others_run() -> None:
    # With more nodes than cores, a time slice lasts many generations, and would delay the others' migrants as long.
    if hasattr(os, "sched_yield"):
        os.sched_yield()
