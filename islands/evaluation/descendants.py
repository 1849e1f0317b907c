"""Finding and ending the processes that an objective has started, wherever they have gone.

A process may leave its group and its session, and lose its parent, but it passes on its environment. So each worker
has a mark in its environment. This file imports nothing of the package, since the watchdog runs it as a script.
"""

import contextlib
import os
import signal
import subprocess
import sys
import time
from collections.abc import Callable, Collection
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    import psutil

MARKS = "ISLANDS_MARKS"
_HAS_PROC = sys.platform == "linux"
_MOST_PASSES = 20
"""A process may start another just before it is killed, so we look again until none is left."""
_FRESH_SECONDS = 10.0
"""For this long, an id that was in use when a mark was made is taken to be the same process, and is not read."""


class Mark:
    """A random word in the environment of some processes. They keep the marks that this process has, too."""

    def __init__(self, word: str = "") -> None:
        self.word = word or os.urandom(8).hex()
        self.earlier = set() if word else process_ids()
        self._made = time.monotonic()
        self.environment = {MARKS: f"{os.environ.get(MARKS, '')} {self.word}".lstrip()}

    def find(self, skipped: Collection[int] = (), but: Collection[int] = ()) -> list["psutil.Process"]:
        """The processes that have the mark, their descendants and the members of their sessions.

        Those in `skipped` are not looked at. Those in `but` count, but are left out of the answer.
        """
        word = self.word.encode()
        earlier = self.earlier if time.monotonic() - self._made < _FRESH_SECONDS else ()
        others = {pid: facts for pid in process_ids().difference(skipped, earlier) if (facts := _facts(pid))}
        found = {pid for pid, facts in others.items() if word in facts.environment}
        while more := {
            pid
            for pid, facts in others.items()
            if pid not in found and (facts.parent in found or facts.session in found)
        }:
            found |= more
        return _processes(found - {os.getpid(), *but})

    def kill(self, skipped: Collection[int] = (), is_spared: Callable[["psutil.Process"], bool] | None = None) -> None:
        for _ in range(_MOST_PASSES):
            if not (found := [process for process in self.find(skipped) if not (is_spared and is_spared(process))]):
                break
            kill(found)


def kill(processes: list["psutil.Process"]) -> None:
    for process in processes:
        import psutil

        with contextlib.suppress(psutil.Error):  # psutil also checks that the id is still that process's
            process.send_signal(signal.SIGKILL)


def process_ids() -> set[int]:
    if _HAS_PROC:
        with contextlib.suppress(OSError):
            return {int(name) for name in os.listdir("/proc") if name.isdecimal()}  # noqa: PTH208 (for speed)
        return set()
    if os.name != "posix":
        return set()
    import psutil

    return set(psutil.pids())


class _Facts(NamedTuple):
    parent: int
    session: int
    environment: bytes


def _facts(pid: int) -> _Facts | None:
    """None for a process that has ended or is another user's."""
    if _HAS_PROC:  # psutil is slow to import, and most runs leave no process
        with contextlib.suppress(OSError, ValueError):
            state, parent, _, session = Path(f"/proc/{pid}/stat").read_bytes().rpartition(b")")[2].split()[:4]
            if state != b"Z":
                return _Facts(int(parent), int(session), Path(f"/proc/{pid}/environ").read_bytes())
        return None
    import psutil

    with contextlib.suppress(OSError, psutil.Error):
        process = psutil.Process(pid)
        return _Facts(process.ppid(), os.getsid(pid), process.environ().get(MARKS, "").encode())
    return None


def _processes(pids: set[int]) -> list["psutil.Process"]:
    processes = []
    for pid in pids:
        import psutil

        with contextlib.suppress(psutil.Error):
            processes.append(psutil.Process(pid))
    return processes


class Watchdog:
    """Kills the processes that have a mark if this process is itself killed. Until then it is a shell that waits."""

    def __init__(self, mark: Mark) -> None:
        theirs, self._pipe = os.pipe()
        script = 'exec 3<&0; (read -r line <&3 || exec "$@") &'
        with contextlib.suppress(OSError):  # a system without a shell
            subprocess.call(
                ["/bin/sh", "-c", script, "islands-watchdog", sys.executable, "-P", __file__, mark.word],
                stdin=theirs,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                cwd="/",
                start_new_session=True,
            )
        os.close(theirs)

    def dismiss(self) -> None:
        with contextlib.suppress(BrokenPipeError):
            os.write(self._pipe, b"\n")
        os.close(self._pipe)


if __name__ == "__main__":
    Mark(sys.argv[1]).kill()
