"""Child processes that run a module of this package, talk over pipes and never outlive their parent."""

import contextlib
import gc
import importlib
import json
import os
import selectors
import signal
import subprocess
import sys
import threading
import time
from collections.abc import Iterator
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from ..errors import InputError, IslandsError, ObjectiveError, describe_ending
from ..launchers import environment_without_rank
from ..serialization import pack, unpack

AVAILABLE = os.name == "posix"
"""Whether this system has the process groups and inherited descriptors that a `Child` needs."""
SECRET_VARIABLE = "ISLANDS_SECRET"
EXIT_SECONDS = 2.0
"""How long a child that is ending may take to flush its files and return its licences."""
_CHECK_SECONDS = 0.05
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# Not multiprocessing's Process: it would import the user's script again, or fork with open sockets.
_INHERITANCE = "ISLANDS_PARENT"
_BOOTSTRAP = (
    "import gc, json, os, sys; gc.disable(); own = sys.argv[1:]; "
    f"sys.path[:], sys.argv[:] = json.loads(os.environ.pop('{_INHERITANCE}')); "
    f"from {__name__} import _main; _main(*own)"
)


class Child:
    """Runs `main(parent, *descriptors)` of `module` in a new interpreter and process group."""

    def __init__(self, module: str, *descriptors: int) -> None:
        if not AVAILABLE:
            raise InputError("worker processes need Linux or macOS; use workers=1 with no timeout, or WSL")
        commands, self.commands = Pipe(duplex=False)
        self.replies, replies = Pipe(duplex=False)
        lifeline, self._lifeline = Pipe(duplex=False)
        theirs = [lifeline.fileno(), commands.fileno(), replies.fileno(), *descriptors]
        limits = {} if os.environ.keys() & _THREAD_LIMITS else dict.fromkeys(_THREAD_LIMITS, "1")
        inherited = {name: value for name, value in environment_without_rank().items() if name != SECRET_VARIABLE}
        with lifeline, commands, replies:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP, module, ",".join(map(str, theirs))],
                stdin=subprocess.DEVNULL,
                pass_fds=theirs,
                env=inherited | limits | {_INHERITANCE: json.dumps([sys.path, sys.argv], default=str)},
                start_new_session=True,
            )

    def send(self, message: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):  # the supervisor notices its death
            self.commands.send_bytes(message)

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


class Parent:
    """A child's line to the process that started it."""

    def __init__(self, commands: int, replies: int) -> None:
        self.receive = Connection(commands, writable=False).recv_bytes
        # A copy, so that the pipe closes only when the process has ended.
        self._replies = Connection(os.dup(replies), readable=False)

    def send(self, *message: Any) -> None:
        """The message is plain data, and its first part names its kind."""
        self._replies.send_bytes(pack(message))


class Supervisor:
    """Starts children that run one module, hears what they say, and notices when they end."""

    def __init__(self, module: str) -> None:
        self.children: list[Child] = []
        self._module = module
        self._selector = selectors.DefaultSelector()
        self._next_check = 0.0

    def fileno(self) -> int:
        """A descriptor that is readable when `poll` has something."""
        return self._selector.fileno()

    def start(self, *descriptors: int) -> Child:
        child = Child(self._module, *descriptors)
        self.children.append(child)
        self._selector.register(child.replies, selectors.EVENT_READ, child)
        return child

    def poll(self, timeout: float = 0) -> Iterator[tuple[Child, list[Any]]]:
        """The next message of each child that has one, or ["ended", how]. Raises the error that ended a child."""
        for key, _ in self._selector.select(timeout):
            child = key.data
            try:
                message = unpack(child.replies.recv_bytes())
            except (EOFError, OSError):
                message = ["ended", self.end(child, EXIT_SECONDS)]
            if message[0] == "error":
                raise error_from_data(*message[1:])
            yield child, message
        if (now := time.monotonic()) >= self._next_check:
            self._next_check = now + _CHECK_SECONDS
            for child in list(self.children):
                # A process that the child forked can hold the pipe open after a crash.
                if child.process.poll() is not None and not child.replies.poll():
                    yield child, ["ended", self.end(child)]

    def end(self, child: Child, grace: float = 0) -> str:
        """See `Child.end`."""
        self._selector.unregister(child.replies)
        self.children.remove(child)
        return child.end(grace)

    def close(self) -> None:
        for child in list(self.children):
            self.end(child)
        self._selector.close()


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
        parent = Parent(commands, replies)
        try:
            main(parent, *others)
        except IslandsError as error:
            parent.send("error", *error_to_data(error))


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
