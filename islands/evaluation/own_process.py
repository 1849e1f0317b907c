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
    """Sets the worker's number until it is closed. What is started within `with` is killed when it is closed."""

    _numbered = 0
    """How many runs, in different threads, rely on the number that the first of them has set."""
    _lock = threading.Lock()

    def __init__(self) -> None:
        with self._lock:
            # Inside another run's worker, that worker's number holds.
            self._has_number = OwnProcess._numbered > 0 or WORKER_VARIABLE not in os.environ
            OwnProcess._numbered += self._has_number
            os.environ.setdefault(WORKER_VARIABLE, "0")
        self._mark = Mark()
        self._outer_marks = os.environ.get(MARKS)
        self._has_other_threads = False

    def __enter__(self) -> None:
        # All threads share the environment, so the mark alone does not show that the objective started a process.
        self._has_other_threads |= threading.active_count() > 1
        if self._has_other_threads and _THREAD_MARK:
            signal.pthread_sigmask(signal.SIG_BLOCK, [_THREAD_MARK])
        os.environ.update(self._mark.environment)

    def __exit__(self, *_: object) -> None:
        if self._outer_marks is None:
            os.environ.pop(MARKS, None)
        else:
            os.environ[MARKS] = self._outer_marks
        if self._has_other_threads and _THREAD_MARK:
            signal.pthread_sigmask(signal.SIG_UNBLOCK, [_THREAD_MARK])

    def close(self) -> None:
        with self._lock:
            OwnProcess._numbered -= self._has_number
            if self._has_number and not OwnProcess._numbered:
                os.environ.pop(WORKER_VARIABLE, None)
            self._has_number = False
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
