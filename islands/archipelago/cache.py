"""The scores that an island knows, so that it does not pay twice for points that are the same to the objective."""

import itertools
import math
from collections.abc import Collection, Iterator
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from ..evaluation.record import Evaluations, Trials
from ..evaluation.sample import FAILED, Sample, Score
from ..problem.space import Space
from ..serialization import Floats, Record

_REMEMBERED = 1_000_000
"""All islands together remember this many points. Beyond that the oldest are forgotten, which keeps memory flat."""
_REMEMBERED_IF_ENDLESS = 100_000
"""The same limit in a space that cannot be exhausted, where a search seldom returns to an old point."""
_LEAST_PER_ISLAND = 1000
_REMEMBERED_CONSTRAINTS = 200_000
"""All islands together remember this many constraint values. A search needs only those of its latest points."""
_KEPT_SHARE = 0.75
"""A full cache shrinks to this share of its capacity, so that it seldom has to shrink."""
_TRIES = 32
"""`unseen` tries this many neighbours and this many random points, before it goes through the space in order."""
_AXES_MOVED = 1.5
"""A neighbour differs from its point along this many axes on average."""
_ODD = np.uint64(0x9E3779B97F4A7C15)  # 2⁶⁴ over the golden ratio, whose bits have no pattern


T = TypeVar("T")


class CacheState(Record, frozen=True):
    """The keys of the points in a cache, oldest first, with their scores."""

    keys: np.ndarray
    values: np.ndarray
    violations: np.ndarray
    constraint_keys: np.ndarray | None = None
    constraints: np.ndarray | None = None
    """A row for each of `constraint_keys`."""
    objectives: np.ndarray | None = None
    """If there are several, a row for each of `keys`."""


