"""A model of the objective, its constraints and its failures around one point."""

import math
from collections.abc import Callable

import numpy as np

from ...evaluation.sample import Sample
from ...serialization import Floats, Indices
from .. import parameters as p
from .forms import Forms, are_usable, limits_to_model
from .kernel import KernelModel


def training_size(dimension: int) -> int:
    coefficients = (dimension + 1) * (dimension + 2) // 2
    return int(np.clip(p.POINTS_PER_COEFFICIENT * coefficients, *p.TRAINING))


def rank_correlation(first: Floats, second: Floats) -> float:
    """Kendall's τ. Ties count as no agreement."""
    signs = np.sign(first[:, None] - first) * np.sign(second[:, None] - second)
    return float(signs.sum()) / max(1, len(first) * (len(first) - 1))


class LocalModel:
    """Ranks points as the `size` evaluations nearest to the origin suggest. The last `fresh` of `known` are new.

    `trust` is the rank correlation between the newest evaluations and what the others predict of them. It is -1 if
    no model could be fitted.
    """

    def __init__(self, known: Sample, constraints: Floats, size: int, fresh: int, attend: Callable[[], object]) -> None:
        self.trust = -1.0
        distances = np.vecdot(known.points, known.points)
        near = distances.argsort(kind="stable")[:size]
        self._works = are_usable(known.values[near])
        rows = np.sort(near[self._works])
        self.radius = math.sqrt(np.median(distances[rows])) if len(rows) >= p.FEWEST_FITTED else 0.0
        if not 0 < self.radius < math.inf:
            return
        self._near = known.points[near] / self.radius
        limits = limits_to_model(known.violations[rows], constraints[rows])
        self._limit_scales = np.abs(limits).mean(axis=0) + 1e-300
        scales = Forms(known.values[rows])
        forms, limits = scales.table, limits / self._limit_scales
        if not (np.isfinite(forms).all() and np.isfinite(limits).all()):
            return
        self._model = KernelModel(known.points[rows] / self.radius)
        attend()
        self._model.decompose()
        attend()
        form, nugget, guesses = scales.select(self._model, attend)
        self._model.fit(
            np.column_stack([forms[:, form], limits]), np.array([nugget] + [p.NUGGETS[0]] * limits.shape[1])
        )
        tested = slice(-int(np.clip(fresh, *p.TRUST_POINTS)), None)
        self.trust = rank_correlation(guesses[tested], forms[tested, form])

    def order(self, points: Floats) -> Indices:
        """The rows from best to worst. A point is taken to fail if its nearest neighbour did."""
        points = points / self.radius
        guesses = self._model.predict(points)
        keys = [guesses[:, 0]]
        if guesses.shape[1] > 1:
            keys.append(np.maximum(guesses[:, 1:], 0) @ self._limit_scales)
        if not self._works.all():
            keys.append(~self._works[(np.vecdot(self._near, self._near) - 2 * points @ self._near.T).argmin(axis=1)])
        return np.lexsort(keys)

    def newton_steps(self, start: Floats, free: int) -> Floats:
        """Steps of growing boldness from `start` towards the model's minimum, along the first `free` axes."""
        gradient, hessian = self._model.slope_and_curvature(start / self.radius, 0)
        gradient, (curvatures, axes) = gradient[:free], np.linalg.eigh(np.nan_to_num(hessian[:free, :free]))
        dampings = np.linalg.norm(gradient) / np.array(p.NEWTON_REACHES)[:, None] + 1e-300
        return np.asarray(-self.radius * (gradient @ axes / np.maximum(np.abs(curvatures), dampings)) @ axes.T)
