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
from collections.abc import Iterator, Sequence
from multiprocessing import Pipe
from multiprocessing.connection import Connection
from typing import Any

from ..errors import InputError, IslandsError, ObjectiveError, describe_ending
from ..launchers import environment_without_rank
from ..serialization import pack, unpack
from .child_logging import LogReceiver, LogSender, logging_setup
from .descendants import MARKS, Mark, Watchdog, kill

AVAILABLE = os.name == "posix"
"""Whether this system has the process groups and inherited descriptors that a `Child` needs."""
SECRET_VARIABLE = "ISLANDS_SECRET"
WORKER_VARIABLE = "ISLANDS_WORKER"
EXIT_SECONDS = 2.0
"""How long a child that is ending may take to flush its files and return its licences."""
_CHECK_SECONDS = 0.05
_MOST_RECORDS = 1000
"""The parent reads at most this many log records at a time, so that a child that logs without end cannot block it."""
_THREAD_LIMITS = ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS")

# Not multiprocessing's Process: it would import the user's script again, or fork with open sockets.
_INHERITANCE = "ISLANDS_PARENT"
_BOOTSTRAP = (
    "import gc, json, os, sys; gc.disable(); own = sys.argv[1:]; "
    f"sys.path[:], sys.argv[:], logs = json.loads(os.environ.pop('{_INHERITANCE}')); "
    f"from {__name__} import _main; _main(logs, *own)"
)


class Child:
    """Runs `main(parent, *descriptors)` of `module` in a new interpreter and process group."""

    def __init__(self, module: str, descriptors: Sequence[int], variables: dict[str, str]) -> None:
        self.mark = Mark()
        marks = {MARKS: f"{variables[MARKS]} {self.mark.word}"}
        commands, self.commands = Pipe(duplex=False)
        self.replies, replies = Pipe(duplex=False)
        alive_pipe, self._alive_pipe = Pipe(duplex=False)  # nothing is sent; it closes when this process ends
        theirs = [alive_pipe.fileno(), commands.fileno(), replies.fileno(), *descriptors]
        limits = {} if os.environ.keys() & _THREAD_LIMITS else dict.fromkeys(_THREAD_LIMITS, "1")
        inherited = {name: value for name, value in environment_without_rank().items() if name != SECRET_VARIABLE}
        with alive_pipe, commands, replies:
            self.process = subprocess.Popen(
                [sys.executable, "-P", "-c", _BOOTSTRAP, module, ",".join(map(str, theirs))],
                stdin=subprocess.DEVNULL,
                pass_fds=theirs,
                env=inherited | limits | variables | marks,
                start_new_session=True,
            )

    def send(self, message: bytes) -> None:
        with contextlib.suppress(BrokenPipeError):  # the supervisor notices its death
            self.commands.send_bytes(message)

    def wait(self, seconds: float) -> None:
        with contextlib.suppress(subprocess.TimeoutExpired):
            self.process.wait(seconds)

    def kill_group(self) -> None:
        with contextlib.suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)
        self.process.wait()

    def close(self) -> None:
        self.replies.close()
        self._alive_pipe.close()


class Parent:
    """A child's connection to the process that started it."""

    def __init__(self, commands: int, replies: int, logs: dict[str, Any]) -> None:
        self.receive = Connection(commands, writable=False).recv_bytes
        # A copy, so that the pipe closes only when the process has ended.
        self._replies = Connection(os.dup(replies), readable=False)
        self._lock = threading.RLock()
        self._has_forked = False
        os.register_at_fork(before=self._note_fork, after_in_child=self._renew_lock)
        self.logs = LogSender(logs, lambda record: self.send("log", record))

    def send(self, *message: Any) -> None:
        """The message is plain data, and its first part names its kind."""
        # The objective's threads, and the processes that it forks, log through the same pipe.
        with self._lock:
            if not self._has_forked:
                self._replies.send_bytes(pack(message))
                return
            self._lock_pipe(os.F_LOCK)
            try:
                self._replies.send_bytes(pack(message))
            finally:
                self._lock_pipe(os.F_ULOCK)

    def _lock_pipe(self, command: int) -> None:
        with contextlib.suppress(OSError):  # not every system can
            os.lockf(self._replies.fileno(), command, 0)

    def _note_fork(self) -> None:
        self._has_forked = True

    def _renew_lock(self) -> None:
        self._lock = threading.RLock()


