"""The scores that an island knows in a discrete space, so that it pays for no point twice."""

import itertools

import numpy as np

from ..evaluation.sample import FAILED, Sample, Score
from ..problem.space import Space
from ..serialization import Floats, Record

REMEMBERED = 1_000_000
"""Points, over all islands. Beyond it the oldest are forgotten, which keeps memory flat."""

_TRIES = 32


class CacheState(Record, frozen=True):
    """The keys of the points in a cache, oldest first, with their scores."""

    keys: np.ndarray
    values: np.ndarray
    violations: np.ndarray


class EvaluationCache:
    """Knows each point that has been evaluated or is pending, by a key."""

    def __init__(self, space: Space, islands: int, rng: np.random.Generator) -> None:
        assert space.size is not None
        self._space = space
        self._size = space.size
        self._capacity = max(1000, REMEMBERED // islands)
        self._rng = rng
        self._levels = (space.upper - space.lower).astype(np.uint64)
        if space.size <= 2**63:
            self._weights: np.ndarray = np.cumprod(np.append(np.uint64(1), self._levels[:-1]))
        else:
            # Too many points to number: two then share a key with a chance of about 2⁻⁶⁴.
            self._weights = np.random.default_rng(0).integers(
                2**64, size=len(self._levels), dtype=np.uint64
            ) | np.uint64(1)
        self._scores: dict[int, Score] = {}
        self._pending: set[int] = set()

    @property
    def size(self) -> int:
        return self._size

    @property
    def exhausted(self) -> bool:
        return len(self._scores) == self._size

    def _keys(self, points: Floats) -> list[int]:
        cells = (self._space.rounded(points) - (self._space.lower + 0.5)).astype(np.uint64)
        keys: list[int] = (cells @ self._weights).tolist()
        return keys

    def claim(self, points: Floats) -> np.ndarray:
        """Marks the first copy of each point that is new. Those are pending from now on."""
        if len(self._scores) > self._capacity:
            forgotten = len(self._scores) - self._capacity * 3 // 4
            self._scores = dict(itertools.islice(self._scores.items(), forgotten, None))
        new, scores, pending = np.zeros(len(points), bool), self._scores, self._pending
        for row, key in enumerate(self._keys(points)):
            if key not in scores and key not in pending:
                new[row] = True
                pending.add(key)
        return new

    def learn(self, sample: Sample) -> None:
        keys = self._keys(sample.points)
        self._scores.update(zip(keys, map(Score, sample.violations.tolist(), sample.values.tolist()), strict=True))
        self._pending.difference_update(keys)

    def look_up(self, points: Floats) -> Sample | None:
        """What is known of points that have been claimed; None while any is still pending."""
        keys = self._keys(points)
        if not self._pending.isdisjoint(keys):
            return None
        return Sample(points, *_columns([self._scores.get(key, FAILED) for key in keys]))

    def is_new(self, point: Floats) -> bool:
        return self._is_new(self._keys(point[None])[0])

    def unseen(self, near: Floats | None) -> Floats | None:
        """One new point: next to `near` if there is one, or else anywhere. None if all that are left are pending."""
        space, rng = self._space, self._rng
        if len(self._scores) + len(self._pending) >= self._size:
            return None
        points = rng.uniform(space.lower, space.upper, (_TRIES, len(space.lower)))
        if near is not None:
            steps = rng.choice([-1, 1], points.shape) * (rng.random(points.shape) < 1.5 / len(near))
            points = np.concatenate([space.rounded(near + steps), points])
        for row, key in enumerate(self._keys(points)):
            if self._is_new(key):
                return points[row : row + 1].copy()
        # Hardly any are left, so the space is small enough to be numbered.
        first = int(rng.integers(self._size))
        key = next(filter(self._is_new, itertools.chain(range(first, self._size), range(first))))
        return np.asarray((np.uint64(key) // self._weights % self._levels + space.lower + 0.5)[None])

    def state(self) -> CacheState:
        return CacheState(np.array(list(self._scores), np.uint64), *_columns(list(self._scores.values())))

    def restore(self, state: CacheState) -> None:
        scores = map(Score, state.violations.tolist(), state.values.tolist())
        self._scores = dict(zip(state.keys.tolist(), scores, strict=True))

    def _is_new(self, key: int) -> bool:
        return key not in self._scores and key not in self._pending


def _columns(scores: list[Score]) -> tuple[Floats, Floats]:
    return np.array([score.value for score in scores]), np.array([score.violation for score in scores])
