"""What looks on while a driver runs."""

import logging
from collections.abc import Callable

from ..archipelago.books import Books
from ..archipelago.referee import Reason
from ..errors import IslandsError, ObjectiveError
from .keeper import Keeper
from .result import Result
from .summary import summarise

log = logging.getLogger(__name__)


class Watch:
    def __init__(self, interrupted: Callable[[], bool] = lambda: False) -> None:
        self.interrupted = interrupted
        self.keeper: Keeper | None = None
        self._failure_shown = False

    def look(self, books: Books | None) -> Reason | None:
        """Called between evaluations. Gives a reason if the run is to end."""
        if books is not None:
            if books.tally.first_failure is not None and not self._failure_shown:
                self._show_failure(books)
            if self.keeper is not None:
                self.keeper.look()
        return "interrupted" if self.interrupted() else None

    def conclude(self, books: Books, reason: Reason, error: BaseException | None = None) -> Result:
        """Save the run and give its result; or raise what ended it, with the result attached."""
        tally = books.tally
        if error is None and reason != "interrupted" and books.referee.always_fails(1):
            error = ObjectiveError(f"all {tally.nfev:,} calls of the objective failed, the first {tally.first_failure}")
        remarks = [] if error is None else [str(error).partition("\n")[0]]
        if self.keeper is not None and self.keeper.folder.write_failed:
            remarks.append("the run folder could not always be written")
        result = summarise(books, reason if error is None else "failed", remarks)
        if self.keeper is not None:
            self.keeper.finish(result)
        if error is None:
            return result
        if isinstance(error, IslandsError) and tally.best is not None:
            error.result = result
        raise error

    def _show_failure(self, books: Books) -> None:
        # If every call fails, the error that ends the run shows it.
        if books.tally.best is not None or books.seconds > 2:
            self._failure_shown = True
            log.warning("an evaluation failed and ranks last; the run goes on. It was %s", books.tally.first_failure)
