"""What an island keeps for the report. The search never reads it, and it travels only with the island's state."""

import math

import numpy as np

from ..problem.space import Space
from ..serialization import Floats, Natural, Record, State, Stateful
from .plan import Description
from .sample import OPTIMA_APART, POINTS_APART, Sample
from .statistics import Best

# For one sample of all islands together.
_MOST_POINTS, _MOST_NUMBERS = 256, 50_000
_MOST_POINTS_PER_ISLAND = 64


class IslandHistory(Record, frozen=True):
    """Of an island's whole life, in whichever processes."""

    island: Natural
    curve: np.ndarray
    """Rows of the island's count of evaluations, and the value and violation of the best point found then."""
    arrivals: np.ndarray
    """The migrants that came from each of `Graph.sources`; in a very large graph, from the first few."""
    good: Sample
    optima: Sample

    def fits(self, description: Description) -> bool:
        return (
            self.island < description.graph.islands
            and self.curve.shape[1:] == (3,)
            and self.arrivals.ndim == 1
            and self.good.fits(description.space)
            and self.optima.fits(description.space)
        )


class HistoryRecorder(Stateful):
    """An island's best points, noted ever more rarely, so that their number grows only with the run's logarithm."""

    def __init__(self, description: Description) -> None:
        islands = description.graph.islands
        self._space: Space = description.space
        self._growth = 1 + min(0.5, max(0.05, math.sqrt(islands) / 100))
        self._room = min(
            _MOST_POINTS_PER_ISLAND,
            max(2, _MOST_POINTS // islands),
            _MOST_NUMBERS // (islands * len(self._space.lower)),
        )
        self._curve: list[tuple[float, ...]] = []
        self._latest: list[tuple[Floats, float]] = []
        self.found_at = 0
        """The island's count of evaluations when it found its present best."""
        self.due = 0.0

    def note(self, best: Best | None, evaluations: int) -> None:
        self.due = evaluations * self._growth
        if best is not None and self._is_behind:
            self._curve.append((self.found_at, best.value, best.violation))
            self._latest.append((best.point, best.seen))
            if len(self._latest) > self._room:
                del self._latest[0]

    def logbook(self, island: int, best: Best | None, arrivals: np.ndarray, optima: Sample) -> IslandHistory:
        news = [(self.found_at, best.value, best.violation)] if best is not None and self._is_behind else []
        good = Sample.joined([optima, self._sample()]).distinct(self._space, POINTS_APART, self._room)
        optima = optima.distinct(self._space, OPTIMA_APART, self._room)
        return IslandHistory(island, _table(self._curve + news), arrivals.copy(), good, optima)

    def state(self) -> State:
        latest = self._sample()
        return super().state() | {"curve": _table(self._curve), "points": latest.points, "scores": latest.scores}

    def restore(self, state: State) -> None:
        self.found_at, self.due = state["found_at"], state["due"]
        self._curve = [tuple(row) for row in state["curve"].tolist()]
        self._latest = list(zip(state["points"], state["scores"].tolist(), strict=True))

    @property
    def _is_behind(self) -> bool:
        return not self._curve or self._curve[-1][0] != self.found_at

    def _sample(self) -> Sample:
        if not self._latest:
            return Sample.empty(self._space)
        points, scores = zip(*self._latest, strict=True)
        return Sample(np.array(points), np.array(scores))


def _table(curve: list[tuple[float, ...]]) -> Floats:
    return np.array(curve, float).reshape(-1, 3)