class EvaluationCache:
    """Knows each point that has been evaluated or is pending, by a key."""

    def __init__(self, space: Space, islands: int, rng: np.random.Generator, objectives: int = 1) -> None:
        self._space, self._islands, self._rng = space, islands, rng
        self._objectives: dict[int, list[float]] = {}
        self._no_objectives = [math.inf] * objectives if objectives > 1 else None
        self._size = space.size or math.inf
        remembered = _REMEMBERED if space.size else _REMEMBERED_IF_ENDLESS
        self._capacity = max(_LEAST_PER_ISLAND, remembered // (islands * objectives))
        self._is_continuous = bool(np.isinf(space.axis_levels).any())
        if not self._is_continuous and math.prod(map(int, space.axis_levels)) <= 2**63:
            self._weights: np.ndarray = np.cumprod(np.append(1, space.axis_levels[:-1]).astype(np.uint64))
        else:
            # Too many points to number: two then share a key with a chance of about 2⁻⁶⁴.
            count = len(space.lower)
            self._weights = np.random.default_rng(0).integers(2**64, size=count, dtype=np.uint64) | np.uint64(1)
        self._scores: dict[int, Score] = {}
        self._constraints: dict[int, list[float]] = {}
        self._width = 0
        """The number of constraint values that each point has."""
        self._pending: set[int] = set()
        self._remaining = self._new_points_in_order()

    @property
    def size(self) -> float:
        return self._size

    @property
    def exhausted(self) -> bool:
        return len(self._scores) == self._size

    def _keys(self, points: Floats) -> list[int]:
        cells = self._space.cells(points)
        numbers = _scrambled(cells) if self._is_continuous else cells.astype(np.uint64)
        keys: list[int] = (numbers @ self._weights).tolist()
        return keys

    def claim(self, points: Floats) -> np.ndarray:
        """Marks the first copy of each point that is new. Those are pending from now on."""
        if len(self._scores) > self._capacity:
            self._scores, self._remaining = _latest(self._scores, self._capacity), self._new_points_in_order()
            self._objectives = {key: own for key, own in self._objectives.items() if key in self._scores}
        if self._width and len(self._constraints) > (room := _REMEMBERED_CONSTRAINTS // (self._islands * self._width)):
            self._constraints = _latest(self._constraints, room)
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
        if sample.objectives is not None:
            self._objectives.update(zip(keys, sample.objectives.tolist(), strict=True))
        if isinstance(sample, Evaluations) and sample.constraints.size:
            self._keep_constraints(keys, sample.constraints)

    def _keep_constraints(self, keys: list[int], table: Floats) -> None:
        if table.shape[1] != self._width:
            self._constraints, self._width = {}, table.shape[1]
        self._constraints.update(zip(keys, table.tolist(), strict=True))

    def look_up(self, trials: Trials) -> Evaluations | None:
        """What is known of points that have been claimed, outputs aside; None while any is still pending."""
        keys = self._keys(trials.points)
        if not self._pending.isdisjoint(keys):
            return None
        scores = _columns([self._scores.get(key, FAILED) for key in keys])
        sample = Sample(trials.points, *scores, objectives=self._objectives_of(keys))
        known = Evaluations.without_calls(trials, sample)
        if not self._width:
            return known
        # A descent under constraints cannot start from a point without them.
        unknown = [math.nan] * self._width
        return replace(known, constraints=np.array([self._constraints.get(key, unknown) for key in keys]))

    def _objectives_of(self, keys: Collection[int]) -> Floats | None:
        if self._no_objectives is None or not keys:
            return None
        return np.array([self._objectives.get(key, self._no_objectives) for key in keys])

    def is_new(self, point: Floats) -> bool:
        return self._is_new(self._keys(point[None])[0])

    def unseen(self, near: Floats | None) -> Floats | None:
        """One new point: next to `near` if there is one, or else anywhere. None if all that are left are pending."""
        space, rng = self._space, self._rng
        if len(self._scores) + len(self._pending) >= self._size:
            return None
        points = rng.uniform(space.lower, space.upper, (_TRIES, len(space.lower)))
        if near is not None:
            moves = rng.choice([-1, 1], points.shape) * (rng.random(points.shape) < _AXES_MOVED / len(near))
            points = np.concatenate([space.moved(near, moves), points])
        for row, key in enumerate(self._keys(points)):
            if self._is_new(key):
                return points[row : row + 1].copy()
        if (point := next(self._remaining, None)) is not None or self._pending:
            return point
        # The space could not be counted, yet has no point left. Paying again is better than waiting for ever.
        self._scores, self._remaining = {}, self._new_points_in_order()
        return points[:1].copy()

    def _new_points_in_order(self) -> Iterator[Floats]:
        """Goes through the new points in a fixed order, for when there are too few to be found by chance."""
        shares = (np.arange(1, self._capacity if self._is_continuous else 1, dtype=np.uint64) * _ODD) / 2.0**64
        for points in self._space.every_point(shares):
            for row, key in enumerate(self._keys(points)):
                while self._is_new(key):
                    yield points[row : row + 1].copy()

    def state(self) -> CacheState:
        columns = (np.array(list(self._scores), np.uint64), *_columns(list(self._scores.values())))
        state = CacheState(*columns, objectives=self._objectives_of(self._scores))
        if not self._constraints:
            return state
        keys, table = np.array(list(self._constraints), np.uint64), np.array(list(self._constraints.values()))
        return replace(state, constraint_keys=keys, constraints=table)

    def restore(self, state: CacheState) -> None:
        scores = map(Score, state.violations.tolist(), state.values.tolist())
        self._scores = dict(zip(state.keys.tolist(), scores, strict=True))
        if state.objectives is not None:
            self._objectives = dict(zip(self._scores, state.objectives.tolist(), strict=True))
        if state.constraint_keys is not None and state.constraints is not None:
            self._keep_constraints(state.constraint_keys.tolist(), state.constraints)

    def _is_new(self, key: int) -> bool:
        return key not in self._scores and key not in self._pending


def _scrambled(numbers: Floats) -> np.ndarray:
    """Mix the bits. Round numbers differ only in their first bits, which a product with a weight would mostly lose."""
    bits = (numbers + 0.0).view(np.uint64)  # the sum turns -0 into 0
    bits = (bits ^ bits >> 32) * _ODD
    return np.asarray(bits ^ bits >> 32)


def _latest(entries: dict[int, T], room: int) -> dict[int, T]:
    return dict(itertools.islice(entries.items(), len(entries) - int(_KEPT_SHARE * room), None))


def _columns(scores: list[Score]) -> tuple[Floats, Floats]:
    return np.array([score.value for score in scores]), np.array([score.violation for score in scores])
