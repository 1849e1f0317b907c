"""The lock-step driver: all islands in one process, one after another."""

import time
from collections import deque
from collections.abc import Callable, Iterable
from typing import Protocol

from ..algorithms.search import Pace
from ..evaluation.interface import Workers
from ..evaluation.log_entry import LogEntry
from ..evaluation.record import Evaluations, Trials
from ..evaluation.recorder import Recorder
from ..evaluation.shutdown import ShutdownFilter
from ..interrupts import GRACE_SECONDS
from .front import RunFront, known_front
from .island import Island
from .island_state import read_island_state
from .logged import Log, LogPlaces
from .memespace import Memespace
from .outage import Outage
from .plan import Plan
from .rounds import next_turn, round_is_over
from .run_state import Checkpoint, RunState
from .seeds import OBJECTIVE_STREAM
from .statistics import DRIVER
from .termination import Reason, StagnationState
from .topology import BROKER

_WAIT_SECONDS = 0.05


class Control(Protocol):
    """Says when a run is to end for a reason that is no stop rule."""

    interrupted: Callable[[], bool]

    def reason_to_stop(self, run_state: RunState) -> Reason | None:
        """Is called between chunks, and gives a reason if the run is to end."""

    def lets_calls_finish(self) -> bool:
        """Whether calls that are under way may finish after the end."""


