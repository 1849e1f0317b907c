"""Turns Ctrl-C and SIGTERM into a request to stop, so that a run can save itself before it ends."""

import _thread
import logging
import os
import signal
import threading
import time
from collections.abc import Callable
from typing import Any, Self

log = logging.getLogger(__name__)

GRACE_SECONDS = 0.5
"""How long a call of the objective may still take after a signal."""

_SIGNALS_TO_ABORT = 4
"""With this many signals, the user gives up on a clean end."""


def say_waiting(calls: int, remedy: str = "press Ctrl-C again") -> None:
    """Tells the user that the run is waiting for calls, and how to stop waiting."""
    what = "1 call that is under way" if calls == 1 else f"{calls:,} calls that are under way"
    log.warning("waiting for %s; %s to abandon %s", what, remedy, "it" if calls == 1 else "them")


def restore_default_signals() -> None:
    """Restores the usual handlers in a process that the objective has forked, so that SIGTERM can end it."""
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    signal.signal(signal.SIGINT, signal.default_int_handler)


def _restore_signals_after_fork() -> None:
    if isinstance(getattr(signal.getsignal(signal.SIGTERM), "__self__", None), Interrupts):
        restore_default_signals()


class Interrupts:
    """Turns Ctrl-C and SIGTERM into a request to stop.

    While it is entered in the main thread, a signal makes `requested` true. Repeated signals raise `KeyboardInterrupt`.
    With `waits_on_ctrl_c`, one Ctrl-C in a terminal lets the calls under way finish.
    """

    def __init__(self, waits_on_ctrl_c: bool = False) -> None:
        self._waits_on_ctrl_c = waits_on_ctrl_c
        self.interrupt_call: Callable[[], None] | None = None
        """Interrupts the call under way.

        It is called in the main thread if the run has not ended in `GRACE_SECONDS`.
        """
        self._signals = 0
        self._is_from_terminal = False
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        self.interrupt_call = None
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def requested(self) -> bool:
        return self._signals > 0

    def lets_calls_finish(self) -> bool:
        """Whether calls under way may finish. They may after one Ctrl-C in a terminal, since a second can follow."""
        return self._waits_on_ctrl_c and self._signals == 1 and self._is_from_terminal

    def _handle(self, number: int, frame: object) -> None:
        self._signals += 1
        self._is_from_terminal = number == signal.SIGINT and os.isatty(2)
        if self._signals >= _SIGNALS_TO_ABORT:
            raise KeyboardInterrupt
        if self.interrupt_call is not None and self._signals > 1:
            self.interrupt_call()
        elif self.interrupt_call is not None:
            # threading.Thread takes locks that the interrupted code may hold.
            _thread.start_new_thread(self._repeat_signal, (threading.get_ident(),))

    def _repeat_signal(self, main_thread: int) -> None:
        """After the grace period, signals the main thread again, since only that thread can interrupt its call."""
        time.sleep(GRACE_SECONDS)
        if self.interrupt_call is not None and self.lets_calls_finish():
            say_waiting(1)
        elif self.interrupt_call is not None and hasattr(signal, "pthread_kill"):
            signal.pthread_kill(main_thread, signal.SIGINT)


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_restore_signals_after_fork)
