"""A model of the objective, its constraints and its failures around one point."""

import math
from collections.abc import Callable

import numpy as np

from ...evaluation.sample import NO_VALUE, Sample
from ...serialization import Floats, Indices
from .. import parameters as p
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
        self._works = _are_usable(known.values[near])
        rows = np.sort(near[self._works])
        self.radius = math.sqrt(np.median(distances[rows])) if len(rows) >= p.FEWEST_FITTED else 0.0
        if not 0 < self.radius < math.inf:
            return
        self._near = known.points[near] / self.radius
        limits = _limits(known.violations[rows], constraints[rows])
        self._limit_scales = np.abs(limits).mean(axis=0) + 1e-300
        forms, limits = _forms(known.values[rows]), limits / self._limit_scales
        if not (np.isfinite(forms).all() and np.isfinite(limits).all()):
            return
        self._model = KernelModel(known.points[rows] / self.radius)
        attend()
        self._model.decompose()
        attend()
        form, nugget, guesses = self._select(forms, attend)
        self._model.fit(
            np.column_stack([forms[:, form], limits]), np.array([nugget] + [p.NUGGETS[0]] * limits.shape[1])
        )
        tested = slice(-int(np.clip(fresh, *p.TESTED)), None)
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

    def _select(self, forms: Floats, attend: Callable[[], object]) -> tuple[int, float, Floats]:
        """The form and the nugget with which each point's rank is best predicted from the others, and those guesses."""
        ladders, ranks = np.sort(forms, axis=0), np.arange(len(forms))
        true, trials = np.interp(forms[:, 0], ladders[:, 0], ranks), []
        for nugget in p.NUGGETS:
            attend()
            for form, guesses in enumerate((forms - self._model.errors(forms, nugget)).T):
                miss = np.abs(np.interp(guesses, ladders[:, form], ranks) - true).mean()
                trials.append((miss * (p.FORM_HANDICAP if form else 1), form, nugget, guesses))
        return min(trials, key=lambda trial: trial[0])[1:]


def _are_usable(values: Floats) -> np.ndarray:
    """Not those that failed, nor those so far above the rest that they must be a penalty."""
    finite = np.sort(values[values < NO_VALUE])
    if not len(finite):
        return np.zeros(len(values), bool)
    usual = finite[len(finite) // 4] / 2 - finite[0] / 2
    return np.asarray(((values / 2 - finite[0] / 2) / p.PENALTY <= usual) if usual else values < NO_VALUE)


def _limits(violations: Floats, constraints: Floats) -> Floats:
    """What must stay at or below 0: the constraints that any point breaks or, if they are not known, the violation."""
    if not violations.any():
        return constraints[:, :0]
    if constraints.size and np.isfinite(constraints).all():
        return constraints[:, (constraints > 0).any(axis=0)]
    return violations[:, None]


def _forms(values: Floats) -> Floats:
    """The values as they are and on other scales, each from 0 and with a median of 1."""
    rises = values / 2 - values.min() / 2
    rises /= np.median(rises) or rises.max() or 1.0
    others = [(rises + shift) ** power - shift**power if power else np.log1p(rises / shift) for power, shift in p.FORMS]
    return np.column_stack([rises, *(form / (np.median(form) or 1.0) for form in others)])
