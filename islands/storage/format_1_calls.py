"""Makes a log for a folder of format 1, from its journal, its CSV file and the good points in its checkpoint."""

import contextlib
import csv
import math
import zlib
from collections import Counter
from collections.abc import Iterator

import numpy as np
from msgspec.structs import replace

from ..archipelago.island_state import read_island_state
from ..archipelago.lockstep import LockStep
from ..archipelago.logged import LogPlaces
from ..archipelago.plan import Description, Plan
from ..archipelago.run_state import Checkpoint
from ..archipelago.statistics import DRIVER, Best, Improvement, IslandStatus
from ..evaluation.log_entry import LogEntry, LoggedChunk, LogMark
from ..evaluation.record import FAILURE_KINDS, OK, Evaluations, FailureKind
from ..evaluation.sample import FAILED, Score
from ..problem.variables import Choice
from ..serialization import Floats, Natural, Record
from .evaluations_csv import as_cell
from .files import boot_id, read_frames, unless_absent
from .folder import EVALUATIONS, RunFolder, StoredReservation
from .log import EvaluationLog

JOURNALS = ("journal.previous.msgpack", "journal.msgpack")
_STATUSES = {"": OK} | {kind: status for status, kind in FAILURE_KINDS.items()}
_ROWS_PER_ENTRY = 10_000

_Row = tuple[int, Floats, float, float, int]
"""An island, a point, its value and violation, and a status."""


class JournalEntry(Record, frozen=True):
    """A chunk that is about to be evaluated or, with `evaluations`, what came of it."""

    position: Natural
    """The run's count of evaluations before the chunk."""
    rows: Natural
    checksum: int
    evaluations: Evaluations | None = None
    """The results without their points and ids, which the search gives again when it is replayed."""


def read_journal(folder: RunFolder, description: Description) -> list[JournalEntry]:
    """Returns the entries that a run on one worker wrote before and after each chunk."""
    return [entry for name in JOURNALS for entry in read_frames(folder.path / name, JournalEntry, description)]


def migrate_calls(
    folder: RunFolder, checkpoint: Checkpoint, stored: StoredReservation, entries: list[JournalEntry], plan: Plan | None
) -> tuple[Checkpoint, EvaluationLog]:
    """Returns the checkpoint, taken forward through the journal, and a log of every call whose point is known."""
    assert folder.info is not None
    description, reservation, retraced = folder.info.description, stored.reservation, list[_Row]()
    if entries:
        finished = {entry.position: entry for entry in entries if entry.evaluations and entry.evaluations.calls}
        if plan is not None and _count(checkpoint) in finished:
            # The replay uses the stored description, since the stop rules may have changed.
            checkpoint = _replayed(checkpoint, finished, Plan(description, plan.problem, plan.algorithms), retraced)
            reservation = replace(reservation, life=max(reservation.life, checkpoint.reservation.life))
        checkpoint = _with_unreplayed_calls(checkpoint, finished, description, reservation.best)
        if stored.logged_boot is not None and stored.logged_boot == boot_id():
            last = entries[-1]
            made = last.position + (last.rows if last.evaluations is None else last.evaluations.calls)
            reservation = replace(reservation, calls=max(made, _count(checkpoint)) + reservation.lost)
    checkpoint, log = replace(checkpoint, reservation=reservation), EvaluationLog(folder)
    rows, length = _rows_of_csv(folder, description)
    seen = {description.space.rounded(row[1]).tobytes() for row in retraced}
    if not rows:
        stored_rows = {description.space.rounded(row[1]).tobytes(): row for row in _good_points(checkpoint)}
        rows = [row for key, row in stored_rows.items() if key not in seen] + retraced
    for start in range(0, len(rows), _ROWS_PER_ENTRY):
        log.append(_as_entry(rows[start : start + _ROWS_PER_ENTRY], start - len(rows), description.graph.islands))
    states = tuple((island, log.end) for island in range(description.graph.islands))
    return replace(checkpoint, log=LogPlaces(log.end, states, {}, (log.end, length))), log


