"""Asks a coordinator for the status of its run, or to stop it."""

import json
import time
from typing import Any

from ..errors import InputError, IslandsError
from ..evaluation.processes import SECRET_VARIABLE
from ..monitor.progress import Progress
from .node.member import new_name
from .settings import split_address
from .transport.addresses import endpoint
from .transport.link import Link
from .transport.sockets import Security, Sockets
from .transport.wire import Answer, Status, Stop

_TIMEOUT_SECONDS = 4.0
_REPEAT_SECONDS = 1.0
_POLL_MILLISECONDS = 20


def ask(address: str, security: Security, request: Status | Stop) -> tuple[Progress, dict[str, Any]]:
    """Returns the run's progress, and its result so far as plain data, which is empty if the run has not begun."""
    with Sockets(security) as sockets:
        link = Link(sockets, new_name(), endpoint(*split_address(address)))
        try:
            answer = _await_answer(link, request)
        except InputError:
            cause = "it needs its secret" if security.keys is None else "the secret is wrong, or it uses none"
            raise InputError(f"{link} refused: {cause}; see --secret-file and {SECRET_VARIABLE}") from None
        finally:
            link.close()
    try:
        return answer.progress, dict(json.loads(answer.result))
    except (ValueError, TypeError, RecursionError):
        raise IslandsError(f"{link} gave an answer that cannot be read") from None


def _await_answer(link: Link, request: Status | Stop) -> Answer:
    due = time.monotonic()
    deadline = due + _TIMEOUT_SECONDS
    while (now := time.monotonic()) < deadline:
        if now >= due and link.send(request):
            due = now + _REPEAT_SECONDS
        link.socket.poll(_POLL_MILLISECONDS)
        for message in link.receive():
            if isinstance(message, Answer):
                return message
        link.check_handshakes()
    raise IslandsError(f"{link} does not answer; check the address and the secret, or name a run folder")
