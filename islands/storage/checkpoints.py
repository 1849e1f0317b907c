"""Decides when checkpoints and the best point are written."""

import threading
import time
from dataclasses import dataclass
from pathlib import Path

import msgspec

from ..archipelago.lockstep import LockStep
from ..archipelago.run_state import RunState
from ..archipelago.statistics import Best
from ..evaluation.record import Evaluations, Trials
from ..results.result import Result, plain
from ..results.summary import summarise
from ..serialization import Floats
from .evaluations_csv import append_evaluations, for_the_table
from .folder import BEST, RESULT, RunFolder, Source, StoredReservation
from .journal import Journal, boot_id

_BEST_SECONDS = 0.4
_CHECKPOINT_SECONDS = 3.0
_SHARE_OF_TIME = 0.01
"""Checkpoints of a very large run come less often, so that they take no more than this."""
_MOST_UNSAVED = 0.02
"""Of the budget. Counts reach the disk only in a checkpoint, so a short run needs one more often than time asks."""
_MOST_SHARE_OF_TIME = 0.1
"""What those early checkpoints may take."""


@dataclass(frozen=True)
class StorageOptions:
    """The folder in which a run is to be kept, and what is recorded there of how it was started."""

    folder: RunFolder
    source: Source
    topology: Path | None = None


class Checkpointer:
    """Keeps a run folder up to date while a driver runs."""

    def __init__(self, storage: StorageOptions, run_state: RunState) -> None:
        self.folder = storage.folder
        self.logs_evaluations = storage.source.log_evaluations
        self._run_state = run_state
        self._is_new = self.folder.info is None
        self._best: Best | None = None
        self._best_timer: threading.Timer | None = None
        self._best_lock = threading.Lock()
        self._due = self._earliest = 0.0
        self._saved_count = 0
        description = msgspec.structs.replace(run_state.description, seed=run_state.seed)
        self.folder.describe(run_state.id, description, storage.source, storage.topology)

    def look(self) -> None:
        best = self._run_state.statistics.best
        if best is not self._best:
            self._best = best
            # On a thread, since the next call of the objective may keep this one for an hour.
            if self._best_timer is None:
                self._best_timer = threading.Timer(_BEST_SECONDS, self._write_best)
                self._best_timer.daemon = True
                self._best_timer.start()
        now = time.monotonic()
        if now >= self._due or (now >= self._earliest and self._risks_much()):
            self._save()

    def store_reservation(self) -> None:
        self.folder.write_reservation(StoredReservation(self._run_state.reservation()))

    def write_rows(self, evaluated: Evaluations) -> None:
        append_evaluations(self.folder, self._run_state.description, evaluated)

    def finish(self) -> bool:
        """Write all but the result. False if the run made no call, and its folder is gone again.

        If an algorithm's state cannot be saved, the last checkpoint stays and the error is raised.
        """
        if timer := self._best_timer:
            timer.cancel()
        run_state = self._run_state
        if self._is_new and not (run_state.statistics.nfev or run_state.unreported or run_state.termination.on_target):
            self.folder.discard()
            return False
        self._best = self._run_state.statistics.best
        self._write_best()
        try:
            self._write_checkpoint()
        finally:
            self.store_reservation()
        return True

    def commit(self, result: Result) -> bool:
        """Store a run that reserves no calls ahead. False, and the folder is as it was, if that failed."""
        if not self._write_checkpoint():
            return False
        if self._best is not self._run_state.statistics.best:
            self._best = self._run_state.statistics.best
            self._write_best()
        self.write_result(result)
        return True

    def write_result(self, result: Result) -> None:
        self.folder.write_json(RESULT, result.to_dict(), durable=result.reason != "running")

    def _risks_much(self) -> bool:
        """Whether a crash now would leave much of the budget unreported."""
        budget = self._run_state.description.budget
        if budget is None or self._run_state.description.sync:  # a sync run goes back to its last states in any case
            return False
        return self._run_state.statistics.nfev - self._saved_count > _MOST_UNSAVED * budget

    def _save(self) -> None:
        began, self._saved_count = time.monotonic(), self._run_state.statistics.nfev
        self._write_checkpoint()
        self.store_reservation()
        self.write_result(summarise(self._run_state, "running"))
        now = time.monotonic()
        self._due = now + min(60.0, max(_CHECKPOINT_SECONDS, (now - began) / _SHARE_OF_TIME))
        self._earliest = now + (now - began) / _MOST_SHARE_OF_TIME

    def _write_checkpoint(self) -> bool:
        return self.folder.write_checkpoint(self._run_state.checkpoint())

    def _write_best(self) -> None:
        with self._best_lock:
            self._best_timer = None
            best, description = self._best, self._run_state.description
            if best is not None:
                known = {"x": description.space.decode(best.point), "fun": description.sign * best.value}
                exact = msgspec.structs.asdict(best) | {"point": best.point.tolist()}
                self.folder.write_json(BEST, plain(known | {"violation": best.violation, "record": exact}))


class LockStepCheckpointer(Checkpointer):
    """Also keeps the journal of a run on one worker, and reserves its calls."""

    def __init__(self, storage: StorageOptions, driver: LockStep) -> None:
        super().__init__(storage, driver)
        self._journal = Journal(self.folder)
        self._chunk: Floats | None = None
        self._journalled = False

    def began(self, trials: Trials) -> None:
        driver, self._chunk = self._run_state, trials.points
        self._journal.began(driver.statistics.nfev, trials.points)
        reserved = driver.budget.reserved
        driver.reserve(len(trials.ids))
        if driver.budget.reserved != reserved or self._journalled != self._journal.complete:
            self.store_reservation()

    def ended(self, evaluations: Evaluations) -> None:
        self._chunk = None
        self._journal.ended(self._run_state.statistics.nfev, evaluations)
        if self.logs_evaluations:
            self.write_rows(for_the_table(evaluations))

    def store_reservation(self) -> None:
        self._journalled = self._journal.complete
        boot = boot_id() if self._journalled else None
        self.folder.write_reservation(StoredReservation(self._run_state.reservation(), boot))

    def finish(self) -> bool:
        try:
            return super().finish()
        finally:
            self._journal.close()

    def _risks_much(self) -> bool:
        return False  # the journal has every call

    def _write_checkpoint(self) -> bool:
        if written := super()._write_checkpoint():
            self._journal.restart()
            if self._chunk is not None:
                self._journal.began(self._run_state.statistics.nfev, self._chunk)
        return written