def _as_entry(rows: list[_Row], first: int, islands: int) -> LogEntry:
    """Makes an entry of the rows. They get negative ids, which the run never gives to a new call."""
    owners, points, values, violations, status = map(np.array, zip(*rows, strict=True))
    ids, count = np.arange(first, first + len(rows)) * islands + owners, len(rows)
    columns = (points, values, violations, ids, status.astype(np.uint8), np.full(count, math.nan), np.empty((count, 0)))
    return LogEntry.of(DRIVER, LogMark(), [LoggedChunk(count, 0, "", math.nan)], Evaluations(*columns))


def _rows_of_csv(folder: RunFolder, description: Description) -> tuple[list[_Row], int]:
    """Returns the whole rows of the CSV file, and the length of the file up to the end of the last."""
    space, rows, length, read = description.space, list[_Row](), 0, 0
    options = [
        {str(as_cell(option)): option for option in reversed(variable.options)}
        if isinstance(variable, Choice)
        else None
        for variable in space.variables
    ]

    def lines() -> Iterator[str]:
        nonlocal read
        with unless_absent(path := folder.path / EVALUATIONS), path.open("rb") as stream:
            for line in stream:
                if line.endswith(b"\n"):
                    read += len(line)
                    yield line.decode(errors="replace")

    with contextlib.suppress(csv.Error):
        for cells in csv.reader(lines(), strict=True):
            length = read
            with contextlib.suppress(ValueError, LookupError):  # the header, or a row that a kill tore
                island, value, violation, failure, *x = cells
                point = space.encode([own[cell] if own else float(cell) for own, cell in zip(options, x, strict=True)])
                scores = (math.inf, math.inf) if failure else (description.sign * float(value), float(violation))
                rows.append((int(island), point, *scores, _STATUSES[failure]))
    return rows, length


def _good_points(checkpoint: Checkpoint) -> Iterator[_Row]:
    for island, packed in checkpoint.states:
        with contextlib.suppress(ValueError):  # the other states are of use even if one is damaged
            if island >= 0:
                good = read_island_state(packed).history.good
                # The value of a point that broke a constraint was not kept.
                for row in np.flatnonzero(good.violations == 0)[::-1]:
                    yield island, good.points[row], good.values.item(row), 0.0, OK
    for best in (*(status.best for _, status in checkpoint.statuses), checkpoint.reservation.best):
        if best is not None:
            yield best.island, best.point, best.value, best.violation, OK


def _count(checkpoint: Checkpoint) -> int:
    return sum(status.nfev for _, status in checkpoint.statuses)


def _replayed(checkpoint: Checkpoint, entries: dict[int, JournalEntry], plan: Plan, rows: list[_Row]) -> Checkpoint:
    """Tells the islands the journal's results for as long as they ask for the same points, and adds these to `rows`."""
    settled = replace(checkpoint.reservation, calls=_count(checkpoint) + checkpoint.reservation.lost)
    driver = LockStep(plan, replace(checkpoint, reservation=settled), probes=True)
    driver.release()
    while (entry := entries.get(driver.statistics.nfev)) and entry.evaluations:
        trials = driver.ask(entry.rows)
        if trials is None or zlib.crc32(trials.points.tobytes()) != entry.checksum:
            break
        told = replace(entry.evaluations, ids=trials.ids, points=trials.points.copy())
        owners, done = (told.ids % len(driver.islands)).tolist(), told.finished()
        rows += zip(
            owners, done.points, done.values.tolist(), done.violations.tolist(), done.status.tolist(), strict=False
        )
        driver.tell(told)
    return driver.checkpoint()


def _with_unreplayed_calls(
    checkpoint: Checkpoint, entries: dict[int, JournalEntry], description: Description, best: Best | None
) -> Checkpoint:
    """Counts the calls that a changed search does not ask for again, and adds their improvements to the history."""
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
