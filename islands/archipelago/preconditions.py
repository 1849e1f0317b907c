"""The constraints that a point must pass before the objective is called there."""

import logging
import math
from collections.abc import Callable, Iterator

import numpy as np
from msgspec.structs import replace

from ..algorithms.bounds import UnitCube
from ..algorithms.cmaes import CMAESRun, default_population, largest_population, least_steps
from ..errors import InputError
from ..evaluation.constraints_only import ConstraintCaller
from ..evaluation.record import OK, Evaluations, Trials, widened
from ..evaluation.sample import NO_VALUE, Sample
from ..evaluation.values import show
from ..problem.constraint_columns import NamedConstraints
from ..problem.problem import Problem
from ..serialization import Floats

log = logging.getLogger(__name__)

_REFUSED_FACTOR = 1e50
"""Multiplies the violation of a refused point. It must rank below every evaluated one, or the search would keep it."""
_LARGEST_VIOLATION = 1e200
"""Keeps that product finite."""
_LEAST_TRIES, _TRIES_PER_VARIABLE, _MOST_TRIES = 20_000, 2000, 200_000
"""This many points are tried before the conclusion is that none passes."""
_FIRST_STEP = 0.3
"""A search for a point that passes begins with steps of this share of each range."""
_NEARBY_POINTS, _HALVINGS = 16, 60
"""Near a given point it tries this many at each step size, and halves the step up to this many times."""
_MOST_NAMED = 5


class Preconditions:
    """Refuses the points at which the objective must not be called, and finds points that pass.

    It has no state, and is taken to give the same answer whenever it is asked about a point.
    """

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        """Raises `InputError` if it finds no point that passes."""
        self._problem = problem
        self._call = ConstraintCaller(problem, problem.preconditions)
        self._cube = UnitCube(problem.space.lower, problem.space.upper)
        self.first_point = self._find_first(rng)

    def passes(self, points: Floats) -> np.ndarray:
        return np.asarray(self._call(points).violations == 0)

    def refusals(self, trials: Trials, width: int) -> Evaluations | None:
        """The trials that do not pass, as a search is to see them, with at least `width` constraint values."""
        judged = self._call(trials.points)
        if not len(rows := np.flatnonzero(judged.violations)):
            return None
        refused = judged.rows(rows).for_search()
        is_known = refused.violations < math.inf
        return replace(
            refused,
            ids=trials.ids[rows],
            values=np.where(is_known, NO_VALUE, math.inf),
            violations=np.where(
                is_known, np.minimum(refused.violations, _LARGEST_VIOLATION) * _REFUSED_FACTOR, math.inf
            ),
            constraints=widened(refused.constraints, max(width, refused.constraints.shape[1])),
            failure=None,
        )

    def passing_starts(self, starts: Floats) -> Floats | None:
        if not (passes := self.passes(starts)).all():
            count, first = np.count_nonzero(~passes), show(self._problem.space.decode(starts[~passes][0]))
            log.warning("skipped %d of the points in x0, which break a precondition. The first is %s", count, first)
        return starts[passes] if passes.any() else None

    def _find_first(self, rng: np.random.Generator) -> Floats:
        """Find a point that passes. The user's starting points and known points are tried first."""
        problem = self._problem
        known = None if problem.known is None else problem.known.points[problem.known.good]
        for given in (problem.starts, known):
            if given is not None and len(given) and (passes := self.passes(given)).any():
                return np.asarray(given[passes][0])
        nearest, tried, least = None, 0, np.empty((1, 0))
        for judged in self._descents(rng):
            row = judged.for_search().best()
            if not judged.violations[row]:
                return np.asarray(judged.points[row])
            if nearest is None or judged.for_search().score(row) < nearest.for_search().score(0):
                nearest = judged.rows(slice(row, row + 1))
            width, tried = max(least.shape[1], judged.constraints.shape[1]), tried + len(judged)
            least = np.fmin.reduce(np.vstack([widened(least, width), widened(judged.constraints, width)]))[None]
        assert nearest is not None
        raise InputError(
            f"{problem.origin}preconditions: none of {tried:,} points passed, so the objective was never called. "
            + self._explain(nearest, least)
        )

    def another_point(self, near: Floats, rng: np.random.Generator, is_new: Callable[[Floats], bool]) -> Floats | None:
        """A new point that passes, or None. It tries ever smaller steps from `near`, and then the whole box."""
        centre = self._cube.from_box(near)
        for halvings in range(_HALVINGS):
            steps = _FIRST_STEP * 0.5**halvings * rng.standard_normal((_NEARBY_POINTS, len(near)))
            # Moves along few axes stay within the preconditions that the other axes only just pass.
            steps *= rng.random(steps.shape) < len(near) ** -rng.random((len(steps), 1))
            points = np.where(steps, self._cube.to_box((centre + steps).clip(0, 1)), near)[steps.any(axis=1)]
            if len(points) and (point := next(filter(is_new, points[self.passes(points)]), None)) is not None:
                return np.asarray(point)
        passing = (point for judged in self._descents(rng) for point in judged.points[judged.violations == 0])
        return next(filter(is_new, passing), None)

    def _descents(self, rng: np.random.Generator) -> Iterator[Evaluations]:
        """The generations of CMA-ES on the violation. It restarts with more members, as in Auger and Hansen (2005)."""
        n, space = self._cube.dimension, self._problem.space
        run, population = CMAESRun(n, rng), default_population(n)
        left = min(max(_LEAST_TRIES, _TRIES_PER_VARIABLE * n), _MOST_TRIES)
        while left > 0:
            if run.done:
                run.start(rng.random(n), _FIRST_STEP, population, least_steps(space.integer, self._cube.width))
                population = min(2 * population, largest_population(n))
            yield (judged := self._call(self._cube.to_box(run.ask())))
            violations, left = judged.for_search().violations, left - len(judged)
            run.tell(Sample(judged.points, violations, np.zeros(len(judged))))
            # Where all are equal, nothing shows the way.
            run.done |= bool(violations.min() == violations.max())

    def _explain(self, nearest: Evaluations, least: Floats) -> str:
        """Say which preconditions are in the way. `least` has the lowest value that each one had at any point."""
        if nearest.status[0] != OK and not (nearest.constraints > 0).any():
            return f"They must give numbers, but failed {self._call.failure}"
        rules = NamedConstraints(nearest.limits, width := nearest.constraints.shape[1])
        excess, has_held = rules.excess(nearest.constraints)[0], rules.excess(least[:, :width])[0] <= 0
        blocking = [rule for rule in np.lexsort((-excess, has_held)) if excess[rule] > 0]
        named = [
            f"{rules.names[rule]} by {excess[rule]:.3g}" + ("" if has_held[rule] else " (it held at no point)")
            for rule in blocking[:_MOST_NAMED]
        ]
        return (
            f"The nearest point breaks {', '.join(named)}{' and more' * (len(blocking) > _MOST_NAMED)}. "
            "A precondition must be at most 0 where the objective may be called; check its sign and the bounds, "
            f"or give a point that passes as x0. The nearest was {show(self._problem.space.decode(nearest.points[0]))}"
        )
