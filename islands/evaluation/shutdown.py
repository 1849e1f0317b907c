"""Telling a call that failed from one that the end of the whole job cut short."""

import time
from collections.abc import Callable
from typing import Any

import numpy as np
from msgspec.structs import replace

from .record import CUT_SHORT, FAILURE_KINDS, NOT_BEGUN, TIMEOUT, Evaluations

_SHARE_OF_CALL, _LONGEST_HOLD_SECONDS = 0.1, 1.0
_SHORTEST_HOLD_SECONDS = 0.005
"""A failure is held for a share of its call's time, within these limits. Cheap calls are not held at all."""

Done = list[tuple[Any, Evaluations]]


class ShutdownFilter:
    """Holds a failed call back for a moment. If a signal has come by then, the call counts as cut short.

    A scheduler signals every process of a job, and the simulator may die before we hear of it. That says nothing of
    its point, which is evaluated again when the run is resumed.
    """

    def __init__(self, interrupted: Callable[[], bool]) -> None:
        self._interrupted = interrupted
        self._held: list[tuple[float, Any, Evaluations, int]] = []

    @property
    def seconds_held(self) -> float | None:
        """The time until the next failure is passed on, or None if none is held."""
        return max(0.0, min(due for due, *_ in self._held) - time.monotonic()) if self._held else None

    def pass_on(self, done: Done, flush: bool = False) -> Done:
        """Take the chunks that have ended, and give those that need not wait; with `flush`, all."""
        if not self._held and (not done or (len(done) == 1 and done[0][1].all_ok)):
            return done
        now, passed = time.monotonic(), []
        for ticket, evaluations in done:
            row = -1 if evaluations.all_ok else _last_failed(evaluations)
            if row < 0:
                passed.append((ticket, evaluations))
            else:
                hold = min(_SHARE_OF_CALL * evaluations.seconds.item(row), _LONGEST_HOLD_SECONDS)
                self._held.append((now + hold * (hold >= _SHORTEST_HOLD_SECONDS), ticket, evaluations, row))
        held, self._held, interrupted = self._held, [], self._interrupted()
        for due, ticket, evaluations, row in held:
            if interrupted:
                status = evaluations.status.copy()
                status[row] = CUT_SHORT
                # Taking all rows drops the cause of the failure, if no other row has it.
                passed.append((ticket, replace(evaluations, status=status).rows(slice(None))))
            elif flush or due <= now:
                passed.append((ticket, evaluations))
            else:
                self._held.append((due, ticket, evaluations, row))
        return passed


def _last_failed(evaluations: Evaluations) -> int:
    """The row of the chunk's last call if that failed, other than by the timeout; otherwise -1."""
    begun = np.flatnonzero(evaluations.status != NOT_BEGUN)
    status = evaluations.status.item(begun[-1]) if len(begun) else NOT_BEGUN
    return int(begun[-1]) if status in FAILURE_KINDS and status != TIMEOUT else -1
