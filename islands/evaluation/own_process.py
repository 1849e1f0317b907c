"""What the caller's own process needs while it is the worker: a number, and a way to tell the objective's processes."""

import contextlib
import os
import signal
import sys
import threading
from pathlib import Path
from typing import TYPE_CHECKING

from .descendants import MARKS, Mark
from .processes import WORKER_VARIABLE

if TYPE_CHECKING:
    import psutil

_THREAD_MARK = signal.SIGRTMAX - 2 if sys.platform == "linux" else 0
"""A signal that nobody sends. A new process inherits from the thread that started it whether that is blocked."""
_HELPERS = ("resource_tracker", "forkserver")
"""These serve all of a process's pools, whoever made the first."""


class OwnProcess:
    """Sets the worker's number while it is open. Closing it kills the processes that were started within `with`.

    Runs in different threads share the environment, so they share one of these, and the last to end closes it.
    """

    _shared: "OwnProcess | None" = None
    _lock = threading.Lock()

    @classmethod
    def open(cls) -> "OwnProcess":
        with cls._lock:
            cls._shared = cls._shared or cls()
            cls._shared._runs += 1
            return cls._shared

    def __init__(self) -> None:
        self._runs = 0
        self._has_number = WORKER_VARIABLE not in os.environ  # inside another run's worker, that one's number holds
        os.environ.setdefault(WORKER_VARIABLE, "0")
        self._mark = Mark()
        # The mark comes and goes with each chunk. Through the methods of os.environ, that slows cheap runs by 5%.
        self._variables = vars(os.environ)["_data"]
        self._key, self._marks = os.environ.encodekey(MARKS), os.environ.encodevalue(self._mark.environment[MARKS])
        self._outer_marks = self._variables.get(self._key)
        self._has_other_threads = False

    def __enter__(self) -> None:
        # All threads share the environment, so the mark alone does not show that the objective started a process.
        self._has_other_threads |= threading.active_count() > 1
        if self._has_other_threads and _THREAD_MARK:
            signal.pthread_sigmask(signal.SIG_BLOCK, [_THREAD_MARK])
        self._variables[self._key] = self._marks
        os.putenv(self._key, self._marks)

    def __exit__(self, *_: object) -> None:
        if self._outer_marks is None:
            self._variables.pop(self._key, None)
            os.unsetenv(self._key)
        else:
            self._variables[self._key] = self._outer_marks
            os.putenv(self._key, self._outer_marks)
        if self._has_other_threads and _THREAD_MARK:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [_THREAD_MARK])

    def close(self) -> None:
        with self._lock:
            self._runs -= 1
            if self._runs:
                return
            OwnProcess._shared = None
            if self._has_number:
                os.environ.pop(WORKER_VARIABLE, None)
        self._mark.kill(is_spared=self._is_spared)

    def _is_spared(self, process: "psutil.Process") -> bool:
        import psutil

        try:
            line = [process, *(parent for parent in process.parents() if parent.pid not in self._mark.earlier)]
            is_the_objectives = not self._has_other_threads or any(_has_thread_mark(member.pid) for member in line)
            return not is_the_objectives or any(map(_serves_this_process, line))
        except (psutil.Error, OSError):
            return True


def _has_thread_mark(pid: int) -> bool:
    if not _THREAD_MARK:
        return False
    blocked = Path(f"/proc/{pid}/status").read_text().partition("SigBlk:")[2].split()
    return bool(blocked and int(blocked[0], 16) >> (_THREAD_MARK - 1) & 1)


def _serves_this_process(process: "psutil.Process") -> bool:
    """Whether it belongs to a pool, or reads from a pipe, that the caller still holds and may use after the run."""
    pools = sys.modules.get("multiprocessing")
    if pools is not None and process.pid in {child.pid for child in pools.active_children()}:
        return True
    if any(helper in word for word in process.cmdline() for helper in _HELPERS):
        return True
    with contextlib.suppress(OSError):
        source = Path(f"/proc/{process.pid}/fd/0").readlink()
        if source.name.startswith("pipe:") and source != Path("/proc/self/fd/0").readlink():
            return any(entry.resolve().name == source.name for entry in Path("/proc/self/fd").iterdir())
    return False
