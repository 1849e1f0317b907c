"""The lock-step driver: all islands in one process, one after another, deterministically."""

import time
from collections.abc import Callable

from ..evaluation.evaluators import Evaluators
from ..evaluation.outcome import Outcome
from ..plain import Indices
from .graphs import BROKER
from .island import Island
from .memespace import Memespace
from .plan import Plan
from .referee import Reason, Referee
from .rounds import next_turn, round_is_over
from .seeds import OBJECTIVE_STREAM
from .tally import Tally

_WAIT_SECONDS = 0.05


def stopwatch(already: float = 0.0) -> Callable[[], float]:
    began = time.monotonic() - already
    return lambda: time.monotonic() - began


class LockStep:
    """`clock` gives the seconds that the run has lasted."""

    def __init__(self, plan: Plan, seed: int, clock: Callable[[], float], name: str = "") -> None:
        self._description = description = plan.description
        self._clock = clock
        self._seed = seed
        self._name = name
        self.islands = [Island(island, plan, seed) for island in range(description.graph.islands)]
        self.memespace = Memespace(description, seed) if description.graph.has_broker else None
        self.tally = Tally()
        self.referee = Referee(description, self.tally)

    def run(self, evaluators: Evaluators, look: Callable[[], Reason | None]) -> Reason:
        """Search until a rule holds, or `look`, which is called between evaluations, gives a reason."""
        evaluators.configure([self._seed, OBJECTIVE_STREAM], self._description.stop_at)
        try:
            while not (reason := self._turn(evaluators, look)):
                pass
        except KeyboardInterrupt:
            reason = "interrupted"
        finally:
            for (island, rows), outcome in evaluators.abandon():
                self._give(island, rows, outcome)
            for island in self.islands:
                self.tally.add(self._name, island.status(), self._clock())
        return reason

    def _turn(self, evaluators: Evaluators, look: Callable[[], Reason | None]) -> Reason | None:
        statuses = [island.status() for island in self.islands]
        remaining = self.referee.remaining
        over = round_is_over(statuses)
        if (over or remaining == 0) and (reason := self.referee.verdict(range(len(statuses)))):
            return reason
        turn = next_turn(statuses, remaining, self._description.starts)
        self._deliver(turn.round)
        for number, allowance in turn.allowances:
            island = self.islands[number]
            last = island.nfev + allowance
            while island.generation == turn.round and island.nfev < last:
                if reason := self._step(island, last - island.nfev, evaluators, look):
                    return reason
        return None

    def _step(
        self, island: Island, allowance: int, evaluators: Evaluators, look: Callable[[], Reason | None]
    ) -> Reason | None:
        if evaluators.idle:
            island.available()
            rows = island.batch.take(min(allowance, evaluators.pace.chunk))
            evaluators.submit((island, rows), island.batch.points[rows])
        for (_, rows), outcome in evaluators.collect(_WAIT_SECONDS):
            self._give(island, rows, outcome)
        # Only a sync run must end where the network driver would: at the end of the round.
        if not self._description.sync:
            if self.referee.on_target:
                return "target"
            if self.referee.always_fails():
                return "failed"
            if self.tally.exhausted:
                return "exhausted"
        return "max_time" if self.referee.out_of_time(self._clock()) else look()

    def _give(self, island: Island, rows: Indices, outcome: Outcome) -> None:
        island.give(rows, outcome)
        self.tally.add(self._name, island.status(), self._clock())

    def _deliver(self, generation: int) -> None:
        for island in self.islands:
            if island.harbour.outbox and island.generation == generation:
                for parcel in island.harbour.dispatch():
                    to_broker = parcel.to == BROKER and self.memespace
                    for arriving in to_broker.trade(parcel) if to_broker else [parcel]:
                        self.islands[arriving.to].harbour.receive(arriving)
