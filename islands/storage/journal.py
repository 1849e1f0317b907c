"""The journal of a lock-step run: every outcome since the last checkpoint, so that a crash loses none."""

import contextlib
import zlib
from io import FileIO
from pathlib import Path
from typing import Any

import msgspec
import numpy as np

from ..archipelago.lockstep import LockStep
from ..archipelago.plan import Description, Plan
from ..archipelago.run_state import Checkpoint
from ..archipelago.termination import Reason
from ..evaluation.inline import ChunkSizer
from ..evaluation.record import Failure, FailureKind, Outcome
from ..serialization import Floats, Natural, Record
from .files import framed, read_frames
from .folder import JOURNAL, PREVIOUS_JOURNAL, RunFolder


class Entry(Record, frozen=True):
    """A chunk that is about to be evaluated or, with `scores`, what came of it."""

    position: Natural
    """The run's count of evaluations before the chunk."""
    rows: Natural
    checksum: int
    scores: np.ndarray | None = None
    calls: Natural = 0
    failures: tuple[tuple[int, FailureKind], ...] = ()
    first_failure: Failure | None = None
    details: np.ndarray | None = None


def boot_id() -> str | None:
    """What tells this boot of this machine from any other, where the system says."""
    with contextlib.suppress(OSError):
        return Path("/proc/sys/kernel/random/boot_id").read_text().strip()
    return None


class Journal:
    def __init__(self, folder: RunFolder) -> None:
        self._folder = folder
        self._stream: FileIO | None = None
        self.complete = False
        """Whether every entry since the last checkpoint was written."""

    def turn_page(self) -> None:
        """Start afresh after a checkpoint. The entries since the one before are kept, in case it tears."""
        self.close()
        path = self._folder.path / JOURNAL
        with self._folder.guarded():
            if path.exists():
                path.replace(self._folder.path / PREVIOUS_JOURNAL)
            self._stream = path.open("wb", buffering=0)
            self.complete = True

    def began(self, position: int, points: Floats) -> None:
        self._append(Entry(position, len(points), zlib.crc32(points.tobytes())))

    def ended(self, position: int, points: Floats, outcome: Outcome) -> None:
        scores, calls, failures, first_failure, details = outcome
        checksum = zlib.crc32(points.tobytes())
        self._append(
            Entry(position, len(points), checksum, scores, calls, tuple(failures.items()), first_failure, details)
        )

    def close(self) -> None:
        if self._stream is not None:
            self._stream.close()
        self._stream, self.complete = None, False

    def _append(self, entry: Entry) -> None:
        if self.complete and self._stream is not None:
            self.complete, frame = False, framed(entry)
            with self._folder.guarded():
                self.complete = self._stream.write(frame) == len(frame)


def recover(folder: RunFolder, plan: Plan | None) -> Checkpoint | None:
    """The run as it last was: its checkpoint, taken forward through the journal if the islands can be built here."""
    saved = folder.saved()
    if saved is None or folder.info is None:
        return None
    checkpoint, stored = saved
    promises = stored.promises
    entries = [entry for name in (PREVIOUS_JOURNAL, JOURNAL) for entry in read_frames(folder.path / name, Entry)]
    if plan is not None and entries:
        # Under the rules that the journal was written under, and with no calls set aside.
        as_then = _without_time_limit(folder.info.description)
        settled = msgspec.structs.replace(checkpoint.promises, calls=_count(checkpoint) + checkpoint.promises.lost)
        driver = LockStep(
            Plan(as_then, plan.problem, plan.algorithms), msgspec.structs.replace(checkpoint, promises=settled)
        )
        replay = _Replay(entries, driver)
        if not replay.look():
            driver.run(replay, replay.look)
            checkpoint = driver.checkpoint()
            promises = msgspec.structs.replace(promises, life=max(promises.life, driver.life))
        if stored.journalled_boot is not None and stored.journalled_boot == boot_id():
            last = entries[-1]
            made = last.position + (last.rows if last.scores is None else last.calls)
            promises = msgspec.structs.replace(promises, calls=max(made, _count(checkpoint)) + promises.lost)
    return msgspec.structs.replace(checkpoint, promises=promises)


def _count(checkpoint: Checkpoint) -> int:
    return sum(status.nfev for _, status in checkpoint.statuses)


def _without_time_limit(description: Description) -> Description:
    if description.stop.max_time is None:
        return description
    return msgspec.structs.replace(description, stop=msgspec.structs.replace(description.stop, max_time=1e300))


class _Replay:
    """Stands in for the evaluators, and answers from the journal as long as it is asked for the same points."""

    idle = 1

    def __init__(self, entries: list[Entry], driver: LockStep) -> None:
        self._entries = {entry.position: entry for entry in entries if entry.scores is not None and entry.calls}
        self._driver = driver
        self._done: list[tuple[Any, Outcome]] = []
        self.sizer = ChunkSizer(1, False)

    def look(self) -> Reason | None:
        entry = self._entries.get(self._driver.statistics.nfev)
        self.sizer.chunk = entry.rows if entry else 1
        return None if entry else "interrupted"

    def submit(self, ticket: Any, points: Floats) -> None:
        entry = self._entries.pop(self._driver.statistics.nfev)
        outcome = Outcome(np.empty(0), 0, {}, None)
        if entry.scores is not None and entry.checksum == zlib.crc32(points.tobytes()):
            outcome = Outcome(entry.scores, entry.calls, dict(entry.failures), entry.first_failure, entry.details)
        self._done.append((ticket, outcome))

    def collect(self, timeout: float = 0) -> list[tuple[Any, Outcome]]:
        done, self._done = self._done, []
        return done

    def abandon(self) -> list[tuple[Any, Outcome]]:
        return self.collect()

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        """Nothing is called, so there is nothing to seed."""
