"""Sends a node's log to the coordinator, and also the logs that earlier nodes have left on its host."""

from pathlib import Path

from msgspec.structs import replace

from ...archipelago.plan import Description
from ...evaluation.log_entry import LogEntry
from ...storage.files import boot_id, remove_files
from ...storage.node_log import KeptLog, NodeLog, find_kept_logs, runs_with_kept_logs
from ..transport.wire import Hello, Order, Report

_BYTES_PER_REPORT = 2**19
"""A report is sent early once it has this many bytes of entries, since large messages are costly to copy."""
_MOST_WAITING_BYTES = 2**23


class LogSender:
    """Puts each entry into one report. If the coordinator finds a gap, it sends all unacknowledged entries again."""

    def __init__(self, name: str, folder: Path | None) -> None:
        self.log = NodeLog(name)
        self._folder = folder
        self._written = self._sent = 0
        self._resent_in_report = self._unsent_bytes = 0
        self._must_resend = False
        self._kept: dict[Path, KeptLog] = {}

    def open(self, run: str) -> None:
        if self._folder is not None:
            self.log.open(self._folder, run)

    def append(self, entry: LogEntry) -> None:
        self.log.append(entry)
        self._written = entry.mark.number
        self._unsent_bytes += entry.size

    @property
    def needs_report(self) -> bool:
        return self._unsent_bytes >= _BYTES_PER_REPORT

    @property
    def is_backed_up(self) -> bool:
        """Whether cheap calls are to pause, since the coordinator is not taking their results."""
        return self.log.size >= _MOST_WAITING_BYTES

    def fill(self, report: Report) -> Report:
        """Returns the report with the entries that are to be sent."""
        entries, has_all = self.log.entries, self._must_resend or report.final
        count = len(entries) if has_all else min(len(entries), self._written - self._sent)
        if has_all:
            self._must_resend, self._resent_in_report = False, report.sequence
        self._sent, self._unsent_bytes = self._written, 0
        newest = tuple(entries[index] for index in range(-count, 0)) if count < len(entries) else tuple(entries)
        return replace(report, entries=newest, written=self._written, has_all=count == len(entries))

    def acknowledge_order(self, order: Order) -> bool:
        """Drops the entries that the coordinator has.

        Returns True if it lacks some, so that a report is due at once.
        """
        self.log.acknowledge(order.logged)
        self._must_resend |= order.gap > self._resent_in_report
        return self._must_resend

    def with_kept_logs(self, hello: Hello, run: str, description: Description) -> Hello:
        """Adds this host's logs of the run to the hello.

        Until `run` is known, it only names the runs that have logs.
        """
        if self._folder is None:
            return hello
        if not run:
            return replace(hello, kept_runs=runs_with_kept_logs(self._folder))
        self._kept = find_kept_logs(self._folder, run, description)
        return replace(hello, kept_runs=(), kept=tuple(self._kept.values()), boot=boot_id())

    def remove_kept_logs(self, host: str | None = None) -> None:
        """Removes the logs that were handed in. With `host`, it keeps those that another host may still be writing."""
        remove_files(path for path, kept in self._kept.items() if kept.ended or host in (None, kept.host))
