"""The lock-step driver: all islands in one process, one after another, deterministically."""

import time
from collections.abc import Callable
from typing import Any, Protocol

from ..evaluation.inline import Evaluating
from ..evaluation.record import Outcome
from ..interrupts import GRACE_SECONDS
from ..serialization import Floats, Indices, Stateful, pack, unpack
from .history import IslandHistory
from .island import Island
from .memespace import Memespace
from .plan import Plan
from .rounds import next_turn, round_is_over
from .run_state import Checkpoint, Reservation, RunState
from .seeds import OBJECTIVE_STREAM
from .termination import Reason
from .topology import BROKER

_WAIT_SECONDS = 0.05


class Scribe(Protocol):
    """Is told of every chunk before it is evaluated, and after."""

    def began(self, points: Floats) -> None: ...

    def ended(self, island: int, points: Floats, outcome: Outcome) -> None: ...


class LockStep(RunState):
    def __init__(self, plan: Plan, saved: Checkpoint | None = None) -> None:
        super().__init__(plan.description, saved)
        description = plan.description
        self.islands = [Island(island, plan, self.seed, self.epoch) for island in range(description.graph.islands)]
        self.memespace = Memespace(description, self.seed) if description.graph.has_broker else None
        self.scribe: Scribe | None = None
        self.reserved = 0
        """Calls that may follow before the next promises are stored."""
        self._origin = 0.0
        for place, state in saved.states if saved else ():
            self._residents()[place].restore(unpack(state))

    def run(self, pool: Evaluating, look: Callable[[], Reason | None]) -> Reason:
        """Search until a rule holds, or `look`, which is called between evaluations, gives a reason."""
        pool.configure([self.seed, OBJECTIVE_STREAM, self.life], self.description.stop_at)
        self._origin = time.monotonic() - self.seconds
        try:
            reason = self._reason_to_break_off()
            while not reason:
                reason = self._turn(pool, look)
            deadline = time.monotonic() + GRACE_SECONDS
            while not pool.idle and time.monotonic() < deadline:
                self._take(pool.collect(_WAIT_SECONDS))
        except KeyboardInterrupt:
            reason = "interrupted"
        finally:
            self._take(pool.abandon())
            self._count_traffic()
            self.reserved = 0
        return reason

    def promises(self) -> Reservation:
        lost = self.termination.lost
        return Reservation(self.life, self.statistics.nfev + lost + self.reserved, lost, self.statistics.best)

    def _states(self) -> tuple[dict[int, bytes], dict[str, Any] | None]:
        self._count_traffic()
        stagnation = self.termination.stagnation
        states = {place: pack(resident.state()) for place, resident in self._residents().items()}
        return states, stagnation.state() if stagnation else None

    def _logbooks(self) -> tuple[IslandHistory, ...]:
        return tuple(island.logbook() for island in self.islands)

    def _residents(self) -> dict[int, Stateful]:
        return dict(enumerate(self.islands)) | ({BROKER: self.memespace} if self.memespace else {})

    def _turn(self, pool: Evaluating, look: Callable[[], Reason | None]) -> Reason | None:
        islands, remaining = self.islands, self.termination.remaining
        if (remaining == 0 or round_is_over(islands)) and (reason := self.termination.verdict(range(len(islands)))):
            return reason
        turn = next_turn(islands, remaining, self.description.starts)
        self._deliver(turn.round)
        for number, allowance in turn.allowances:
            island = islands[number]
            last = island.nfev + allowance
            while island.generation == turn.round and island.nfev < last:
                if pool.idle:
                    self._submit(island, last - island.nfev, pool)
                self._take(pool.collect(_WAIT_SECONDS))
                if reason := self._reason_to_break_off() or look():
                    return reason
        return None

    def _reason_to_break_off(self) -> Reason | None:
        # Only a sync run must end where the network driver would: at the end of the round.
        if not self.description.sync and (reason := self.termination.urgent()):
            return reason
        return "max_time" if self.termination.out_of_time(self.seconds) else None

    def _submit(self, island: Island, allowance: int, pool: Evaluating) -> None:
        island.available()
        rows = island.batch.take(min(allowance, pool.sizer.chunk))
        points = island.batch.points[rows]
        if self.scribe is not None:
            self.scribe.began(points)
        pool.submit((island, rows, points), points)

    def _take(self, outcomes: list[tuple[tuple[Island, Indices, Floats], Outcome]]) -> None:
        self.seconds = time.monotonic() - self._origin
        for (island, rows, points), outcome in outcomes:
            if self.scribe is not None:
                self.scribe.ended(island.id, points, outcome)
            try:
                island.give(rows, outcome)
            finally:
                self.statistics.add("", island.status(), self.seconds)

    def _count_traffic(self) -> None:
        for island in self.islands:
            self.statistics.add("", island.status(), self.seconds)

    def _deliver(self, generation: int) -> None:
        for island in self.islands:
            if island.harbour.outbox and island.generation == generation:
                for parcel in island.harbour.dispatch():
                    to_broker = parcel.to == BROKER and self.memespace
                    for arriving in to_broker.trade(parcel) if to_broker else [parcel]:
                        self.islands[arriving.to].harbour.receive(arriving)
