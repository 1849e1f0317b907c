"""A child process that runs a function of this package, talks over pipes and never outlives its parent."""

import contextlib
import gc
import importlib
import json
import os
import signal
import subprocess
import sys
import threading
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from ..errors import InputError, IslandsError, ObjectiveError, describe_ending

AVAILABLE = os.name == "posix"
"""Whether this system has the process groups and inherited descriptors that a `Child` needs."""
SECRET_VARIABLE = "ISLANDS_SECRET"
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# Not multiprocessing's Process: it would import the user's script again, or fork with open sockets.
_INHERITANCE = "ISLANDS_PARENT"
_BOOTSTRAP = (
    "import gc, json, os, sys; gc.disable(); own = sys.argv[1:]; "
    f"sys.path[:], sys.argv[:] = json.loads(os.environ.pop('{_INHERITANCE}')); "
    f"from {__name__} import _main; _main(*own)"
)


class Child:
    """Runs `main(commands, replies, *descriptors)` of `module` in a new interpreter and process group."""

    def __init__(self, module: str, *descriptors: int) -> None:
        if not AVAILABLE:
            raise InputError("worker processes need Linux or macOS; use workers=1 with no timeout, or WSL")
        commands, self.commands = Pipe(duplex=False)
        self.replies, replies = Pipe(duplex=False)
        lifeline, self._lifeline = Pipe(duplex=False)
        theirs = [lifeline.fileno(), commands.fileno(), replies.fileno(), *descriptors]
        limits = {} if os.environ.keys() & _THREAD_LIMITS else dict.fromkeys(_THREAD_LIMITS, "1")
        inherited = {name: value for name, value in os.environ.items() if name != SECRET_VARIABLE}
        with lifeline, commands, replies:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP, module, ",".join(map(str, theirs))],
                stdin=subprocess.DEVNULL,
                pass_fds=theirs,
                env=inherited | limits | {_INHERITANCE: json.dumps([sys.path, sys.argv], default=str)},
                start_new_session=True,
            )

    def end(self, grace: float = 0) -> str:
        """Let it exit for `grace` seconds, then kill it and all that it started. Says how it ended."""
        self.commands.close()
        if grace:
            with contextlib.suppress(subprocess.TimeoutExpired):
                self.process.wait(grace)
        if self.process.poll() is None:
            self._kill_descendants()
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        status = self.process.wait()
        self.replies.close()
        self._lifeline.close()
        return describe_ending(status)

    def _kill_descendants(self) -> None:
        # Some, such as mpirun's ranks, have left the process group.
        import psutil

        with contextlib.suppress(psutil.Error):
            parent = psutil.Process(self.process.pid)
            parent.suspend()
            for descendant in parent.children(recursive=True):
                with contextlib.suppress(psutil.Error):
                    descendant.kill()


def error_to_data(error: IslandsError) -> tuple[str, str]:
    return type(error).__name__, str(error)


def error_from_data(kind: str, message: str) -> IslandsError:
    kinds: dict[str, type[IslandsError]] = {"InputError": InputError, "ObjectiveError": ObjectiveError}
    return kinds.get(kind, IslandsError)(message)


def _main(module: str, numbers: str) -> None:
    lifeline, commands, replies, *others = descriptors = [int(number) for number in numbers.split(",")]
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    _die_with_parent(lifeline)
    main: Any = importlib.import_module(module).main
    # What is imported so far stays to the end, so collections, also the one at exit, need not look through it.
    gc.freeze()
    gc.enable()
    with contextlib.suppress(EOFError, BrokenPipeError):
        main(Connection(commands, writable=False), Connection(replies, readable=False), *others)


def _die_with_parent(lifeline: int) -> None:
    """Kill this process group when the parent's end of the pipe closes, as it does even after SIGKILL."""
    import fcntl

    if sys.platform == "linux":
        # The kernel sends the signal, so this works while an objective holds the GIL.
        fcntl.fcntl(lifeline, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(lifeline, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(lifeline, fcntl.F_SETFL, os.O_ASYNC)
    else:

        def watch() -> None:
            os.read(lifeline, 1)
            os.killpg(0, signal.SIGKILL)

        threading.Thread(target=watch, daemon=True).start()
