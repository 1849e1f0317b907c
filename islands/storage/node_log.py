"""The log that a node keeps on its own disk until the coordinator has all its entries."""

import contextlib
import io
import logging
import os
import socket
from collections import deque
from pathlib import Path

from msgspec.structs import replace

from ..archipelago.plan import Description
from ..archipelago.statistics import IslandStatus
from ..evaluation.log_entry import LogEntry, LogMark
from ..serialization import Record, unpack
from .files import as_record, boot_id, draft_of, framed, payloads, remove_files, sync_folder, write_all

log = logging.getLogger(__name__)

_SPARE_BYTES = 2**22
"""The file is written afresh when it has this much that is no longer needed."""


class KeptLog(Record, frozen=True):
    """The results that a node has left behind.

    The node's file begins with one of these that has no entries. The entries follow, and another one ends the file if
    the node ended in good order.
    """

    name: str
    host: str
    boot: str | None = None
    entries: tuple[LogEntry, ...] = ()
    statuses: tuple[IslandStatus, ...] = ()
    states: tuple[tuple[int, bytes], ...] = ()
    ended: bool = False
    """Whether the node ended in good order, and left its statuses and its islands' states."""

    def closing_mark(self, last: LogMark, boot: str | None) -> LogMark | None:
        """Returns the mark that closes the node's log after `last`, or None if a reboot may have lost entries."""
        if self.ended:
            return replace(last, unfinished=0, closed=True)
        return replace(last, closed=True) if last.is_durable or (boot and boot == self.boot) else None


class NodeLog:
    """Holds a node's entries until the coordinator has them: in memory and, once it is opened, in a locked file."""

    def __init__(self, name: str) -> None:
        self.entries: deque[LogEntry] = deque()
        self.size = 0
        self._header = KeptLog(name, socket.gethostname(), boot_id())
        self._path: Path | None = None
        self._file: io.FileIO | None = None
        self._most_bytes = 0
        self._was_durable, self._is_name_synced = True, False

    def open(self, folder: Path, run: str) -> None:
        self._path = folder / f"node-{run}-{self._header.name}.msgpack"
        try:
            folder.mkdir(parents=True, exist_ok=True)
            self._rewrite(self._path)
        except OSError as error:
            self._give_up(error)

    def append(self, entry: LogEntry) -> None:
        self.entries.append(entry)
        self.size += entry.size
        self._write(entry, durably=self._was_durable or entry.mark.is_durable)
        self._was_durable = entry.mark.is_durable

    def acknowledge(self, number: int) -> None:
        """Drops the entries up to this number, which the coordinator has."""
        while self.entries and self.entries[0].mark.number <= number:
            self.size -= self.entries.popleft().size
        try:
            if self._file is not None and self._path is not None and self._file.tell() > self._most_bytes:
                self._rewrite(self._path)
        except OSError as error:
            self._give_up(error)

    def end(self, statuses: tuple[IslandStatus, ...], states: tuple[tuple[int, bytes], ...]) -> Path | None:
        """Saves the node's final state, which no coordinator has taken. Returns the file, if there is one."""
        self._write(replace(self._header, statuses=statuses, states=states, ended=True), durably=True)
        return self._path

    def remove(self) -> None:
        remove_files([self._path] if self._path else [])
        self._path = None
        self.close()

    def close(self) -> None:
        if self._file is not None:
            self._file.close()
        self._file = None

    def _write(self, record: LogEntry | KeptLog, durably: bool) -> None:
        if self._file is None or self._path is None:
            return
        try:
            write_all(self._file, framed(record))
            if durably:
                os.fsync(self._file.fileno())
                if not self._is_name_synced:
                    sync_folder(self._path.parent)
                self._is_name_synced = True
        except OSError as error:
            self._give_up(error)

    def _rewrite(self, path: Path) -> None:
        draft = draft_of(path)
        with contextlib.ExitStack() as undo:
            undo.callback(draft.unlink, missing_ok=True)
            file = undo.enter_context(draft.open("wb", buffering=0))
            _try_lock(file)  # before it has its name, or another node could take this one for dead
            write_all(file, b"".join(map(framed, (self._header, *self.entries))))
            if self._file is not None and self._was_durable:
                os.fsync(file.fileno())
            draft.replace(path)
            undo.pop_all()
        self.close()
        self._file, self._most_bytes, self._is_name_synced = file, _SPARE_BYTES + 2 * file.tell(), False

    def _give_up(self, error: OSError) -> None:
        """Removes the file after a failed write, since one that lacks entries would understate the calls."""
        assert self._path is not None
        log.warning("this node cannot keep its results in %s: %s", self._path.parent, error.strerror)
        self.remove()


def runs_with_kept_logs(folder: Path) -> tuple[str, ...]:
    return tuple(sorted({path.name.split("-")[1] for path in folder.glob("node-*-*.msgpack")}))


def find_kept_logs(folder: Path, run: str, description: Description) -> dict[Path, KeptLog]:
    """Reads this run's node logs that no process has locked.

    The log of another host may still be in use, if the file system's locks do not reach across hosts.
    """
    found = {}
    for path in sorted(folder.glob(f"node-{run}-*.msgpack")) if run.isalnum() else ():
        try:
            with path.open("rb", buffering=0) as file:
                is_free = _try_lock(file, shared=True)
                kept = _read(file.readall(), path, description) if is_free is not False else None
        except FileNotFoundError:
            continue
        except OSError as error:
            log.warning("cannot read the results that a node kept in %s: %s", path, error.strerror)
            continue
        if kept is not None:
            found[path] = kept if is_free else replace(kept, host="")
    return found


def _read(content: bytes, path: Path, description: Description) -> KeptLog | None:
    kept, entries = None, []
    for packed in payloads(content):
        if "source" in unpack(packed)[1]:
            entries.append(as_record(packed, LogEntry, path, description))
        else:
            kept = as_record(packed, KeptLog, path, description)
    return kept and replace(kept, entries=(*kept.entries, *entries))


def _try_lock(file: io.FileIO, shared: bool = False) -> bool | None:
    """Returns whether the lock was free, or None if the file system has no locks."""
    try:
        import fcntl

        fcntl.flock(file, (fcntl.LOCK_SH if shared else fcntl.LOCK_EX) | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except (OSError, ImportError):
        return None
    return True
