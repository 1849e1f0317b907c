"""Ctrl-C and SIGTERM as a request to stop, so that a run can end in good order."""

import signal
import threading
from collections.abc import Callable
from typing import Any, Self


class Interrupts:
    """While entered in the main thread, a signal sets `requested`. The third one raises `KeyboardInterrupt`."""

    def __init__(self) -> None:
        self.on_signal: Callable[[], None] = lambda: None
        self._signals = 0
        self._previous: dict[int, Any] = {}

    def __enter__(self) -> Self:
        if threading.current_thread() is threading.main_thread():
            self._previous = {number: signal.signal(number, self._handle) for number in (signal.SIGINT, signal.SIGTERM)}
        return self

    def __exit__(self, *_: object) -> None:
        for number, handler in self._previous.items():
            signal.signal(number, signal.SIG_DFL if handler is None else handler)

    def requested(self) -> bool:
        return self._signals > 0

    def _handle(self, number: int, frame: object) -> None:
        self._signals += 1
        if self._signals > 2:
            raise KeyboardInterrupt
        self.on_signal()
