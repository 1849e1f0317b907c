"""Decides when the user's callback is called, and what its answer means."""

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
BestKey: TypeAlias = tuple[float, ...] | None
"""A value that changes whenever the best point, or the front, improves."""

_LONGEST_SILENCE_SECONDS = 1.0
_PROMPT_IMPROVEMENTS = 100
_GROWTH = 1.02
"""After the first improvements, a call waits until the evaluations have grown by this factor, since each call needs a
whole result to be made.
"""


class Callback:
    """Calls the user's callback with the result so far, and notes whether it asks for the run to end.

    The calls for improvements depend only on counts and never on the clock, so a run that stops at one of them can be
    repeated.
    """

    def __init__(self, function: CallbackFunction) -> None:
        if not callable(function) or inspect.iscoroutinefunction(function):
            raise InputError(f"callback must be a plain function that takes the result so far; got {function!r:.80}")
        self.error: BaseException | None = None
        self._function = function
        self._reason: Reason | None = None
        self._last_improvement: BestKey = None
        self._generations = 0
        self._improvements = 0
        self._due_nfev = 0.0
        self._last_given: BestKey = None
        self._due = time.monotonic() + _LONGEST_SILENCE_SECONDS

    def call_if_due(self, run_state: RunState, now: float) -> Reason | None:
        """Calls the function after an improvement or a silence. Returns a reason if the run is to end."""
        statistics = run_state.statistics
        best = statistics.best
        if best is None or self._reason:
            return self._reason
        is_due = self._has_new_generation(best, run_state) and statistics.nfev >= self._due_nfev
        if is_due and (key := _best_key(run_state)) != self._last_improvement:
            self._last_improvement = key
            self._improvements += 1
            self._due_nfev = statistics.nfev * _GROWTH if self._improvements >= _PROMPT_IMPROVEMENTS else 0
            self._call(run_state)
        elif now >= self._due:
            self._call(run_state)
        return self._reason

    def finish(self, run_state: RunState) -> None:
        """Calls the function once more if it has not seen the final best point."""
        if not self._reason and _best_key(run_state) != self._last_given:
            self._call(run_state)

    def _has_new_generation(self, best: Best, run_state: RunState) -> bool:
        """Whether a generation has ended since the improvement.

        Unlike a chunk, it ends at the same call in every run.
        """
        latest = run_state.statistics.latest
        if run_state.description.objectives is None:
            return best.island not in latest or latest[best.island].generation > best.generation
        before, self._generations = self._generations, sum(status.generation for status in latest.values())
        return self._generations > before

    def _call(self, run_state: RunState) -> None:
        self._last_given = _best_key(run_state)
        result = summarise(run_state, "running")
        try:
            answer = self._function(result)
        except StopIteration:
            answer = True
        except KeyboardInterrupt:
            self._reason = "interrupted"
        except BaseException as error:
            self._reason, self.error = "failed", error
        # Only True stops the run, since a lambda that writes to a file returns a count.
        if not self._reason and isinstance(answer, bool | np.bool_) and answer:
            self._reason = "callback"
        self._due = time.monotonic() + _LONGEST_SILENCE_SECONDS


def _best_key(run_state: RunState) -> BestKey:
    if (front := run_state.front()) is not None and front.changed_at >= 0:
        return (front.changed_at,)
    return None if run_state.statistics.best is None else run_state.statistics.best.merit
