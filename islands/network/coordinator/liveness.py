"""Tells a node that has died or is frozen from one that is only cut off from the coordinator."""

import asyncio
from typing import Literal

from ..transport.addresses import TCP, split_endpoint
from .membership import MemberRecord
from .state import CoordinatorState

_SUSPECT_SECONDS = 1.2
"""A node that has been silent for this long has missed two reports."""
_FROZEN_SINCE_SECONDS = 2 * _SUSPECT_SECONDS
"""A node that is first found frozen after a longer silence may have been cut off, and working, before it froze."""
_ANSWER_SECONDS, _PAUSE_SECONDS = 1.0, 0.25
"""How long a port may take to answer, and the pause between two tries."""


class PortMonitor:
    """Connects to the mail port of a silent node. If its host refuses the connection, the node's process has ended.

    This is trusted only if the port is not behind a forwarder, and could be reached while the node was alive.
    """

    def __init__(self) -> None:
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def watch_new_members(self, state: CoordinatorState) -> None:
        for member in state.membership.present() if state.network is not None else ():
            if member.name not in self._tasks and member.workers and member.report.sequence:
                self._tasks[member.name] = asyncio.create_task(_watch(state, member))

    async def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)


async def _watch(state: CoordinatorState, member: MemberRecord) -> None:
    address = member.address or next(iter(member.addresses.values()), "")
    if not member.is_direct or not address.startswith(TCP) or await _try_port(address) != "alive":
        return
    while member.presence != "gone" and not member.is_dead:
        await asyncio.sleep(_PAUSE_SECONDS)
        if member.presence == "present" and (silence := state.silence_of(member)) >= _SUSPECT_SECONDS:
            heard, answer = member.heard, await _try_port(address)
            if member.heard == heard:
                member.is_frozen = answer == "frozen" and (member.is_frozen or silence < _FROZEN_SINCE_SECONDS)
                if answer == "dead":
                    state.note_death(member.name, "its process has ended")


async def _try_port(address: str) -> Literal["alive", "frozen", "dead", "unknown"]:
    """The system accepts a connection for a frozen process, but only a live one sends ZeroMQ's greeting."""
    writer = None
    try:
        async with asyncio.timeout(_ANSWER_SECONDS):
            reader, writer = await asyncio.open_connection(*split_endpoint(address))
            return "alive" if await reader.read(1) else "unknown"
    except ConnectionRefusedError:
        return "dead"
    except TimeoutError:
        return "unknown" if writer is None else "frozen"
    except (OSError, ValueError):
        return "unknown"
    finally:
        if writer is not None:
            writer.close()
