"""What looks on while a driver runs."""

import contextlib
import logging
import time
from collections import deque
from collections.abc import Callable

from ..archipelago.run_state import Books
from ..archipelago.termination import Reason
from ..errors import IslandsError, ObjectiveError
from ..results.result import Result
from ..results.summary import summarise
from ..storage.checkpoints import Keeper
from ..storage.folder import RunFolder
from .callback import Callback
from .display import Display
from .progress import Progress, RunState, progress_of

log = logging.getLogger(__name__)

_GLANCE_SECONDS = 0.2
_SHARE_OF_TIME = 0.01
"""The display of a very large run is brought up to date less often, so that it takes no more than this."""
_COUNTS_FOR_RATE = 100


class Watch:
    def __init__(
        self,
        interrupted: Callable[[], bool] = lambda: False,
        display: Display | None = None,
        callback: Callback | None = None,
    ) -> None:
        self.interrupted = interrupted
        self.keeper: Keeper | None = None
        self.folder: RunFolder | None = None
        """Where to look for a request to stop while there is no keeper yet."""
        self.awaited = ""
        """Without whom the run cannot go on."""
        self.stopped = False
        """Whether `islands stop` has asked for the end."""
        self._display = display
        self._callback = callback
        self._failure_shown = False
        self._glance_due = self._display_due = 0.0
        self._counts: deque[tuple[float, int]] = deque(maxlen=_COUNTS_FOR_RATE)

    def displaying(self) -> contextlib.AbstractContextManager[None]:
        return contextlib.nullcontext() if self._display is None else self._display.opened()

    def look(self, books: Books | None) -> Reason | None:
        """Called between evaluations. Gives a reason if the run is to end."""
        now, reason = time.monotonic(), None
        if now >= self._glance_due:
            self._glance(books, now)
        if books is not None:
            if books.tally.first_failure is not None and not self._failure_shown:
                self._show_failure(books)
            if self.keeper is not None:
                self.keeper.look()
            if self._callback is not None:
                reason = self._callback.look(books, now)
        return "interrupted" if self.interrupted() else "stopped" if self.stopped else reason

    def progress(self, books: Books | None, result: Result | None = None) -> Progress:
        state: RunState = "waiting" if self.awaited or books is None else "running"
        remark = self.awaited and f"for {self.awaited}"
        if self.stopped or self.interrupted():
            state, remark = "stopping", ""
        if books is None:
            return Progress(state, remark)
        result = result or summarise(books, "running")
        flagged = [island for island, status in books.tally.latest.items() if status.flag]
        state = state if result.reason == "running" else "ended"
        return progress_of(result, books.description, state, flagged, remark, self._rate())

    def conclude(self, books: Books, reason: Reason, error: BaseException | None = None) -> Result:
        """Save the run and give its result; or raise what ended it, with the result attached."""
        tally = books.tally
        if error is None and self._callback is not None:
            self._callback.finish(books)
            error = self._callback.error
        if error is None and reason not in ("interrupted", "stopped") and books.referee.always_fails(1):
            error = ObjectiveError(f"all {tally.nfev:,} calls of the objective failed, the first {tally.first_failure}")
        remarks = [] if error is None else [str(error).partition("\n")[0]]
        if self.keeper is not None and self.keeper.folder.write_failed:
            remarks.append("the run folder could not always be written")
        result = summarise(books, reason if error is None else "failed", remarks)
        if self.keeper is not None:
            self.keeper.finish(result)
        if self._display is not None:
            self._display.show(self.progress(books, result))
        if error is None:
            return result
        if isinstance(error, IslandsError) and tally.best is not None:
            error.result = result
        raise error

    def _glance(self, books: Books | None, now: float) -> None:
        """What is too dear to do between any two evaluations."""
        self._glance_due = now + _GLANCE_SECONDS
        folder = self.keeper.folder if self.keeper else self.folder
        if folder is not None and folder.take_stop_request():
            self.stopped = True
        if books is not None and (not self._counts or books.tally.nfev != self._counts[-1][1]):
            self._counts.append((books.seconds, books.tally.nfev))
        if self._display is not None and now >= self._display_due:
            began = time.thread_time()
            self._display.show(self.progress(books))
            self._display_due = now + min(2.0, (time.thread_time() - began) / _SHARE_OF_TIME)

    def _rate(self) -> float | None:
        """Of late, since a run may have gained or lost workers."""
        if not self._counts:
            return None
        (then, earlier), (now, latest) = self._counts[0], self._counts[-1]
        return max(0, latest - earlier) / (now - then) if now > then else None

    def _show_failure(self, books: Books) -> None:
        # If every call fails, the error that ends the run shows it.
        if books.tally.best is not None or books.seconds > 2:
            self._failure_shown = True
            log.warning("an evaluation failed and ranks last; the run goes on. It was %s", books.tally.first_failure)
