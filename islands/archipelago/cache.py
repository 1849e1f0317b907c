"""The scores that an island knows in a discrete space, so that it pays for no point twice."""

import itertools
import math

import numpy as np

from ..problem.space import Space
from ..serialization import Floats, State, Stateful

REMEMBERED = 1_000_000
"""Points, over all islands. Beyond it the oldest are forgotten, which keeps memory flat."""

_TRIES = 32


class EvaluationCache(Stateful):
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
        self._scores: dict[int, float] = {}

    @property
    def exhausted(self) -> bool:
        return len(self._scores) == self._size

    def keys(self, points: Floats) -> list[int]:
        cells = (self._space.rounded(points) - (self._space.lower + 0.5)).astype(np.uint64)
        keys: list[int] = (cells @ self._weights).tolist()
        return keys

    def look_up(self, points: Floats) -> Floats:
        """The known scores; NaN for the first copy of each new point, and `inf` for its other copies."""
        scores, new = [], set()
        for key in self.keys(points):
            scores.append(self._scores.get(key, math.inf if key in new else math.nan))
            new.add(key)
        return np.array(scores)

    def learn(self, points: Floats, scores: Floats) -> Floats:
        """Remember a batch that began with `look_up`, and give its scores with those of the copies filled in."""
        pairs = zip(self.keys(points), scores.tolist(), strict=True)
        filled = np.array([self._scores.setdefault(key, score) for key, score in pairs])
        if len(self._scores) > self._capacity:
            self._scores = dict(
                itertools.islice(self._scores.items(), len(self._scores) - self._capacity * 3 // 4, None)
            )
        return filled

    def unseen(self, near: Floats | None) -> Floats:
        """One new point: next to `near` if there is one, or else anywhere."""
        space, rng = self._space, self._rng
        points = rng.uniform(space.lower, space.upper, (_TRIES, len(space.lower)))
        if near is not None:
            steps = rng.choice([-1, 1], points.shape) * (rng.random(points.shape) < 1.5 / len(near))
            points = np.concatenate([space.rounded(near + steps), points])
        new = np.flatnonzero(np.isnan(self.look_up(points)))
        if len(new):
            return np.asarray(points[new[:1]])
        # Hardly any are left, so the space is small enough to be numbered.
        first = int(rng.integers(self._size))
        key = next(key for key in itertools.chain(range(first, self._size), range(first)) if key not in self._scores)
        return np.asarray((np.uint64(key) // self._weights % self._levels + space.lower + 0.5)[None])

    def state(self) -> State:
        return {"keys": np.array(list(self._scores), np.uint64), "scores": np.array(list(self._scores.values()))}

    def restore(self, state: State) -> None:
        self._scores = dict(zip(state["keys"].tolist(), state["scores"].tolist(), strict=True))
