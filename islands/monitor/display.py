"""Shows a run's progress in a terminal, in a notebook or as plain lines."""

import contextlib
import os
import sys
import threading
import time
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import TextIO

from . import view
from .progress import Progress

_FRAME_SECONDS = 0.25
_FIRST_LINE_SECONDS, _RAREST_LINE_SECONDS = 5.0, 300.0
_NOTEBOOK_WIDTH = 100
_USUAL_COLUMNS, _USUAL_ROWS = 80, 24

Draw = Callable[[Progress], None]


class Display(ABC):
    """Shows a run's progress while it goes on. Each subclass draws it in one kind of place.

    It draws on a thread of its own, so that the clock moves while the main thread is inside a call of the objective.
    """

    def __init__(self) -> None:
        self._latest: tuple[Progress, float] | None = None

    def show(self, progress: Progress) -> None:
        self._latest = progress, time.monotonic()

    @contextlib.contextmanager
    def opened(self) -> Iterator[None]:
        closing = threading.Event()
        with self._canvas() as draw:

            def keep_drawing() -> None:
                # The search goes on if the terminal or the pipe is closed.
                with contextlib.suppress(OSError):
                    is_last = False
                    while not is_last:
                        is_last = closing.wait(_FRAME_SECONDS)
                        if latest := self._latest:
                            draw(latest[0].later(time.monotonic() - latest[1]))

            thread = threading.Thread(target=keep_drawing, name="islands display", daemon=True)
            thread.start()
            try:
                yield
            finally:
                closing.set()
                thread.join()

    @abstractmethod
    def _canvas(self) -> contextlib.AbstractContextManager[Draw]:
        """Opens the place to draw in, and gives the function that draws one frame."""


class LogLines(Display):
    """Shows progress as plain lines on standard error, at growing intervals."""

    @contextlib.contextmanager
    def _canvas(self) -> Iterator[Draw]:
        pause = _FIRST_LINE_SECONDS
        due = time.monotonic() + pause

        def draw(progress: Progress) -> None:
            nonlocal pause, due
            if progress.state == "running" and time.monotonic() >= due and sys.stderr is not None:
                pause = min(2 * pause, _RAREST_LINE_SECONDS)
                due = time.monotonic() + pause
                sys.stderr.write(f"islands: {view.line(progress)}\n")
                sys.stderr.flush()

        yield draw


class Terminal(Display):
    """Shows progress on a terminal: as a bar that stays, or as the full view until the run ends.

    What Python prints meanwhile goes above it.
    """

    def __init__(self, stream: TextIO, full_view: bool) -> None:
        from rich.console import Console

        super().__init__()
        self.console = Console(file=stream, markup=False, emoji=False, highlight=False, soft_wrap=True)
        self._full_view = full_view

    @contextlib.contextmanager
    def _canvas(self) -> Iterator[Draw]:
        from rich.cells import set_cell_size
        from rich.live import Live

        console = self.console
        live = Live(
            "", console=console, auto_refresh=False, transient=self._full_view, redirect_stdout=is_terminal(sys.stdout)
        )

        def draw(progress: Progress) -> None:
            # By default rich measures the standard streams, which need not be this terminal.
            with contextlib.suppress(OSError, ValueError):
                columns, rows = os.get_terminal_size(console.file.fileno())
                console.size = columns or _USUAL_COLUMNS, rows or _USUAL_ROWS
            width, height = console.size
            lines = view.view(progress, width, height) if self._full_view else [view.bar(progress, width)]
            text = "\n".join(set_cell_size(line, width).rstrip() for line in lines)
            live.update(view.encodable(text, console.encoding), refresh=True)

        live.start()
        try:
            yield draw
        finally:
            with contextlib.suppress(OSError):
                live.stop()


class Notebook(Display):
    """Shows progress in a notebook, as a bar in an output that is replaced, which needs no widgets."""

    @contextlib.contextmanager
    def _canvas(self) -> Iterator[Draw]:
        output = sys.modules["IPython.display"].display({"text/plain": ""}, raw=True, display_id=True)
        yield lambda progress: output.update({"text/plain": view.bar(progress, _NOTEBOOK_WIDTH)}, raw=True)


def is_terminal(stream: TextIO | None) -> bool:
    return stream is not None and hasattr(stream, "isatty") and stream.isatty()


def can_redraw(stream: TextIO | None) -> bool:
    return is_terminal(stream) and os.environ.get("TERM") not in ("dumb", "unknown")


def progress_bar() -> Display:
    """Returns the display for `progress=True` that suits where this process runs."""
    ipython = sys.modules.get("IPython")
    if ipython is not None and hasattr(ipython.get_ipython(), "kernel"):
        return Notebook()
    return Terminal(sys.stderr, full_view=False) if can_redraw(sys.stderr) else LogLines()
