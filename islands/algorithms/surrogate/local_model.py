"""A model of the objective, its constraints and its failures around one point."""

import math
from collections.abc import Callable

import numpy as np

from ...evaluation.sample import Sample
from ...serialization import Floats, Indices
from .. import parameters as p
from .kernel import KernelModel
from .transforms import Transforms, are_usable, constraints_to_model


def training_size(dimension: int) -> int:
    coefficients = (dimension + 1) * (dimension + 2) // 2
    return int(np.clip(p.POINTS_PER_COEFFICIENT * coefficients, *p.TRAINING))


def rank_correlation(first: Floats, second: Floats) -> float:
    """Return Kendall's τ. Ties count as no agreement."""
    signs = np.sign(first[:, None] - first) * np.sign(second[:, None] - second)
    return float(signs.sum()) / max(1, len(first) * (len(first) - 1))


class LocalModel:
    """Ranks points by a model of the `size` known evaluations that are nearest to the origin.

    The last `fresh` rows of `known` are new. `trust` is the rank correlation between the newest evaluations and what
    the others predict of them. It is -1 if no model could be fitted.
    """

    def __init__(
        self, known: Sample, constraints: Floats, size: int, fresh: int, serve_workers: Callable[[], object]
    ) -> None:
        self.trust = -1.0
        distances = np.vecdot(known.points, known.points)
        near = distances.argsort(kind="stable")[:size]
        self._is_usable = are_usable(known.values[near])
        rows = np.sort(near[self._is_usable])
        self.radius = math.sqrt(np.median(distances[rows])) if len(rows) >= p.FEWEST_FITTED else 0.0
        if not 0 < self.radius < math.inf:
            return
        self._near = known.points[near] / self.radius
        modelled = constraints_to_model(known.violations[rows], constraints[rows])
        self._constraint_scales = np.abs(modelled).mean(axis=0) + 1e-300
        transforms = Transforms(known.values[rows])
        table, modelled = transforms.table, modelled / self._constraint_scales
        if not (np.isfinite(table).all() and np.isfinite(modelled).all()):
            return
        self._model = KernelModel(known.points[rows] / self.radius)
        serve_workers()
        self._model.decompose()
        serve_workers()
        transform, nugget, predictions = transforms.select(self._model, serve_workers)
        self._model.fit(
            np.column_stack([table[:, transform], modelled]), np.array([nugget] + [p.NUGGETS[0]] * modelled.shape[1])
        )
        tested = slice(-int(np.clip(fresh, *p.TRUST_POINTS)), None)
        self.trust = rank_correlation(predictions[tested], table[tested, transform])

    def order(self, points: Floats) -> Indices:
        """Return the rows from best to worst. A point is taken to fail if its nearest neighbour did."""
        points = points / self.radius
        predictions = self._model.predict(points)
        keys = [predictions[:, 0]]
        if predictions.shape[1] > 1:
            keys.append(np.maximum(predictions[:, 1:], 0) @ self._constraint_scales)
        if not self._is_usable.all():
            keys.append(
                ~self._is_usable[(np.vecdot(self._near, self._near) - 2 * points @ self._near.T).argmin(axis=1)]
            )
        return np.lexsort(keys)

    def newton_steps(self, start: Floats, free: int) -> Floats:
        """Return steps of growing length from `start` towards the model's minimum, along the first `free` axes."""
        gradient, hessian = self._model.gradient_and_hessian(start / self.radius, 0)
        gradient, (curvatures, axes) = gradient[:free], np.linalg.eigh(np.nan_to_num(hessian[:free, :free]))
        dampings = np.linalg.norm(gradient) / np.array(p.NEWTON_REACHES)[:, None] + 1e-300
        return np.asarray(-self.radius * (gradient @ axes / np.maximum(np.abs(curvatures), dampings)) @ axes.T)
