"""The journal of a lock-step run: every result since the last checkpoint, so that a crash loses none."""

import contextlib
import zlib
from collections import Counter
from io import FileIO
from pathlib import Path

import numpy as np
from msgspec.structs import replace

from ..archipelago.island_state import read_island_state
from ..archipelago.lockstep import LockStep
from ..archipelago.plan import Description, Plan
from ..archipelago.resampling import Candidate
from ..archipelago.run_state import Checkpoint
from ..archipelago.statistics import DRIVER, Best, Improvement, IslandStatus
from ..evaluation.record import Evaluations, FailureKind
from ..evaluation.sample import FAILED, Score
from ..serialization import Floats, Natural, Record, pack
from .files import framed, read_frames
from .folder import JOURNAL, PREVIOUS_JOURNAL, RunFolder

_NOTHING = np.empty(0)


class JournalEntry(Record, frozen=True):
    """A chunk that is about to be evaluated or, with `evaluations`, what came of it."""

    position: Natural
    """The run's count of evaluations before the chunk."""
    rows: Natural
    checksum: int
    evaluations: Evaluations | None = None
    """Without their points and ids, which the search gives again."""


def boot_id() -> str | None:
    """What tells this boot of this machine from any other, where the system says."""
    with contextlib.suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


class Journal:
    """Appends an entry before and after each chunk."""

    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._stream: FileIO | None = None
        self.complete = False
        """Whether every entry since the last checkpoint was written."""

    def restart(self) -> None:
        """Start afresh after a checkpoint. The entries since the one before are kept, in case it tears."""
        self.close()
        path = self._folder.path / JOURNAL
        with self._folder.guarded():
            if path.exists():
                path.replace(self._folder.path / PREVIOUS_JOURNAL)
            self._stream = path.open("wb", buffering=0)
            self.complete = True

    def began(self, position: int, points: Floats) -> None:
        self._append(JournalEntry(position, len(points), zlib.crc32(points.tobytes())))

    def ended(self, position: int, evaluations: Evaluations) -> None:
        checksum, rest = zlib.crc32(evaluations.points.tobytes()), replace(evaluations, points=_NOTHING, ids=_NOTHING)
        self._append(JournalEntry(position, len(evaluations), checksum, rest))

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream, self.complete = None, False

    def _append(self, entry: JournalEntry) -> None:
        if self.complete and self._stream is not None:
            self.complete, frame = False, framed(entry)
            with self._folder.guarded():
                self.complete = self._stream.write(frame) == len(frame)


def recover(folder: RunFolder, plan: Plan | None) -> Checkpoint | None:
    """The run as it last was: its checkpoint, taken forward through the journal if the islands can be built here."""
    saved = folder.saved()
    if saved is None or folder.info is None:
        return None
    (checkpoint, stored), description = saved, folder.info.description
    reservation = stored.reservation
    files = [folder.path / name for name in (PREVIOUS_JOURNAL, JOURNAL)]
    entries = [entry for file in files for entry in read_frames(file, JournalEntry, description)]
    if reservation.best is not None:
        checkpoint = _with_best(checkpoint, reservation.best, plan, retraces=description.sync or bool(plan and entries))
    if plan is not None and entries:
        finished = {entry.position: entry for entry in entries if entry.evaluations and entry.evaluations.calls}
        if _count(checkpoint) in finished:
            # Under the rules that the journal was written under.
            checkpoint = _replayed(checkpoint, finished, Plan(description, plan.problem, plan.algorithms))
            reservation = replace(reservation, life=max(reservation.life, checkpoint.reservation.life))
        checkpoint = _credited(checkpoint, finished, description, reservation.best)
        if stored.journalled_boot is not None and stored.journalled_boot == boot_id():
            last = entries[-1]
            made = last.position + (last.rows if last.evaluations is None else last.evaluations.calls)
            reservation = replace(reservation, calls=max(made, _count(checkpoint)) + reservation.lost)
    return replace(checkpoint, reservation=reservation)


def _count(checkpoint: Checkpoint) -> int:
    return sum(status.nfev for _, status in checkpoint.statuses)


def _with_best(checkpoint: Checkpoint, best: Best, plan: Plan | None, retraces: bool) -> Checkpoint:
    """Give an island the best point that it found after its state was saved, unless it will find it again."""
    states = dict(checkpoint.states)
    if best.island not in states:
        return checkpoint
    state = read_island_state(states[best.island])
    retraces &= plan is None or plan.algorithms[best.island].kind.state_version == state.search_version
    if retraces or (state.best is not None and state.best.merit <= best.merit):
        return checkpoint
    if state.resampler is not None and best.repeats:
        state.resampler.incumbent, state.resampler.challenger = Candidate.of(best), None
        state.batches[:] = [batch for batch in state.batches if batch.purpose != "repeats"]
    return replace(checkpoint, states=tuple((states | {best.island: pack(replace(state, best=best))}).items()))


def _replayed(checkpoint: Checkpoint, entries: dict[int, JournalEntry], plan: Plan) -> Checkpoint:
    """Tell the islands what the journal has, for as long as they ask for the same points."""
    settled = replace(checkpoint.reservation, calls=_count(checkpoint) + checkpoint.reservation.lost)
    driver = LockStep(plan, replace(checkpoint, reservation=settled), probes=True)
    driver.release()
    while (entry := entries.get(driver.statistics.nfev)) and entry.evaluations:
        trials = driver.ask(entry.rows)
        if trials is None or zlib.crc32(trials.points.tobytes()) != entry.checksum:
            break
        driver.tell(replace(entry.evaluations, ids=trials.ids, points=trials.points))
    return driver.checkpoint()


def _credited(
    checkpoint: Checkpoint, entries: dict[int, JournalEntry], description: Description, best: Best | None
) -> Checkpoint:
    """Count the calls that a changed search does not ask for again, and add their improvements to the history."""
    # The journal does not say whose they were.
    island = best.island if best else 0
    method = description.islands[island].algorithm
    first = position = _count(checkpoint)
    history, failures = list(checkpoint.history), Counter[FailureKind]()
    known = history[-1].score if history else FAILED
    while (entry := entries.get(position)) and (evaluations := entry.evaluations):
        for row in evaluations.improvements(known):
            # The journal has no points, so a value below the best point's could not be shown.
            if best is not None and Score(best.violation, best.value) <= evaluations.score(row):
                known = evaluations.score(row)
                history.append(
                    Improvement(position + row + 1, checkpoint.seconds, known.value, island, method, known.violation)
                )
        failures.update(evaluations.failures())
        position += evaluations.calls
    if position == first:
        return checkpoint
    status = IslandStatus(island, nfev=position - first, failures=dict(failures), spent={method: position - first})
    return replace(checkpoint, statuses=((DRIVER, status), *checkpoint.statuses), history=tuple(history))
