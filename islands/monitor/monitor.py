"""Does what goes on beside the search: saving, showing progress and noticing a request to stop."""

import contextlib
import logging
import math
import shlex
import time
from collections import deque
from collections.abc import Callable

from ..archipelago.run_state import RunState
from ..archipelago.termination import Reason
from ..errors import IslandsError, ObjectiveError
from ..interrupts import GRACE_SECONDS, Interrupts, say_waiting
from ..results.result import Result
from ..results.summary import summarise
from ..storage.checkpoints import Checkpointer
from ..storage.folder import RunFolder
from .callback import Callback
from .display import Display
from .outage import OutageClock
from .progress import Progress, RunPhase, progress_of

log = logging.getLogger(__name__)

_CHECK_SECONDS = 0.2
_SHARE_OF_TIME = 0.01
"""The display of a very large run is brought up to date less often, so that it takes no more than this."""
_RAREST_DISPLAY_SECONDS = 2.0
_COUNTS_FOR_RATE = 100
"""The rate of evaluations is measured over this many recent changes of their count."""
_FIRST_FAILURE_SECONDS = 2.0
"""Until a call has worked, a failure is shown only after this time. If all fail, the run's error shows it anyway."""


class Monitor:
    """Is called by a driver between evaluations, and serves the checkpointer, the callback and the display."""

    def __init__(
        self,
        interrupts: Interrupts | None = None,
        display: Display | None = None,
        callback: Callback | None = None,
    ) -> None:
        self._interrupts = interrupts or Interrupts()
        self.interrupted: Callable[[], bool] = self._interrupts.requested
        self.checkpointer: Checkpointer | None = None
        self.folder: RunFolder | None = None
        """Where to look for a request to stop while there is no checkpointer yet."""
        self.awaited = ""
        """Says in words whom the run is waiting for, and is empty if it is not waiting."""
        self.stopped = False
        """Whether `islands stop` has asked for the end."""
        self._stop_waits = False
        self._notice_due: float | None = None
        self._display = display
        self._callback = callback
        self._outage = OutageClock()
        self._failure_shown: bool | None = None
        self._check_due = self._display_due = 0.0
        self._counts: deque[tuple[float, int]] = deque(maxlen=_COUNTS_FOR_RATE)

    def displaying(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext() if self._display is None else self._display.opened()

    def reason_to_stop(self, run_state: RunState | None) -> Reason | None:
        """Does all that is due, and returns a reason if the run is to end."""
        now, reason = time.monotonic(), None
        if now >= self._check_due:
            self._check_periodically(run_state, now)
        if run_state is not None:
            if self._failure_shown is None:  # a failure that a resumed run begins with is no news
                self._failure_shown = run_state.statistics.first_failure is not None
            if run_state.statistics.first_failure is not None and not self._failure_shown:
                self._show_failure(run_state)
            if self.checkpointer is not None:
                self.checkpointer.save_if_due()
            if self._callback is not None:
                reason = self._callback.call_if_due(run_state, now)
        if self._outage.is_expired:
            reason = "failed"
        return "interrupted" if self.interrupted() else "stopped" if self.stopped else reason

    def stop(self, wait: bool) -> None:
        """Takes a request of `islands stop`. With `wait`, calls that are under way may finish."""
        self.stopped, self._stop_waits = True, wait

    def lets_calls_finish(self) -> bool:
        """Whether the request to stop lets the calls under way finish."""
        return self._interrupts.lets_calls_finish() if self.interrupted() else self._stop_waits

    def progress(self, run_state: RunState | None, result: Result | None = None) -> Progress:
        state: RunPhase = "waiting" if self.awaited or run_state is None else "running"
        remark = self.awaited and f"for {self.awaited}"
        if run_state is not None and run_state.is_down():
            state, remark = "waiting", "for the objective to work again"
        if self.stopped or self.interrupted():
            state, remark = "stopping", ""
        if run_state is None:
            return Progress(state, remark)
        result = result or summarise(run_state, "running")
        flagged = [island for island, status in run_state.statistics.latest.items() if status.flag]
        state = state if result.reason == "running" else "ended"
        return progress_of(result, run_state.description, state, flagged, remark, self._rate())

    def conclude(self, run_state: RunState, reason: Reason, error: BaseException | None = None) -> Result:
        """Saves the run and returns its result. If an error ended the run, it raises that with the result attached."""
        statistics = run_state.statistics
        if error is None and self._callback is not None:
            self._callback.finish(run_state)
            error = self._callback.error
        if error is None and reason not in ("interrupted", "stopped") and run_state.termination.always_fails(1):
            error = ObjectiveError(
                f"all {statistics.nfev:,} calls of the objective failed, the first {statistics.first_failure}"
            )
        if error is None and reason not in ("interrupted", "stopped", "callback", "target"):
            error = self._outage.error(run_state)
        is_kept = True
        try:
            is_kept = self.checkpointer is not None and self.checkpointer.finish()
        except IslandsError as unsaved:
            error = error or unsaved
        remarks = [] if error is None else [str(error).partition("\n")[0]]
        if self.checkpointer is not None and self.checkpointer.folder.write_failed:
            remarks.append("the run folder could not always be written")
        result = summarise(run_state, reason if error is None else "failed", remarks)
        if self.checkpointer is not None and is_kept:
            self.checkpointer.write_result(result)
            _say_how_to_carry_on(self.checkpointer.folder, result.reason)
        elif self.checkpointer is None and result.reason in ("interrupted", "stopped") and result.nfev:
            log.info("the run had no run folder, so it cannot be carried on")
        if self._display is not None:
            self._display.show(self.progress(run_state, result))
        if error is None:
            return result
        if isinstance(error, IslandsError) and statistics.best is not None:
            error.result = result
        raise error

    def _check_periodically(self, run_state: RunState | None, now: float) -> None:
        """Does what would cost too much between every two evaluations."""
        self._check_due = now + _CHECK_SECONDS
        folder = self.checkpointer.folder if self.checkpointer else self.folder
        if folder is not None and (request := folder.take_stop_request()):
            self.stop(wait=request == "after calls")
        if run_state is not None:
            self._outage.update(run_state)
        if run_state is not None and run_state.pending and self.lets_calls_finish():
            # The notice is delayed, so that it is not shown for calls that end at once.
            self._notice_due = self._notice_due or now + GRACE_SECONDS
            if now >= self._notice_due:
                self._notice_due = math.inf
                say_waiting(run_state.pending, "press Ctrl-C again" if self.interrupted() else "stop it without --wait")
        if run_state is not None and (not self._counts or run_state.statistics.nfev != self._counts[-1][1]):
            self._counts.append((run_state.seconds, run_state.statistics.nfev))
        if self._display is not None and now >= self._display_due:
            began = time.thread_time()
            self._display.show(self.progress(run_state))
            self._display_due = now + min(_RAREST_DISPLAY_SECONDS, (time.thread_time() - began) / _SHARE_OF_TIME)

    def _rate(self) -> float | None:
        """Returns the recent evaluations per second, since a run may have gained or lost workers."""
        if not self._counts:
            return None
        (then, earlier), (now, latest) = self._counts[0], self._counts[-1]
        return max(0, latest - earlier) / (now - then) if now > then else None

    def _show_failure(self, run_state: RunState) -> None:
        if run_state.statistics.best is not None or run_state.seconds > _FIRST_FAILURE_SECONDS:
            self._failure_shown = True
            log.warning(
                "an evaluation failed and ranks last; the run goes on. It was %s", run_state.statistics.first_failure
            )


def _say_how_to_carry_on(folder: RunFolder, reason: str) -> None:
    if folder.info is None or reason not in ("interrupted", "stopped", "failed", "max_time"):
        return
    if folder.info.source.command == "minimize":
        longer = " and a longer max_time" * (reason == "max_time")
        # A caller who set a time limit expects that end, and the library is otherwise silent.
        level = logging.INFO if reason == "max_time" else logging.WARNING
        log.log(level, "to carry on, call minimize again with run_dir=%r%s", str(folder.given_path), longer)
    else:
        longer = " --max-time LONGER" * (reason == "max_time")
        log.info("to carry on: islands resume %s%s", shlex.quote(str(folder.given_path)), longer)
