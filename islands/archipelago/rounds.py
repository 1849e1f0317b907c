"""Rounds, which make a run repeatable.

In round r every island makes generation r; then all migrants are delivered and the stop rules are tested. A
round takes several turns if the budget is nearly spent, since nobody knows beforehand what a generation costs.
"""

from collections.abc import Sequence
from typing import Protocol

from ..serialization import Natural, Record
from .budget import UNLIMITED


class _Progress(Protocol):
    """An island, or its status."""

    @property
    def id(self) -> int: ...
    @property
    def generation(self) -> int: ...
    @property
    def generation_evals(self) -> int: ...


class Turn(Record, frozen=True):
    """What the islands may evaluate next within a round."""

    round: Natural
    allowances: tuple[tuple[Natural, Natural], ...]
    """Pairs of an island and the most evaluations that it may make."""


def round_is_over(statuses: Sequence[_Progress]) -> bool:
    generation = statuses[0].generation
    return (
        not statuses[0].generation_evals
        if len(statuses) == 1
        else all(status.generation == generation and not status.generation_evals for status in statuses)
    )


def next_turn(statuses: Sequence[_Progress], remaining: int | None, starts: int) -> Turn:
    """Share what remains of the budget among the islands that have not finished the round."""
    left = UNLIMITED if remaining is None else remaining
    if statuses[0].generation == 0 and statuses[0].generation_evals < starts:
        return Turn(0, ((0, min(left, starts - statuses[0].generation_evals)),))
    if len(statuses) == 1:
        return Turn(statuses[0].generation, ((0, left),))
    current = min(status.generation for status in statuses)
    waiting = [status for status in statuses if status.generation == current]
    shares = _even_shares([status.generation_evals for status in waiting], left)
    return Turn(current, tuple((status.id, share) for status, share in zip(waiting, shares, strict=True) if share))


def _even_shares(used: list[int], left: int) -> list[int]:
    """Deal out `left` as if one at a time to whoever has had least.

    The sum of the shares over a round then does not depend on where the round was interrupted.
    """
    total, raised = left, 0
    for amount in sorted(used):
        if raised and amount > total // raised:
            break
        total, raised = total + amount, raised + 1
    level, extra = divmod(total, raised)
    shares = []
    for amount in used:
        bonus = amount <= level and extra > 0
        extra -= bonus
        shares.append(max(0, level - amount) + bonus)
    return shares
