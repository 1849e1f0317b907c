"""Chooses the evaluations that a log keeps once it has passed its cap."""

from collections.abc import Iterable, Iterator

import numpy as np

from ..evaluation.log_entry import LogEntry
from ..evaluation.sample import FAILED

_GOLDEN = np.uint64(0x9E3779B97F4A7C15)
"""2⁶⁴ over the golden ratio. Its multiples lie evenly, so a sample by them favours no island and no part of a batch."""
_LARGEST_DRAW = 2**64 - 1


def thinned(entries: Iterable[LogEntry], sampled: int, improvements_sampled: int = 1) -> Iterator[LogEntry]:
    """Keeps the improvements, and one in `sampled` of the rest. A sparser sample is always part of a denser one.

    With `improvements_sampled`, the improvements are sampled too, but the last of them is kept.
    """
    best, last = FAILED, None
    for entry in entries:
        if not entry.chunks:
            continue
        ended = entry.ended()
        draws = ended.ids.astype(np.uint64) * _GOLDEN
        kept = draws <= _LARGEST_DRAW // sampled
        if rows := ended.improvements(best):
            kept[rows] |= draws[rows] <= _LARGEST_DRAW // improvements_sampled
            best = ended.score(rows[-1])
            last = None if kept[rows[-1]] else entry.only(np.arange(len(ended)) == rows[-1])
        if kept.any():
            yield entry.only(kept)
    if last is not None:
        yield last
