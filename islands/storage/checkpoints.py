"""When what is written to the run folder."""

import math
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import msgspec

from ..archipelago.lockstep import LockStep
from ..archipelago.run_state import RunState
from ..archipelago.statistics import Best
from ..evaluation.record import Outcome
from ..results.result import Result, plain
from ..results.summary import summarise
from ..serialization import Floats
from .evaluations_csv import Evaluated, append_evaluations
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
    """What a caller asks to have kept."""

    folder: RunFolder
    source: Source
    topology: Path | None = None


class Checkpointer:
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
            self._save(None)

    def promise(self) -> None:
        self.folder.write_promises(StoredReservation(self._run_state.promises()))

    def log(self, evaluated: Evaluated) -> None:
        append_evaluations(self.folder, self._run_state.description, evaluated)

    def finish(self, result: Result | None) -> None:
        if timer := self._best_timer:
            timer.cancel()
        if self._is_new and not self._run_state.statistics.nfev and not self._run_state.unreported:
            self.folder.discard()
            return
        self._best = self._run_state.statistics.best
        self._write_best()
        self._save(result)

    def _risks_much(self) -> bool:
        """Whether a crash now would leave much of the budget unreported."""
        budget = self._run_state.description.budget
        if budget is None or self._run_state.description.sync:  # a sync run goes back to its last states in any case
            return False
        return self._run_state.statistics.nfev - self._saved_count > _MOST_UNSAVED * budget

    def _save(self, result: Result | None) -> None:
        began, self._saved_count = time.monotonic(), self._run_state.statistics.nfev
        self._write_checkpoint()
        self.promise()
        self.folder.write_json(
            RESULT, (result or summarise(self._run_state, "running")).to_dict(), durable=result is not None
        )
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
    """For lock-step, which also keeps a journal."""

    _RESERVE_SECONDS = 2.0

    def __init__(self, storage: StorageOptions, driver: LockStep) -> None:
        super().__init__(storage, driver)
        self._driver = driver
        self._journal = Journal(self.folder)
        self._first_count, self._began = driver.statistics.nfev, time.monotonic()
        self._chunk: Floats | None = None
        self._journalled = False

    def began(self, points: Floats) -> None:
        driver = self._driver
        self._chunk = points
        self._journal.began(driver.statistics.nfev, points)
        if len(points) > driver.reserved or self._journalled != self._journal.complete:
            rate = (driver.statistics.nfev - self._first_count) / max(0.05, time.monotonic() - self._began)
            driver.reserved = min(
                len(points) + math.floor(rate * self._RESERVE_SECONDS), driver.termination.remaining or 2**62
            )
            self.promise()

    def ended(self, island: int, points: Floats, outcome: Outcome) -> None:
        self._chunk = None
        self._driver.reserved -= outcome.calls
        self._journal.ended(self._driver.statistics.nfev, points, outcome)
        if self.logs_evaluations:
            self.log(Evaluated.of(island, points, outcome))

    def promise(self) -> None:
        self._journalled = self._journal.complete
        self.folder.write_promises(StoredReservation(self._driver.promises(), boot_id() if self._journalled else None))

    def finish(self, result: Result | None) -> None:
        try:
            super().finish(result)
        finally:
            self._journal.close()

    def _risks_much(self) -> bool:
        return False  # the journal has every call

    def _write_checkpoint(self) -> bool:
        if written := super()._write_checkpoint():
            self._journal.turn_page()
            if self._chunk is not None:
                self._journal.began(self._driver.statistics.nfev, self._chunk)
        return written
