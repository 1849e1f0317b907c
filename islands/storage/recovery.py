"""Works out from a run folder where its run stood when it ended or was killed."""

import logging
from dataclasses import dataclass, field
from pathlib import Path

from msgspec.structs import replace

from ..archipelago.front import RunFront
from ..archipelago.island_state import read_island_state
from ..archipelago.logged import LogPlaces, count_entry
from ..archipelago.plan import Description, Plan
from ..archipelago.resampling import Candidate
from ..archipelago.run_state import Checkpoint, Reservation
from ..archipelago.statistics import DRIVER, Best, RunStatistics
from ..evaluation.log_entry import LogEntry, LogMark
from ..serialization import pack
from .files import boot_id
from .folder import DEFAULT_ROOT, LOG, RunFolder, StoredReservation
from .format_1_calls import JOURNALS, migrate_calls, read_journal
from .log import EvaluationLog
from .node_log import KeptLog, find_kept_logs

log = logging.getLogger(__name__)


@dataclass(frozen=True)
class Recovery:
    """A run's log, and its checkpoint with the counts and the best point brought up to the end of that log."""

    saved: Checkpoint | None
    log: EvaluationLog
    merged_files: list[Path] = field(default_factory=list)
    """Files whose content is now in these two. They are removed once both have been written."""


def recover(folder: RunFolder, plan: Plan | None) -> Recovery:
    """Reads the folder without changing it. `plan` is given if this machine is to carry the search on."""
    if (found := folder.saved()) is None or folder.info is None:
        return Recovery(None, EvaluationLog(folder))
    (checkpoint, stored), description, command = found, folder.info.description, folder.info.source.command
    best = stored.reservation.best
    if checkpoint.log is None:
        journal = read_journal(folder, description)
        if best is not None:
            checkpoint = _with_best(checkpoint, best, plan, retraces=description.sync or bool(plan and journal))
        return Recovery(*migrate_calls(folder, checkpoint, stored, journal, plan), [folder.path / n for n in JOURNALS])
    positions, evaluations = checkpoint.log, EvaluationLog.read(folder, checkpoint.log.end)
    if evaluations.end < positions.end:
        log.warning("%s has lost its end, so the table of evaluations lacks rows", folder.given_path / LOG)
        positions, stored = _cut_to(positions, evaluations.end), replace(stored, logged_boot=None)
    if command == "optimizer":
        evaluations.cut(positions.end)  # a `tell` that did not return has changed nothing
    statistics, marks = RunStatistics(), dict(positions.marks)
    statistics.restore(checkpoint.statuses, checkpoint.history, checkpoint.reservation.best, checkpoint.failing)
    front = None if description.objectives is None else RunFront(checkpoint.front)

    seconds, first_ends = checkpoint.seconds, dict[str, float]()

    def count(entry: LogEntry) -> None:
        if front is not None:
            front.add(entry, seconds)
        marks[entry.source] = entry.mark
        count_entry(entry, statistics, description, seconds)

    for _, entry in evaluations.entries(positions.end):
        if entry.chunks:  # hosts' clocks may differ, so each process is timed by its own
            ended = entry.chunks[-1].ended
            seconds = max(seconds, checkpoint.seconds + ended - first_ends.setdefault(entry.source, ended))
        count(entry)
    # If a coordinator carries the run on, its nodes hand their logs in themselves.
    log_folders = [folder.path] if command != "coordinator" else [folder.path, DEFAULT_ROOT] if plan else []
    kept_logs = {
        path: kept
        for log_folder in log_folders
        for path, kept in find_kept_logs(log_folder, checkpoint.run, description).items()
        if kept.host or not kept.ended  # one of format 1 has states, which only a coordinator takes
    }
    for kept in kept_logs.values():
        for entry in missing_entries(kept, marks.get(kept.name, LogMark()), boot_id(), description):
            evaluations.append(entry)
            count(entry)
    if best is not None:
        checkpoint = _with_best(checkpoint, best, plan, retraces=evaluations.end > positions.end or description.sync)
    return Recovery(
        replace(
            checkpoint,
            reservation=_reservation(stored, statistics.nfev, marks, statistics.best),
            seconds=seconds,
            statuses=statistics.by_process(),
            history=tuple(statistics.history),
            log=replace(positions, end=evaluations.end, marks=marks),
            failing=statistics.failing,
            front=None if front is None else front.state,
        ),
        evaluations,
        list(kept_logs),
    )


def missing_entries(kept: KeptLog, mark: LogMark, boot: str | None, description: Description) -> list[LogEntry]:
    """Returns the node's entries after `mark`, and then one that closes its log if none can have been lost."""
    entries = [
        entry
        for entry in kept.entries
        if entry.mark.number > mark.number and entry.fits(description.space, description.objective_count)
    ]
    last = entries[-1].mark if entries else mark
    closing = kept.closing_mark(last, boot) if kept.ended or last.number == mark.number + len(entries) else None
    return entries if closing in (None, last) else [*entries, LogEntry(kept.name, closing or last)]


def _cut_to(positions: LogPlaces, end: int) -> LogPlaces:
    """Returns the positions as they are in a log that has lost everything after `end`."""
    states = tuple((island, min(position, end)) for island, position in positions.states)
    table = positions.table and (min(positions.table[0], end), positions.table[1])
    return replace(positions, end=end, states=states, table=table)


def _reservation(stored: StoredReservation, nfev: int, marks: dict[str, LogMark], logged: Best | None) -> Reservation:
    """Returns the reservation with the log's best point, and without the calls that the log shows were never begun."""
    reservation, best, mark = stored.reservation, stored.reservation.best, marks.get(DRIVER)
    if mark is not None and stored.logged_boot is not None and (mark.is_durable or stored.logged_boot == boot_id()):
        reservation = replace(reservation, calls=nfev + reservation.lost + mark.unfinished)
    if logged is not None and (best is None or (logged.merit <= best.merit and not best.repeats)):
        reservation = replace(reservation, best=logged)
    return reservation.without_unbegun_calls(nfev, marks) or reservation


def _with_best(checkpoint: Checkpoint, best: Best, plan: Plan | None, retraces: bool) -> Checkpoint:
    """Gives an island the best point that it found after its state was saved, unless it will find it again."""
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
