"""Starts Python programs as forks of a server that has imported Islands, which saves each of them half a second.

A fork has its own process id, working folder, environment and standard streams, and ends as any interpreter does.
The nodes and workers that it starts are new interpreters. The `start` fixture gives a new interpreter for the
program itself, for the tests of how a command starts.
"""

import contextlib
import ctypes
import functools
import gc
import importlib
import json
import os
import runpy
import signal
import socket
import subprocess
import sys
from pathlib import Path

PRELOADED = (
    *("islands.api", "islands.network.launch.hosts", "islands.network.status", "islands.runs.load"),
    *("islands.runs.resume", "islands.network.launch.dask", "islands_cli.live", "filelock", "psutil"),
)
CLONE_NEWNS, MS_BIND, MS_REC, MS_PRIVATE = 0x20000, 0x1000, 0x4000, 0x40000


class Fork:
    """Stands in for `subprocess.Popen([sys.executable, *arguments], text=True)`, with pipes for both outputs.

    `host` is a pair of a network namespace and a file, which the fork enters and sees as its /etc/hosts.
    """

    def __init__(self, arguments, cwd, env=None, stderr=None, host=None):
        self.returncode = None
        (out, out_end), (err, err_end), (channel, channel_end) = os.pipe(), os.pipe(), socket.socketpair()
        self.stdout, self.stderr = os.fdopen(out), os.fdopen(err)
        socket.send_fds(_server(), [b"."], [channel_end.fileno(), out_end, err_end if stderr is None else stderr])
        os.close(out_end), os.close(err_end), channel_end.close()
        with channel:
            self._channel = channel.makefile("rw")
        print(json.dumps([arguments, str(cwd), dict(env or os.environ), host]), file=self._channel, flush=True)
        self.pid = int(self._channel.readline())

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self.wait()
        self.stdout.close(), self.stderr.close(), self._channel.close()

    def wait(self):
        if self.returncode is None:
            print(file=self._channel, flush=True)
            self.returncode = int(self._channel.readline())
        return self.returncode

    def send_signal(self, number):
        if self.returncode is None:  # until `wait`, its id cannot go to another process
            os.kill(self.pid, number)

    def kill(self):
        self.send_signal(signal.SIGKILL)


@functools.cache
def _server():
    """The socket to this process's server, which ends when the socket is closed."""
    ours, theirs = socket.socketpair()
    with theirs:
        command = [sys.executable, "-P", __file__, str(theirs.fileno())]
        streams = {"stdin": subprocess.DEVNULL, "stdout": subprocess.DEVNULL}
        subprocess.run(command, pass_fds=[theirs.fileno()], check=True, cwd="/", **streams)
    return ours


def _serve(requests):
    """Returns only in a fork, with the descriptors of its request."""
    gc.disable()
    for module in PRELOADED:
        importlib.import_module(module)
    # Typer imports much more when it first converts an option.
    with contextlib.suppress(SystemExit), contextlib.redirect_stderr(sys.stdout):
        importlib.import_module("islands_cli.main").app(["run", "--workers", "no number"])
    gc.freeze()
    gc.enable()
    if os.fork():  # some tests count the children of their own process
        os._exit(0)
    while descriptors := socket.recv_fds(requests, 1, 3)[1]:
        if not os.fork():
            requests.close()
            return descriptors
        for descriptor in descriptors:
            os.close(descriptor)
        with contextlib.suppress(ChildProcessError):
            while os.waitpid(-1, os.WNOHANG)[0]:
                pass
    os._exit(0)


def _fork_program(channel, out, err):
    """Returns only in the program's process. Its parent stays to tell the test its id and its exit status."""
    with socket.socket(fileno=channel) as connection, connection.makefile("rw") as stream:
        request = json.loads(stream.readline())
        if pid := os.fork():
            os.close(out), os.close(err)
            with contextlib.suppress(OSError):
                print(pid, file=stream, flush=True)
                stream.readline()
                print(os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1]), file=stream, flush=True)
            os._exit(0)
    for number, descriptor in ((1, out), (2, err)):
        os.dup2(descriptor, number)
        os.close(descriptor)
    return request


def _enter(namespace, hosts_file):
    libc = ctypes.CDLL(None, use_errno=True)
    with Path("/run/netns", namespace).open() as handle:
        # The mounts are made private first, so that nobody else sees this /etc/hosts.
        if (
            libc.setns(handle.fileno(), 0)
            or libc.unshare(CLONE_NEWNS)
            or libc.mount(None, b"/", None, ctypes.c_ulong(MS_REC | MS_PRIVATE), None)
            or libc.mount(hosts_file.encode(), b"/etc/hosts", None, ctypes.c_ulong(MS_BIND), None)
        ):
            raise OSError(ctypes.get_errno(), f"cannot enter {namespace}")


def _run(arguments, cwd, environment, host):
    os.chdir(cwd)
    os.environ.clear()
    os.environ.update(environment)
    if host:
        _enter(*host)
    sys.path.insert(0, cwd)
    match arguments:
        case ["-m", module, *rest]:
            sys.argv = [module, *rest]
            runpy.run_module(module, run_name="__main__", alter_sys=True)
        case ["-c", code, *rest]:
            sys.argv = ["-c", *rest]
            exec(code, {"__name__": "__main__"})
        case [script, *_]:
            sys.argv = arguments
            runpy.run_path(script, run_name="__main__")


if __name__ == "__main__":
    _run(*_fork_program(*_serve(socket.socket(fileno=int(sys.argv[1])))))
