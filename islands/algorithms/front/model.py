"""A model of all objectives, the constraints and the failures around one point of the front."""

import math
from collections.abc import Callable

import numpy as np

from ...evaluation.sample import Sample
from ...serialization import Floats
from ..parameters import FEWEST_FITTED, NUGGETS
from ..surrogate.kernel import KernelModel
from ..surrogate.transforms import Transforms, are_usable, constraints_to_model


class NoModelError(Exception):
    """The evaluations are too few, too alike or too large to be fitted."""


class FrontModel:
    """Predicts objectives and violations from `known`, whose points are offsets from the place of interest."""

    def __init__(self, known: Sample, constraints: Floats, serve_workers: Callable[[], object]) -> None:
        assert known.objectives is not None
        self._is_usable = np.logical_and.reduce([are_usable(column) for column in known.objectives.T])
        rows = np.flatnonzero(self._is_usable)
        if len(measured := rows[np.isfinite(constraints[rows]).all(axis=1)]) > len(rows) / 2:
            rows = measured  # migrants and known points come without their constraints
        lengths = np.vecdot(known.points, known.points)
        self.radius = math.sqrt(np.median(lengths[rows])) if len(rows) >= FEWEST_FITTED else 0.0
        if not 0 < self.radius < math.inf:
            raise NoModelError
        self._near, self._lengths = known.points, lengths
        modelled = constraints_to_model(known.violations[rows], constraints[rows])
        modelled = modelled / (np.abs(modelled).mean(axis=0) + 1e-300)
        self._transforms = [Transforms(column) for column in known.objectives[rows].T]
        if not all(
            np.isfinite(table).all() for table in (modelled, *(transforms.table for transforms in self._transforms))
        ):
            raise NoModelError
        self._kernel = KernelModel(known.points[rows] / self.radius)
        serve_workers()
        self._kernel.decompose()
        self._chosen, nuggets, predictions = zip(
            *(transforms.select(self._kernel, serve_workers) for transforms in self._transforms), strict=True
        )
        self._errors = np.zeros(known.objectives.shape)
        """The error at each evaluation, if it is predicted from the others."""
        self._errors[rows] = abs(self._values(np.column_stack(predictions)) - known.objectives[rows])
        targets = [
            transforms.table[:, transform] for transforms, transform in zip(self._transforms, self._chosen, strict=True)
        ]
        self._kernel.fit(np.column_stack([*targets, modelled]), np.array([*nuggets, *[NUGGETS[0]] * modelled.shape[1]]))

    def predict(self, points: Floats, caution: float) -> tuple[Floats, Floats, Floats]:
        """Return objectives, violations, and distances from the nearest evaluation. A point fails if that one did.

        A search tends to pick the points at which the model is too hopeful. So `caution` is a share of the model's
        error at the nearest evaluation, which is added to the prediction.
        """
        predictions, squares = self._kernel.predict(points / self.radius), self._lengths - 2 * points @ self._near.T
        nearest, violations = squares.argmin(axis=1), np.maximum(predictions[:, len(self._transforms) :], 0).sum(axis=1)
        return (
            self._values(predictions) + caution * self._errors[nearest],
            np.where(self._is_usable[nearest], violations, np.inf),
            np.sqrt(np.abs(squares.min(axis=1) + np.vecdot(points, points))),
        )

    def _values(self, predictions: Floats) -> Floats:
        columns = zip(self._transforms, self._chosen, predictions.T, strict=False)
        return np.column_stack([transforms.values(transform, column) for transforms, transform, column in columns])
