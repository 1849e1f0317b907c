"""Prepares what a model is fitted to: the values, transformed so that they are best predicted, and the constraints."""

from collections.abc import Callable

import numpy as np

from ...evaluation.sample import NO_VALUE
from ...serialization import Floats
from .. import parameters as p
from .kernel import KernelModel


class Transforms:
    """Some values as they are, and under each transform in `TRANSFORMS`.

    `table` has a column for each, which begins at 0 and has a median of 1.
    """

    def __init__(self, values: Floats) -> None:
        self._lowest = values.min()
        rises = values / 2 - self._lowest / 2
        self._unit = np.median(rises) or rises.max() or 1.0
        rises /= self._unit
        others = [
            (rises + shift) ** power - shift**power if power else np.log1p(rises / shift)
            for power, shift in p.TRANSFORMS
        ]
        self._medians = [1.0, *(np.median(column) or 1.0 for column in others)]
        self.table = np.column_stack([rises, *others]) / self._medians

    def select(self, model: KernelModel, serve_workers: Callable[[], object]) -> tuple[int, float, Floats]:
        """Choose the transform and the nugget with which each point's rank is best predicted from the other points.

        Return the transform's column, the nugget and those predictions.
        """
        table = self.table
        ordered, ranks = np.sort(table, axis=0), np.arange(len(table))
        true_ranks, trials = np.interp(table[:, 0], ordered[:, 0], ranks), []
        for nugget in p.NUGGETS:
            serve_workers()
            for transform, predictions in enumerate((table - model.errors(table, nugget)).T):
                error = np.abs(np.interp(predictions, ordered[:, transform], ranks) - true_ranks).mean()
                trials.append((error * (p.TRANSFORM_HANDICAP if transform else 1), transform, nugget, predictions))
        return min(trials, key=lambda trial: trial[0])[1:]

    def values(self, transform: int, predictions: Floats) -> Floats:
        """Turn predictions under this transform back into values."""
        rises = predictions * self._medians[transform]
        if transform:
            power, shift = p.TRANSFORMS[transform - 1]
            rises = np.maximum(rises + shift**power, 0) ** (1 / power) - shift if power else np.expm1(rises) * shift
        return np.asarray(2 * (self._lowest / 2 + self._unit * rises))


def are_usable(values: Floats) -> np.ndarray:
    """Return False for values that failed, and for those so far above the rest that they must be a penalty."""
    finite = np.sort(values[values < NO_VALUE])
    if not len(finite):
        return np.zeros(len(values), bool)
    usual = finite[len(finite) // 4] / 2 - finite[0] / 2
    return np.asarray(((values / 2 - finite[0] / 2) / p.PENALTY_FACTOR <= usual) if usual else values < NO_VALUE)


def constraints_to_model(violations: Floats, constraints: Floats) -> Floats:
    """Return a column for each constraint that any point breaks or, if those are not known, one of the violations."""
    if not violations.any():
        return constraints[:, :0]
    if constraints.size and np.isfinite(constraints).all():
        return constraints[:, (constraints > 0).any(axis=0)]
    return violations[:, None]
