"""A model of all objectives, the constraints and the failures around one point of the front."""

import math
from collections.abc import Callable

import numpy as np

from ...evaluation.sample import Sample
from ...serialization import Floats
from ..parameters import FEWEST_FITTED, NUGGETS
from ..surrogate.forms import Forms, are_usable, limits_to_model
from ..surrogate.kernel import KernelModel


class NoModelError(Exception):
    """The evaluations are too few, too alike or too large to be fitted."""


class FrontModel:
    """Predicts objectives and violations from `known`, whose points are offsets from the place of interest."""

    def __init__(self, known: Sample, constraints: Floats, attend: Callable[[], object]) -> None:
        assert known.objectives is not None
        self._works = np.logical_and.reduce([are_usable(column) for column in known.objectives.T])
        rows = np.flatnonzero(self._works)
        if len(measured := rows[np.isfinite(constraints[rows]).all(axis=1)]) > len(rows) / 2:
            rows = measured  # migrants and known points come without their constraints
        lengths = np.vecdot(known.points, known.points)
        self.radius = math.sqrt(np.median(lengths[rows])) if len(rows) >= FEWEST_FITTED else 0.0
        if not 0 < self.radius < math.inf:
            raise NoModelError
        self._near, self._lengths = known.points, lengths
        limits = limits_to_model(known.violations[rows], constraints[rows])
        limits = limits / (np.abs(limits).mean(axis=0) + 1e-300)
        self._forms = [Forms(column) for column in known.objectives[rows].T]
        if not all(np.isfinite(table).all() for table in (limits, *(forms.table for forms in self._forms))):
            raise NoModelError
        self._kernel = KernelModel(known.points[rows] / self.radius)
        attend()
        self._kernel.decompose()
        self._chosen, nuggets, _ = zip(*(forms.select(self._kernel, attend) for forms in self._forms), strict=True)
        targets = [forms.table[:, form] for forms, form in zip(self._forms, self._chosen, strict=True)]
        self._kernel.fit(np.column_stack([*targets, limits]), np.array([*nuggets, *[NUGGETS[0]] * limits.shape[1]]))

    def predict(self, points: Floats) -> tuple[Floats, Floats, Floats]:
        """Objectives, violations, and distances from the nearest evaluation. A point fails if that one did."""
        guesses, count = self._kernel.predict(points / self.radius), len(self._forms)
        columns = [
            own.values(form, guess) for own, form, guess in zip(self._forms, self._chosen, guesses.T, strict=False)
        ]
        squares = self._lengths - 2 * points @ self._near.T
        violations = np.where(
            self._works[squares.argmin(axis=1)], np.maximum(guesses[:, count:], 0).sum(axis=1), np.inf
        )
        return np.column_stack(columns), violations, np.sqrt(np.abs(squares.min(axis=1) + np.vecdot(points, points)))
