"""What an island does about failed calls: it repeats them, and asks whether the objective still works."""

from typing import Literal

import numpy as np

from ..evaluation.chunks import SLOW_SECONDS
from ..evaluation.record import OK, Evaluations, Failure
from ..serialization import Floats, Natural, Record
from .batch import Batch

_FIRST_THRESHOLD = 4
"""So many failures in a row are suspicious. Each false alarm doubles the number, so probes stay few in any region."""
_MOST_KEPT = 64
"""The most failed points that are remembered, to be evaluated again if they turn out to be the start of an outage."""


class FailureState(Record, frozen=True):
    """What is stored of a `FailureReview`."""

    threshold: Natural
    streak: Natural
    told: np.ndarray
    told_before: np.ndarray
    attempts: tuple[tuple[int, int], ...]
    cleared: tuple[int, ...]
    outage: bool


class FailureReview:
    """Looks at the calls of a batch in the order of the batch, so that the order in which they end does not matter.

    A run of failures is either a bad region or an outage. A probe tells which: one more call at a point that worked.
    An island has at most one probe, which is the first of its batches.
    """

    def __init__(self, dimension: int, retries: int, sync: bool) -> None:
        self.is_needed = False
        """Whether any call has failed."""
        self.outage = False
        self.point: Floats | None = None
        """The point of the last probe, or the one to use for the next."""
        self.cause: Failure | None = None
        """Why the last probe failed."""
        self._retries, self._sync = retries, sync
        self._is_slow = False
        self._probe_worked: bool | None = None
        self._threshold = _FIRST_THRESHOLD
        self._streak = 0
        """The failures in a row at the end of the batches that have ended."""
        self._told: Floats = np.empty((0, dimension))
        """The failed points that the search takes for bad ones, although no call has surely worked since."""
        self._told_before = np.empty(0, np.int64)
        """For each of them, the first id that was given after it had failed."""
        self._attempts: dict[int, int] = {}
        """How often each point of an open batch has been repeated, by id."""
        self._cleared: set[int] = set()
        """The open batches during which a probe has worked, each by its first id."""

    def note_duration(self, seconds: float) -> None:
        self._is_slow |= seconds >= SLOW_SECONDS

    def judge(self, batch: Batch, told: Evaluations) -> Literal["believed", "held", "suspicious"]:
        """Decide about the failures of a batch, now that `told` has come. Those with attempts left are reopened.

        "believed" lets the search be told of them, "held" makes the batch wait, and "suspicious" calls for a probe.
        """
        if (batch.waiting or batch.pending) and not self._may_judge_early(told):
            return "held"
        if (finished := batch.evaluations()).all_ok:
            return "believed"
        if self.outage or self._probe_worked is False or self._repeat(batch, finished):
            return "held"
        first, *others = map(len, finished.status.tobytes().split(bytes([OK])))
        is_long = max([self._streak + first, *others]) >= self._threshold
        return "suspicious" if is_long and batch.ids.item(0) not in self._cleared else "believed"

    def note_end(self, batch: Batch, next_id: int) -> None:
        """Take note of a batch that has ended, so that the search has been told of its failures."""
        finished, was_cleared = batch.evaluations(), batch.ids.item(0) in self._cleared
        last = len(finished.status.tobytes().rpartition(bytes([OK]))[2])
        if last < len(finished) or was_cleared:
            # On several workers, a call that ends well may have begun before those that failed beside it.
            self._streak, later = 0, self._told_before > batch.ids.item(0)
            self._told, self._told_before = self._told[later], self._told_before[later]
        if not finished.all_ok and not was_cleared:
            self._streak, failed = self._streak + last, finished.points[finished.status != OK]
            self._told = np.concatenate([self._told, failed])[-_MOST_KEPT:]
            self._told_before = np.append(self._told_before, np.full(len(failed), next_id))[-_MOST_KEPT:]
        self._cleared.discard(batch.ids.item(0))
        for trial in finished.ids.tolist() if self._attempts else ():
            self._attempts.pop(trial, None)

    def take_ended_probe(self, batches: list[Batch]) -> None:
        """Take the probe out of `batches` if it has come back."""
        if batches and batches[0].purpose == "probe" and batches[0].parts:
            probe = batches.pop(0).evaluations()
            self._probe_worked, self.cause, self.point = probe.all_ok, probe.failure, probe.points[0]
            if probe.all_ok and not self.outage:
                self._threshold *= 2
                self._cleared.update(batch.ids.item(0) for batch in batches if batch.parts)
                self._forget_streak()

    def take_probe_result(self) -> bool | None:
        """Whether the probe that has just been told worked; None if none was told."""
        worked, self._probe_worked = self._probe_worked, None
        return worked

    def begin_outage(self, point: Floats) -> None:
        """From now on the island gives only this point, as a probe, and its search is told of no failure."""
        self.outage, self.is_needed, self.point = True, True, point

    def end_outage(self, batches: list[Batch]) -> Floats:
        """Reopen the failed calls of `batches`. Gives the points that were taken for bad ones as the outage began."""
        batches[:] = [batch for batch in batches if batch.purpose != "probe" or batch.pending]
        for batch in batches:
            if batch.parts and not (finished := batch.evaluations()).all_ok:
                batch.reopen(finished.ids[finished.status != OK])
        told, self.outage, self._attempts = self._told, False, {}
        self._forget_streak()
        return told

    def state(self) -> FailureState | None:
        if not self.is_needed:
            return None
        attempts, cleared = tuple(sorted(self._attempts.items())), tuple(sorted(self._cleared))
        return FailureState(
            self._threshold, self._streak, self._told, self._told_before, attempts, cleared, self.outage
        )

    def restore(self, state: FailureState) -> None:
        self._threshold, self._streak, self._told, self.outage = state.threshold, state.streak, state.told, state.outage
        self._told_before = state.told_before
        self._attempts, self._cleared, self.is_needed = dict(state.attempts), set(state.cleared), True

    def _may_judge_early(self, told: Evaluations) -> bool:
        """A seed must repeat a run, so timing must not decide when an unfinished batch is judged.

        Slow calls are told one by one, and a chunk always ends at a call that raises, hangs or crashes.
        """
        return not self._sync and (self._is_slow or not {"non-finite"}.issuperset(told.failures()))

    def _repeat(self, batch: Batch, finished: Evaluations) -> bool:
        failed = finished.ids[finished.status != OK].tolist() if self._retries else []
        if again := [trial for trial in failed if self._attempts.get(trial, 0) < self._retries]:
            self._attempts |= {trial: self._attempts.get(trial, 0) + 1 for trial in again}
            batch.reopen(np.array(again))
        return bool(again)

    def _forget_streak(self) -> None:
        self._streak, self._told, self._told_before = 0, self._told[:0], self._told_before[:0]
