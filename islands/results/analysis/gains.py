"""When a run last gained something that counts, and so whether more budget would help."""

from collections.abc import Sequence
from typing import Literal, NamedTuple, TypeAlias

from ..rows import FrontHistoryEntry, HistoryEntry

REAL_GAIN = 1e-3
"""Of the best value or, if that is less, of its distance from the first or from a usual value."""
REAL_GROWTH = 0.01
"""Of a front's hypervolume."""
_NEGLIGIBLE = 1e-9
"""Of the distance from a usual value. It ends the gains of a value that tends to 0."""
_EARLY, _LATE = 1 / 3, 2 / 3
"""Of the evaluations."""
_SLIGHT = 10
"""Times the least real gain."""

Outlook: TypeAlias = Literal["improving", "slowing", "settled"]


class Gains(NamedTuple):
    """The last real gain came with evaluation `nfev`, after `seconds`."""

    nfev: int
    seconds: float
    outlook: Outlook
    earlier: float | None
    """The best value, or the hypervolume, before the last third of the run."""
    final: float
    is_slight: bool
    """Whether the last third gained little more than what counts as real."""


def value_gains(history: Sequence[HistoryEntry], nfev: int, usual: float | None, noise: float) -> Gains | None:
    """None without a feasible point. `usual` is a value from anywhere in the ranges."""
    if not (steps := [(entry.nfev, entry.seconds, entry.fun) for entry in history if not entry.violation]):
        return None
    first, final = steps[0][2], steps[-1][2]
    distance = abs((first if usual is None else usual) - final)
    scale = min(abs(final), max(distance, abs(first - final)))
    return _gains(steps, nfev, max(REAL_GAIN * scale, _NEGLIGIBLE * distance, noise))


def front_gains(history: Sequence[FrontHistoryEntry], nfev: int) -> Gains | None:
    steps = [(entry.nfev, entry.seconds, entry.hypervolume) for entry in history]
    return _gains(steps, nfev, REAL_GROWTH * steps[-1][2]) if steps else None


def _gains(steps: list[tuple[int, float, float]], nfev: int, least: float) -> Gains:
    final = steps[-1][2]
    last_far = max((row for row, (*_, value) in enumerate(steps) if abs(value - final) > least), default=-1)
    count, seconds, _ = steps[last_far + 1]
    earlier = next((value for calls, _, value in reversed(steps) if calls <= _LATE * nfev), None)
    outlook: Outlook = "improving" if count > _LATE * nfev else "slowing" if count > _EARLY * nfev else "settled"
    return Gains(
        count, seconds, outlook, earlier, final, earlier is not None and abs(earlier - final) < _SLIGHT * least
    )
