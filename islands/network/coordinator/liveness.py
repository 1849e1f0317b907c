"""Telling a node that has died from one that is stalled or cut off."""

import asyncio
import contextlib

from ..transport.addresses import TCP, split_endpoint
from .membership import MemberRecord
from .state import CoordinatorState

_SUSPECT_SECONDS = 1.2
"""A node that has been silent for this long has missed two reports."""
_ANSWER_SECONDS, _PAUSE_SECONDS = 1.0, 0.25


class PortWatch:
    """Connects to the port at which a silent node takes mail. If its host refuses, no process has that port any more.

    That counts only for a port that could be reached while the node was alive.
    """

    def __init__(self) -> None:
        self._tasks: dict[str, asyncio.Task[None]] = {}

    def look(self, state: CoordinatorState) -> None:
        for member in state.membership.present() if state.network is not None else ():
            if member.name not in self._tasks and member.workers and member.report.sequence:
                self._tasks[member.name] = asyncio.create_task(_watch(state, member))

    async def close(self) -> None:
        for task in self._tasks.values():
            task.cancel()
        await asyncio.gather(*self._tasks.values(), return_exceptions=True)


async def _watch(state: CoordinatorState, member: MemberRecord) -> None:
    address = member.address or next(iter(member.addresses.values()), "")
    if not address.startswith(TCP) or not await _is_open(address):
        return
    while member.presence != "gone" and not member.is_dead:
        await asyncio.sleep(_PAUSE_SECONDS)
        is_suspect = member.presence == "present" and state.silence_of(member) >= _SUSPECT_SECONDS
        if is_suspect and await _is_open(address) is False:
            state.note_death(member.name, "its process has ended")


async def _is_open(address: str) -> bool | None:
    """None if the host does not say."""
    with contextlib.suppress(OSError, ValueError):
        try:
            async with asyncio.timeout(_ANSWER_SECONDS):
                _, writer = await asyncio.open_connection(*split_endpoint(address))
        except ConnectionRefusedError:
            return False
        writer.close()
        return True
    return None
