"""Decides when checkpoints and the best point are written."""

import dataclasses
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import msgspec
from msgspec.structs import replace

from ..archipelago.run_state import RunState
from ..archipelago.statistics import Best
from ..evaluation.front_folders import finish_front_folders
from ..evaluation.kept_folders import finish_best_folder, keep_best
from ..evaluation.sample import Score
from ..problem.fit import SKETCH, without_many_residuals
from ..results.plain import plain
from ..results.result import Result
from ..results.summary import summarise
from .evaluations_csv import EvaluationsCsv
from .files import boot_id, remove_files
from .folder import BEST, RESULT, RunFolder, Source, StoredReservation
from .recovery import Recovery

_UNKNOWN_BOOT = "unknown"
_BEST_SECONDS = 0.4
"""best.json is written this long after an improvement, so that quick improvements share one write."""
_CHECKPOINT_SECONDS, _RAREST_SECONDS = 3.0, 60.0
"""The usual and the longest time between two checkpoints."""
_SOONEST_SECONDS = 0.2
"""The time between checkpoints while the log is over its cap, since it is thinned only up to a checkpoint."""
_MOST_RESIDUALS_AS_TEXT = 10_000
"""If a fit has more residuals, result.json leaves them out. The checkpoint still has them."""
_SHARE_OF_TIME = 0.005
"""Checkpoints of a very large run come less often, so that they take no more than this."""


@dataclass(frozen=True)
class StorageOptions:
    """The folder in which a run is to be kept, what it holds so far, and how the run was started."""

    folder: RunFolder
    recovery: Recovery
    source: Source
    topology: Path | None = None


class Checkpointer:
    """Keeps a run folder up to date while a driver runs."""

    def __init__(self, storage: StorageOptions, run_state: RunState) -> None:
        self.folder = storage.folder
        self._run_state = run_state
        self._is_new = self.folder.info is None
        self._best: Best | None = None
        self._best_timer: threading.Timer | None = None
        self._best_lock = threading.Lock()
        self._due = self._saved_at = 0.0
        saved, self._log, self._merged_files = (
            storage.recovery.saved,
            storage.recovery.log,
            storage.recovery.merged_files,
        )
        self._csv_position = saved.log.table if saved and saved.log else None
        self._csv = None
        if storage.source.log_evaluations:
            self._csv = EvaluationsCsv(self.folder, run_state.description, self._log, self._csv_position)
        description = replace(run_state.description, seed=run_state.seed)
        self.folder.describe(run_state.id, description, storage.source, storage.topology)

    def save_if_due(self) -> None:
        best = self._run_state.statistics.best
        if best is not self._best and self._run_state.description.objectives is None:
            self._best = best
            # Another thread writes it, since the next call of the objective may keep this one busy for an hour.
            if self._best_timer is None:
                self._best_timer = threading.Timer(_BEST_SECONDS, self._write_best)
                self._best_timer.daemon = True
                self._best_timer.start()
        due = self._saved_at + _SOONEST_SECONDS if self._log.is_over_its_cap else self._due
        if self._run_state.needs_checkpoint or time.monotonic() >= due:
            self._run_state.needs_checkpoint = False
            self._save()
        elif self._csv is not None:
            self._csv.catch_up()

    def store_reservation(self) -> None:
        """Stores how many calls may be made. That must happen before they are, so that a crash cannot overspend."""
        self.folder.write_reservation(StoredReservation(self._run_state.reservation()))

    def finish(self) -> bool:
        """Writes everything but the result. Returns False if the run made no call, and its files are removed again.

        If an algorithm's state cannot be saved, the last checkpoint stays and the error is raised.
        """
        if timer := self._best_timer:
            timer.cancel()
        run_state = self._run_state
        if self._is_new and not (run_state.statistics.nfev or run_state.unreported or run_state.termination.on_target):
            self.folder.discard()
            return False
        if (front := run_state.front()) is not None:
            front.rebuild(run_state.evaluations())
            with self.folder.guarded():
                self.folder.check_lock()
                finish_front_folders(self.folder.path, set(front.points.rows.ids.tolist() if front.points else ()))
        self._best = run_state.answer()
        self._write_best(is_final=True)
        try:
            self._write_checkpoint()
        finally:
            self.store_reservation()
        return True

    def commit(self, result: Result) -> bool:
        """Stores the state of an `Optimizer`. Returns False, and leaves the folder as it was, if that fails."""
        if not self._write_checkpoint():
            return False
        self._write_best_if_changed()
        self.write_result(result)
        return True

    def write_result(self, result: Result) -> None:
        if result.residuals is not None and len(result.residuals) > _MOST_RESIDUALS_AS_TEXT:
            result = dataclasses.replace(result, residuals=None)
        self.folder.write_json(RESULT, result.to_dict(), durable=result.reason != "running")

    def _write_best_if_changed(self) -> None:
        if self._best is not (answer := self._run_state.answer()):
            self._best = answer
            self._write_best()

    def _save(self) -> None:
        began = time.monotonic()
        self._write_checkpoint()
        self.store_reservation()
        self._write_best_if_changed()
        self.write_result(summarise(self._run_state, "running"))
        now = self._saved_at = time.monotonic()
        self._due = now + min(_RAREST_SECONDS, max(_CHECKPOINT_SECONDS, (now - began) / _SHARE_OF_TIME))

    def _write_checkpoint(self) -> bool:
        checkpoint = self._run_state.checkpoint()
        assert checkpoint.log is not None
        self._log.flush(durably=True)
        if not self._log.is_written:
            return False
        if self._csv is not None:
            self._csv.catch_up()
        csv_position = self._csv.position if self._csv else self._csv_position
        if written := self.folder.write_checkpoint(
            replace(checkpoint, log=replace(checkpoint.log, table=csv_position))
        ):
            self._log.needed_from = self._csv.position[0] if self._csv else checkpoint.log.end
            if self._log.is_over_its_cap:
                self._log.flush(durably=True)
            remove_files(self._merged_files)
            self._merged_files = []
        return written

    def _write_best(self, is_final: bool = False) -> None:
        with self._best_lock:
            self._best_timer = None
            best, description = self._best, self._run_state.description
            if best is not None:
                readable = {"x": description.space.decode(best.point), "fun": best.fun(description)}
                exact = msgspec.structs.asdict(best) | {"point": best.point.tolist(), "slopes": None}
                exact["outputs"] = {
                    name: own for name, own in without_many_residuals(best.outputs).items() if name != SKETCH
                }
                self.folder.write_json(BEST, plain(readable | {"violation": best.violation, "record": exact}))
                with self.folder.guarded():
                    self.folder.check_lock()
                    score = Score(best.violation, best.value)
                    if is_final:
                        finish_best_folder(self.folder.path, best.point, score)
                    else:
                        # With noise, a point that was unlucky in one call may yet be the best.
                        keep_best(self.folder.path, best.point, None if description.noisy else score)


class LockStepCheckpointer(Checkpointer):
    """The checkpointer of a run on one worker, which also reserves that run's calls."""

    _was_written = False

    def reserve(self, calls: int) -> None:
        reserved = self._run_state.budget.reserved
        self._run_state.reserve(calls)
        if self._run_state.budget.reserved != reserved or self._was_written != self._log.is_written:
            self.store_reservation()

    def store_reservation(self) -> None:
        self._was_written = self._log.is_written
        boot = (boot_id() or _UNKNOWN_BOOT) if self._was_written else None
        self.folder.write_reservation(StoredReservation(self._run_state.reservation(), boot))
