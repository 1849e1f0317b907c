"""How many points go to a worker at once. Cheap calls share a hand-over, and slow ones go singly."""

import statistics
from collections import deque

MAX_POINTS = 65_536
SLOW_SECONDS = 0.1
"""Calls that take this long go to the workers one by one, and each is logged and reported as it begins."""
_SHORT_SECONDS = 0.01
"""A chunk lasts this long near the end of a batch, which the workers should reach together. A crash loses no more."""
_LONG_SECONDS = 0.1
"""A chunk lasts this long while there is much to do. Beside it, a hand-over of half a millisecond costs little."""
_LONG_SHARE = 3
"""A long chunk takes no more than one in so many of a batch's points."""
_GROWTH = 4
"""A chunk has at most so many times the points of the last, since a few quick calls say little of the next."""
_RECENT_CHUNKS = 25
_MEMORY = 0.9
"""The weight that earlier chunks keep in the estimate of a call's time."""


class ChunkSizer:
    """Measures how quick the calls are, and sizes the chunks to suit."""

    def __init__(self, workers: int, vectorized: bool) -> None:
        self._workers = workers
        self._vectorized = vectorized
        self._calls = self._seconds = 0.0
        self._recent: deque[float] = deque(maxlen=_RECENT_CHUNKS)
        self.rate = 0.0
        """Recent calls per second of one worker."""
        self.short = MAX_POINTS if vectorized else 1
        """The number of points in a short chunk."""

    def note(self, calls: int, seconds: float) -> None:
        self._recent.append(seconds if self._vectorized else seconds / (calls or 1))
        self._calls = _MEMORY * self._calls + calls
        self._seconds = _MEMORY * self._seconds + seconds
        self.rate = self._calls / self._seconds if self._seconds else 0.0
        if not self._vectorized:
            self.short = min(int(_SHORT_SECONDS * self.rate), _GROWTH * self.short, MAX_POINTS) or 1

    def has_time_for_a_call(self, seconds_left: float | None) -> bool:
        """Whether a call that begins now is likely to end in time. Before the first has ended, any time will do."""
        if seconds_left is None or seconds_left > max(self._recent, default=0):
            return True
        return seconds_left > 0 and seconds_left >= statistics.median(self._recent)

    def size(self, ready: int, allowance: int) -> int:
        """The size of the next chunk, if a batch has `ready` left and the budget allows `allowance` more."""
        long = min(int(_LONG_SECONDS * self.rate), round(self.short * _LONG_SECONDS / _SHORT_SECONDS), MAX_POINTS)
        if self._workers > 1:
            long = min(long, ready // _LONG_SHARE, allowance // (2 * self._workers))
        return max(self.short, long)

    @property
    def queue_length(self) -> int:
        """How many chunks may wait for a free worker, to spare quick calls the time of a hand-over."""
        return 1 + self._workers // 2 if self._workers > 1 and self.rate * _LONG_SECONDS > 1 else 0

    @property
    def is_slow(self) -> bool:
        """Whether the calls are slow on average. Until one has ended, they are taken to be."""
        return self.rate * SLOW_SECONDS < 1