class Supervisor:
    """Starts children that run one module, reads their messages, and notices when they end."""

    def __init__(self, module: str) -> None:
        self.children: list[Child] = []
        self._logs = LogReceiver()
        self._mark = Mark()
        self._inheritance = {_INHERITANCE: json.dumps([sys.path, sys.argv, logging_setup()], default=str)}
        self._watchdog: Watchdog | None = None
        self._module = module
        self._selector = selectors.DefaultSelector()
        self._next_check = 0.0

    def fileno(self) -> int:
        """A descriptor that is readable when `poll` has something."""
        return self._selector.fileno()

    def start(self, *descriptors: int, worker: int | None = None) -> Child:
        """`worker` is the child's number, if it is to call the objective."""
        if not AVAILABLE:
            raise InputError("worker processes need Linux or macOS; use workers=1 with no timeout, or WSL")
        number = {} if worker is None else {WORKER_VARIABLE: str(worker)}
        child = Child(self._module, descriptors, self._inheritance | self._mark.environment | number)
        if self._watchdog is None and MARKS not in os.environ:
            self._watchdog = Watchdog(self._mark)
        self.children.append(child)
        self._selector.register(child.replies, selectors.EVENT_READ, child)
        return child

    def poll(self, timeout: float = 0) -> Iterator[tuple[Child, list[Any]]]:
        """The next message of each child that has one, or ["ended", how]. Raises the error that ended a child."""
        for key, _ in self._selector.select(timeout):
            child = key.data
            try:
                if (message := self._read(child)) is None:
                    continue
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
        """Let it exit for `grace` seconds, then kill it and all that it started. Says how it ended."""
        self._end([child], child.mark, grace)
        return describe_ending(child.process.returncode)

    def close(self, grace: float = 0) -> None:
        """Like `end`, for all children side by side."""
        self._end(self.children.copy(), self._mark, grace)
        self._selector.close()
        if self._watchdog is not None:
            self._watchdog.dismiss()
            self._watchdog = None

    def _end(self, children: list[Child], mark: Mark, grace: float) -> None:
        others = {child.process.pid for child in self.children if child not in children}
        # One that has dropped its environment can be found only while its parent lives.
        descendants = mark.find(others, but={child.process.pid for child in children})
        for child in children:
            self._selector.unregister(child.replies)
            self.children.remove(child)
            child.commands.close()
        deadline = time.monotonic() + grace
        for child in children:
            child.wait(max(0, deadline - time.monotonic()))
            child.kill_group()
        kill(descendants)
        mark.kill(others)
        for child in children:
            os.set_blocking(child.replies.fileno(), False)
            with contextlib.suppress(EOFError, OSError):
                while True:  # what it logged last may say why it hung
                    self._read(child)
            child.close()

    def _read(self, child: Child) -> list[Any] | None:
        """Pass on what it has logged, and give its next other message if it has sent one."""
        for _ in range(_MOST_RECORDS):
            message: list[Any] = unpack(child.replies.recv_bytes())
            if message[0] != "log":
                return message
            self._logs.receive(message[1])
            if not child.replies.poll():
                break
        return None


def own_worker_number() -> int:
    """The number of this process if it is a worker, or else 0. A run inside a worker keeps that worker's number."""
    text = os.environ.get(WORKER_VARIABLE, "")
    return int(text) if text.isdecimal() else 0


def error_to_data(error: IslandsError) -> tuple[str, str]:
    return type(error).__name__, str(error)


def error_from_data(kind: str, message: str) -> IslandsError:
    kinds: dict[str, type[IslandsError]] = {"InputError": InputError, "ObjectiveError": ObjectiveError}
    return kinds.get(kind, IslandsError)(message)


def _main(logs: dict[str, Any], module: str, numbers: str) -> None:
    alive_pipe, commands, replies, *others = descriptors = [int(number) for number in numbers.split(",")]
    for descriptor in descriptors:
        os.set_inheritable(descriptor, False)
    _die_with_parent(alive_pipe)
    main: Any = importlib.import_module(module).main
    # What is imported so far stays to the end, so collections, also the one at exit, need not look through it.
    gc.freeze()
    gc.enable()
    with contextlib.suppress(EOFError, BrokenPipeError):
        parent = Parent(commands, replies, logs)
        try:
            main(parent, *others)
        except IslandsError as error:
            parent.send("error", *error_to_data(error))


def _die_with_parent(alive_pipe: int) -> None:
    """Kill this process group when the parent's end of the pipe closes, as it does even after SIGKILL."""
    import fcntl

    if sys.platform == "linux":
        # The kernel sends the signal, so this works while an objective holds the GIL.
        fcntl.fcntl(alive_pipe, fcntl.F_SETOWN, -os.getpgrp())
        fcntl.fcntl(alive_pipe, fcntl.F_SETSIG, signal.SIGKILL)
        fcntl.fcntl(alive_pipe, fcntl.F_SETFL, os.O_ASYNC)
    else:

        def watch() -> None:
            os.read(alive_pipe, 1)
            os.killpg(0, signal.SIGKILL)

        threading.Thread(target=watch, daemon=True).start()