class LockStep(RunState):
    """Hands out the points of its islands in rounds, and takes their evaluations back.

    `run` is the loop of a run on one worker, and `Optimizer` leaves that loop to its caller. If each chunk is told
    before the next is asked for, a seed repeats the run. Otherwise, unless the run is `sync`, islands go on ahead
    of their round rather than leave the caller without a point.
    """

    def __init__(
        self,
        plan: Plan,
        saved: Checkpoint | None = None,
        probes: bool = False,
        log: Log | None = None,
        workers: int = 1,
    ) -> None:
        """With `probes`, it tells an outage from a bad region, and `run` waits until the outage is over.

        `workers` is the number of points that the caller means to have pending.
        """
        super().__init__(plan.description, saved, log)
        graph, states = plan.description.graph, dict(saved.states if saved else ())
        stored = [read_island_state(states[island]) if island in states else None for island in graph.local]
        self.islands: list[Island] = []
        beside = self.islands.copy if probes else None
        self.islands += [Island(number, plan, self.seed, self.epoch, own, beside) for number, own in enumerate(stored)]
        if workers > 1 and not plan.description.sync:
            for island in self.islands:
                island.set_pace(Pace(-(-workers // len(self.islands)), is_slow=True))
        self._recorder = None if log is None else Recorder(DRIVER, self._write, plan.problem.vectorized, workers)
        if saved is not None and saved.log is not None:
            positions = {island: dict(saved.log.states).get(island, 0) for island in graph.local}
            for number, backlog in self.backlogs(positions).items():
                self.islands[number].catch_up(backlog)
        if self._front is not None and saved is None:
            self._front.add_known(known_front(plan.problem.known))
        self._outage = Outage(plan.description.stop.max_outage)
        self.pending = sum(island.pending for island in self.islands)
        self._memespace = Memespace(plan.description, self.seed) if graph.has_broker else None
        if self._memespace is not None and BROKER in states:
            self._memespace.restore(states[BROKER])
        self._is_ahead = self.pending > 0 and not plan.description.sync
        """Whether islands may have left their rounds, so that a round no longer says when to test the rules."""
        self._round = 0
        self._shares: deque[tuple[Island, int]] = deque()
        """The islands of this turn, each with the count of calls at which its share ends."""
        self._origin = time.monotonic() - self.seconds
        self._running = False
        # A known point may end the run before any call, and the statistics are ahead of an island with a backlog.
        if plan.problem.known is not None or any(island.backlog for island in self.islands):
            self.update_statistics()

    @property
    def finished(self) -> bool:
        return not self._running

    def verdict(self) -> Reason | None:
        """The rule, other than time, that ends the run now."""
        return self._urgent_reason() or self._prepare_turn()

    def ask(self, limit: int) -> Trials | None:
        """Up to `limit` points. None if the run has ended, the budget is handed out, or all islands must wait."""
        if self.verdict():
            return None
        if (remaining := self.remaining) is not None:
            limit = min(limit, remaining - self.pending)
        trials = (self._ask_in_turn(limit) or self._ask_ahead(limit)) if limit > 0 else None
        self.pending += len(trials.ids) if trials else 0
        return trials

    def tell(self, evaluations: Evaluations) -> None:
        """Take the results of the points that one `ask` gave, or of some of them."""
        self.seconds = time.monotonic() - self._origin
        self.pending -= len(evaluations.ids)
        island = self.islands[evaluations.ids.item(0) % len(self.islands)]
        if self._recorder is not None:
            self._recorder.ended(evaluations, self.epoch, island.method_of(evaluations.ids.item(0)))
        try:
            island.tell(evaluations)
        finally:
            self.statistics.add(DRIVER, island.status(), self.seconds, island.take_improvements())
        if self._outage.note(island, self.islands, self.seconds):
            self.update_statistics()

    def release(self) -> None:
        """Hand the pending points out again, since whoever had them is gone."""
        self.pending, self._is_ahead = 0, False
        for island in self.islands:
            island.release()

    def run(self, workers: Workers, control: Control, reserve: Callable[[int], None] | None = None) -> Reason:
        """Search on one worker until a rule holds, or `control` gives a reason.

        A run that can be resumed needs `reserve`, which is called before each chunk with its number of points.
        """
        shutdown, limit = ShutdownFilter(control.interrupted), self.description.stop.max_time

        def take(done: list[tuple[None, Evaluations]], flush: bool = False) -> None:
            for _, evaluations in (done := shutdown.pass_on(done, flush)):
                self.tell(evaluations)
            if not done:
                time.sleep(min(shutdown.seconds_held or 0, _WAIT_SECONDS))
                self.seconds = time.monotonic() - self._origin

        self.release()
        workers.configure([self.seed, OBJECTIVE_STREAM, self.life], self.description.stop_at)
        self._origin, self._running = time.monotonic() - self.seconds, True
        try:
            reason = self._reason_to_break_off()
            while not reason:
                is_down = self._outage.is_on
                if is_down and not self.pending and self.remaining != 0 and not self._outage.is_due(self.islands):
                    time.sleep(_WAIT_SECONDS)
                elif not self.pending and workers.idle:
                    if reason := self._prepare_turn():
                        break
                    if (island := self._shares[0][0]).backlog:
                        island.replay()
                        self.statistics.add(DRIVER, island.status(), self.seconds, island.take_improvements())
                        reason = self._reason_to_break_off()
                        continue
                    if limit is not None and not workers.sizer.has_time_for_a_call(limit - self.seconds):
                        return "max_time"
                    if is_down:
                        workers.replace_idle()
                    trials = self._ask_in_turn(workers.sizer.short)
                    assert trials is not None
                    self.pending += len(trials.ids)
                    if reserve is not None and self._recorder is not None:
                        reserve(len(trials.ids))
                        self._recorder.began(trials)
                    workers.submit(None, trials)
                take(workers.collect(_WAIT_SECONDS))
                reason = self._reason_to_break_off() or control.reason_to_stop(self)
            deadline = time.monotonic() + GRACE_SECONDS
            while self.pending and (time.monotonic() < deadline or self._may_finish_calls(control)):
                take(workers.collect(_WAIT_SECONDS))
        except KeyboardInterrupt:
            reason = "interrupted"
        finally:
            take(workers.abandon(), flush=True)
            if self._recorder is not None:
                self._recorder.close()
            self.update_statistics()
            self._running = False
        return reason

    def update_statistics(self) -> None:
        """Take the status of every island, since migrants change its counts even while it evaluates nothing."""
        for island in self.islands:
            self.statistics.add(DRIVER, island.status(), self.seconds)

    def evaluations(self) -> Iterable[LogEntry]:
        if self._recorder is not None:
            self._recorder.flush()
        return super().evaluations()

    def front(self) -> RunFront | None:
        if self._front is not None and self._recorder is not None:
            self._recorder.flush()
        return self._front

    def _write(self, entry: LogEntry) -> None:
        assert self.log is not None
        self.log_entry(entry)
        self.log.flush()

    def _states(self) -> tuple[dict[int, bytes], StagnationState | None, LogPlaces]:
        self.update_statistics()
        states = {island.id: island.state() for island in self.islands}
        if self._memespace is not None:
            states[BROKER] = self._memespace.state()
        places = LogPlaces()
        if self._recorder is not None and self.log is not None:
            self._recorder.flush()
            end = self.log.end
            places = LogPlaces(
                end, tuple((island.id, end) for island in self.islands), self.marks | {DRIVER: self._recorder.mark}
            )
        return states, self.termination.stagnation.state if self.termination.stagnation else None, places

    def _may_finish_calls(self, control: Control) -> bool:
        control.reason_to_stop(self)  # a second request may have come
        return control.lets_calls_finish() and not self.termination.out_of_time(self.seconds)

    def _urgent_reason(self) -> Reason | None:
        # Only a sync run must end where the network driver would: at the end of the round.
        return None if self.description.sync else self.termination.urgent()

    def _reason_to_break_off(self) -> Reason | None:
        return self._urgent_reason() or ("max_time" if self.termination.out_of_time(self.seconds) else None)

    def _prepare_turn(self) -> Reason | None:
        """Deal the next turn if this one is over, unless a rule ends the run."""
        shares = self._shares
        while shares and (shares[0][0].generation != self._round or shares[0][0].nfev >= shares[0][1]):
            shares.popleft()
        if shares and not self._is_ahead:
            return None
        islands, remaining = self.islands, self.remaining
        is_due = remaining == 0 or self._is_ahead or round_is_over(islands)
        if is_due and (reason := self.termination.verdict(range(len(islands)), remaining)):
            return reason
        if not shares:
            turn = next_turn(islands, remaining, self.description.starts)
            self._round = turn.round
            for number, more in turn.allowances:
                shares.append((islands[number], islands[number].nfev + more))
            if len(islands) > 1 or self._memespace:
                self._deliver([island for island in islands if island.generation == turn.round])
        return None

    def _ask_in_turn(self, limit: int) -> Trials | None:
        for island, last in self._shares:
            left = last - island.nfev - island.pending
            if island.generation == self._round and left > 0 and (trials := island.ask(min(limit, left))):
                return trials
        return None

    def _ask_ahead(self, limit: int) -> Trials | None:
        if self.description.sync:
            return None
        self._is_ahead = True
        self._deliver(self.islands)
        islands = sorted(self.islands, key=lambda island: island.nfev + island.pending)
        for ahead in (False, True):
            for island in islands:
                if trials := island.ask(limit, ahead):
                    return trials
        return None

    def _deliver(self, senders: list[Island]) -> None:
        for island in senders:
            for migrants in island.dispatch():
                memespace = self._memespace if migrants.to == BROKER else None
                for arriving in memespace.trade(migrants) if memespace else [migrants]:
                    self.islands[arriving.to].receive(arriving)
