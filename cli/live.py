"""What `run`, `resume` and `coordinator` show on standard error while they work."""

import codecs
import contextlib
import os
import select
import sys
import threading
from collections.abc import Callable, Iterator

from islands.monitor.display import Display, LogLines, Terminal, can_redraw
from islands.results.printout import printable

_POLL_SECONDS = 0.05
_LONGEST_LINE = 65_536
_READS_AFTER_CLOSING = 50
"""A program that outlives the run and keeps printing must not keep the command from ending."""


def live_display(evaluates_here: bool) -> Display:
    """Returns the display that suits standard error. `evaluates_here` says that this process calls the objective."""
    if not can_redraw(sys.stderr):
        return LogLines()
    # Compiled code in this process could fill the relay's buffer while it holds Python's lock, and then wait for ever.
    if evaluates_here or os.name != "posix":
        return Terminal(sys.stderr, full_view=True)
    return _SharedTerminal()


class _SharedTerminal(Terminal):
    """The live view on a terminal to which child processes also print.

    It puts their lines above the view, where the next frame does not erase them.
    """

    def __init__(self) -> None:
        self._screen = os.fdopen(os.dup(2), "w", encoding=sys.stderr.encoding, errors="replace")
        super().__init__(self._screen, full_view=True)

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        with self._screen, super().opened(), _relayed(self._screen.fileno(), self.console.out):
            yield


@contextlib.contextmanager
def _relayed(screen: int, show: Callable[[str], None]) -> Iterator[None]:
    """Passes to `show` the lines that standard output and error would have written to the terminal `screen`."""
    # It is a pseudo-terminal, because children would buffer their lines if it were a pipe.
    reader, writer = os.openpty()
    streams = [stream for stream in (1, 2) if os.isatty(stream) and os.path.sameopenfile(stream, screen)]
    closing = threading.Event()
    thread = threading.Thread(target=_relay, args=(reader, show, closing), daemon=True)
    thread.start()
    for stream in streams:
        os.dup2(writer, stream)
    try:
        yield
    finally:
        for stream in streams:
            os.dup2(screen, stream)
        closing.set()
        thread.join()
        os.close(writer)
        os.close(reader)


def _relay(reader: int, show: Callable[[str], None], closing: threading.Event) -> None:
    decoder, rest, last_reads = codecs.getincrementaldecoder("utf-8")("replace"), "", _READS_AFTER_CLOSING
    while last_reads:
        if select.select([reader], [], [], _POLL_SECONDS)[0]:
            last_reads -= closing.is_set()
            *lines, rest = (rest + decoder.decode(os.read(reader, _LONGEST_LINE))).split("\n")
        else:
            lines, last_reads = [], 0 if closing.is_set() else last_reads
        if rest and (not last_reads or len(rest) >= _LONGEST_LINE):
            lines, rest = [*lines, rest], ""
        if lines:
            with contextlib.suppress(OSError):
                show("\n".join(printable(line.rstrip("\r").rpartition("\r")[2].expandtabs()) for line in lines))
