"""When the user's callback is called, and what its answer means."""

import inspect
import time
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from ..archipelago.run_state import RunState
from ..archipelago.statistics import Best
from ..archipelago.termination import Reason
from ..errors import InputError
from ..results.result import Result
from ..results.summary import summarise

CallbackFunction: TypeAlias = Callable[[Result], object]
Standing: TypeAlias = tuple[float, ...] | None
"""Changes with every improvement."""

_LONGEST_SILENCE_SECONDS = 1.0
_PROMPT_IMPROVEMENTS = 100
_GROWTH = 1.02
"""Later improvements wait until the evaluations have grown by this factor, since a result is dear to make."""


class Callback:
    """Calls the user's callback with the result so far, and notes whether it asks for the run to end.

    Improvements are told by counts and never by the clock, so that a run that stops at one can be repeated.
    """

    def __init__(self, function: CallbackFunction) -> None:
        if not callable(function) or inspect.iscoroutinefunction(function):
            raise InputError(f"callback must be a plain function that takes the result so far; got {function!r:.80}")
        self.error: BaseException | None = None
        self._function = function
        self._reason: Reason | None = None
        self._improvement: Standing = None
        self._generations = 0
        self._improvements = 0
        self._due_nfev = 0.0
        self._told: Standing = None
        self._due = time.monotonic() + _LONGEST_SILENCE_SECONDS

    def look(self, run_state: RunState, now: float) -> Reason | None:
        statistics = run_state.statistics
        best = statistics.best
        if best is None or self._reason:
            return self._reason
        is_due = self._has_new_generation(best, run_state) and statistics.nfev >= self._due_nfev
        if is_due and (standing := _standing(run_state)) != self._improvement:
            self._improvement = standing
            self._improvements += 1
            self._due_nfev = statistics.nfev * _GROWTH if self._improvements >= _PROMPT_IMPROVEMENTS else 0
            self._call(run_state)
        elif now >= self._due:
            self._call(run_state)
        return self._reason

    def finish(self, run_state: RunState) -> None:
        """Tell of the last improvement, if that is still to do."""
        if not self._reason and _standing(run_state) != self._told:
            self._call(run_state)

    def _has_new_generation(self, best: Best, run_state: RunState) -> bool:
        """Whether one has ended that may have brought news. Its chunks are sized by the clock, but its end is not."""
        latest = run_state.statistics.latest
        if run_state.description.objectives is None:
            return best.island not in latest or latest[best.island].generation > best.generation
        before, self._generations = self._generations, sum(status.generation for status in latest.values())
        return self._generations > before

    def _call(self, run_state: RunState) -> None:
        self._told = _standing(run_state)
        result = summarise(run_state, "running")
        try:
            answer = self._function(result)
        except StopIteration:
            answer = True
        except KeyboardInterrupt:
            self._reason = "interrupted"
        except BaseException as error:
            self._reason, self.error = "failed", error
        # Not any true value: a lambda that writes to a file returns a count.
        if not self._reason and isinstance(answer, bool | np.bool_) and answer:
            self._reason = "callback"
        self._due = time.monotonic() + _LONGEST_SILENCE_SECONDS


def _standing(run_state: RunState) -> Standing:
    if (front := run_state.front()) is not None and front.changed_at >= 0:
        return (front.changed_at,)
    return None if run_state.statistics.best is None else run_state.statistics.best.merit
