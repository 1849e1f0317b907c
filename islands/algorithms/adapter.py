"""Runs an `Algorithm`, which takes whole batches and one number for each point, as an island's search."""

import logging
import math
from typing import Any, cast

import numpy as np

from ..errors import IslandsError
from ..evaluation.record import Evaluations
from ..evaluation.sample import NO_VALUE, Sample
from ..serialization import Floats, State
from .base import INFEASIBLE, Algorithm, Side, Tile
from .bounds import LARGEST
from .search import Context, Emigrant, Proposal, Replaced, Search
from .state import InexactStateError, Stateful, has_own_default

log = logging.getLogger(__name__)

_VIOLATION_FACTOR = 1e200
_LEAST_VIOLATION, _MOST_VIOLATION = 1e-49, 1e100


def packed_scores(sample: Sample) -> Floats:
    """Pack each point's value and violation into one number, which sorts as the point's score does."""
    infeasible = _VIOLATION_FACTOR * np.clip(sample.violations, _LEAST_VIOLATION, _MOST_VIOLATION)
    packed = np.where(sample.violations > 0, infeasible, np.minimum(sample.values, INFEASIBLE))
    return np.where(sample.values < math.inf, packed, math.inf)


def unpacked_scores(points: Floats, packed: Floats, constrained: bool) -> Sample:
    """Undo `packed_scores`. The value of an infeasible point cannot be recovered."""
    infeasible = packed > (INFEASIBLE if constrained else LARGEST)
    values = np.where(infeasible, np.maximum(packed, NO_VALUE), packed)
    return Sample(points, values, np.where(infeasible, packed / _VIOLATION_FACTOR, 0.0))


def make_search(kind: type[Search | Algorithm], settings: Any, context: Context) -> Search:
    """Make the search for an island, with an adapter if it is an `Algorithm`."""
    return kind(settings, context) if issubclass(kind, Search) else Adapter(kind, settings, context)


class Adapter(Search):
    """Makes an `Algorithm` look like a `Search`. Only here are a value and a violation packed into one number."""

    def __init__(self, kind: type[Algorithm], settings: Any, context: Context) -> None:
        super().__init__(settings, context)
        self.algorithm = algorithm = kind(settings, context.lower, context.upper, context.rng)
        algorithm.situate(context.integer, context.noisy, context.place)
        self.state_version = kind.state_version
        self._has_population = False
        self._parts = self._attributes_restored_in_place()
        # Our own algorithms are held to the contract by tests, and need not pay for a check.
        self._trusted = kind.__module__.startswith("islands.")

    def ask(self) -> Proposal:
        points = self.algorithm.ask()
        if not self._trusted:
            points = np.array(points, float)
            if not self._is_in_box(points) or not len(points):
                raise IslandsError(
                    f"{type(self.algorithm).__name__}.ask() gave an array of shape {points.shape}; it must "
                    f"give one or more rows of {len(self._context.lower)} numbers between lower and upper"
                )
        return Proposal(points, 0, self.algorithm.method)

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        algorithm = self.algorithm
        if evaluations.constraints.shape[1]:
            algorithm._constrained = True
            evaluated = ~np.isnan(evaluations.constraints[:, 0]) & (evaluations.values < NO_VALUE)
            constraints = np.where(evaluated[:, None], evaluations.constraints, math.nan)
            algorithm.note_constraints(np.where(evaluated, evaluations.values, math.nan), constraints)
        algorithm.tell(self._pack(evaluations))
        self._has_population = self._has_population or not algorithm.mid_generation
        return not algorithm.mid_generation

    @property
    def size(self) -> int:
        return self.algorithm.size

    @property
    def takes_migrants(self) -> bool:
        return self._has_population and not self.algorithm.mid_generation

    def emigrants(self, count: int, choice: Emigrant) -> Sample:
        return self._unpack(*self.algorithm.emigrants(count, choice))

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        self.algorithm.immigrate(migrants.points, self._pack(migrants), replace)

    def optima(self) -> Sample:
        """Return none if a user's algorithm fails to give them, since that must not cost the run its checkpoint."""
        try:
            points, values = (np.asarray(array, float) for array in self.algorithm.optima())
            if self._is_in_box(points) and values.shape == (len(points),):
                return self._unpack(points, values)
        except Exception:
            if self._trusted:
                raise
            log.debug("%s.optima() failed", type(self.algorithm).__name__, exc_info=True)
        return super().optima()

    @property
    def is_tile(self) -> bool:
        return isinstance(self.algorithm, Tile)

    def border(self, side: Side) -> tuple[Sample, Floats]:
        """Return the cells along one side of a tile, and their step sizes."""
        points, values, steps = cast(Tile, self.algorithm).border(side)
        return self._unpack(points, values), steps

    def take_border(self, side: Side, cells: Sample, steps: Floats) -> None:
        cast(Tile, self.algorithm).take_border(side, cells.points, self._pack(cells), steps)

    def _pack(self, sample: Sample) -> Floats:
        if not self.algorithm._constrained and not sample.all_feasible:
            self.algorithm._constrained = not sample.valid().all_feasible
        return packed_scores(sample) if self.algorithm._constrained else sample.values.copy()

    def _unpack(self, points: Floats, packed: Floats) -> Sample:
        return unpacked_scores(np.asarray(points, float), np.asarray(packed, float), self.algorithm._constrained)

    def state(self) -> State:
        algorithm = self.algorithm
        if type(algorithm).restore is Stateful.restore and (late := self._attributes_restored_in_place() - self._parts):
            raise InexactStateError(f"{min(late)} can be restored only if __init__ creates it")
        return {"own": algorithm.state(), "has_population": self._has_population, "constrained": algorithm._constrained}

    def restore(self, state: State) -> None:
        self.algorithm.restore(state["own"])
        self._has_population, self.algorithm._constrained = state["has_population"], state["constrained"]

    def _attributes_restored_in_place(self) -> set[str]:
        return {
            name
            for name, value in vars(self.algorithm).items()
            if (isinstance(value, Stateful) or has_own_default(value))
            and not name.startswith("_")
            and name not in self.algorithm.fixed
        }

    def _is_in_box(self, points: Floats) -> bool:
        lower, upper = self._context.lower, self._context.upper
        return points.shape[1:] == lower.shape and bool(((points >= lower) & (points <= upper)).all())
