"""What an island does about failed calls: it repeats them, and asks whether the objective still works."""

import numpy as np

from ..evaluation.record import OK, Evaluations
from ..serialization import Floats, Indices, Natural, Record

_FIRST_THRESHOLD = 4
"""So many failures in a row are suspicious. Each false alarm doubles the number, so probes stay few in any region."""
_MOST_KEPT = 64


class FailureState(Record, frozen=True):
    """What is stored of a `FailureReview`."""

    threshold: Natural
    streak: Natural
    told: np.ndarray
    attempts: tuple[tuple[int, int], ...]
    cleared: tuple[int, ...]
    outage: bool


class FailureReview:
    """Looks at the calls of a batch in the order of the batch, so that the order in which they end does not matter.

    A run of failures is either a bad region or an outage. A probe tells which: one more call at a point that worked.
    """

    def __init__(self, dimension: int, retries: int) -> None:
        self.outage = False
        self._retries = retries
        self._threshold = _FIRST_THRESHOLD
        self._streak = 0
        """The failures in a row at the end of the batches that have ended."""
        self._told: Floats = np.empty((0, dimension))
        """The points of that streak, which the search takes for bad ones."""
        self._attempts: dict[int, int] = {}
        """How often each point of an open batch has been repeated, by id."""
        self._cleared: set[int] = set()
        """The open batches during which a probe has worked, each by its first id."""

    def to_repeat(self, finished: Evaluations) -> Indices:
        """The ids of the failed calls that get another attempt. The attempt is counted."""
        failed = finished.ids[finished.status != OK].tolist() if self._retries else []
        again = [trial for trial in failed if self._attempts.get(trial, 0) < self._retries]
        self._attempts |= {trial: self._attempts.get(trial, 0) + 1 for trial in again}
        return np.array(again, np.intp)

    def is_suspicious(self, batch: int, finished: Evaluations) -> bool:
        if batch in self._cleared or finished.all_ok:
            return False
        first, *others = map(len, finished.status.tobytes().split(bytes([OK])))
        return max([self._streak + first, *others]) >= self._threshold

    def false_alarm(self, batches: list[int]) -> None:
        self._threshold *= 2
        self._cleared.update(batches)
        self._forget_streak()

    def note_end(self, batch: int, finished: Evaluations) -> None:
        """A batch has ended, and its failures stand."""
        last = len(finished.status.tobytes().rpartition(bytes([OK]))[2])
        if last < len(finished) or batch in self._cleared:
            self._forget_streak()
        if last and batch not in self._cleared:
            self._streak += last
            self._told = np.concatenate([self._told, finished.points[-last:]])[-_MOST_KEPT:]
        self._cleared.discard(batch)
        for trial in finished.ids.tolist() if self._attempts else ():
            self._attempts.pop(trial, None)

    def end_outage(self) -> Floats:
        """Gives the points that were taken for bad ones as the outage began."""
        told, self.outage, self._attempts = self._told, False, {}
        self._forget_streak()
        return told

    def state(self) -> FailureState:
        attempts, cleared = tuple(sorted(self._attempts.items())), tuple(sorted(self._cleared))
        return FailureState(self._threshold, self._streak, self._told, attempts, cleared, self.outage)

    def restore(self, state: FailureState) -> None:
        self._threshold, self._streak, self._told, self.outage = state.threshold, state.streak, state.told, state.outage
        self._attempts, self._cleared = dict(state.attempts), set(state.cleared)

    def _forget_streak(self) -> None:
        if self._streak:
            self._streak, self._told = 0, self._told[:0]
