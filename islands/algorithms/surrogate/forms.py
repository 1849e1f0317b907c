"""What a model is fitted to: the values on the scale on which they are best predicted, and the constraints."""

from collections.abc import Callable

import numpy as np

from ...evaluation.sample import NO_VALUE
from ...serialization import Floats
from .. import parameters as p
from .kernel import KernelModel


class Forms:
    """Values as they are and on other scales. `table` has a column for each, from 0 and with a median of 1."""

    def __init__(self, values: Floats) -> None:
        self._lowest = values.min()
        rises = values / 2 - self._lowest / 2
        self._unit = np.median(rises) or rises.max() or 1.0
        rises /= self._unit
        others = [
            (rises + shift) ** power - shift**power if power else np.log1p(rises / shift)
            for power, shift in p.TRANSFORMS
        ]
        self._medians = [1.0, *(np.median(form) or 1.0 for form in others)]
        self.table = np.column_stack([rises, *others]) / self._medians

    def select(self, model: KernelModel, attend: Callable[[], object]) -> tuple[int, float, Floats]:
        """The form and the nugget with which each point's rank is best predicted from the others, and those guesses."""
        forms = self.table
        ladders, ranks = np.sort(forms, axis=0), np.arange(len(forms))
        true, trials = np.interp(forms[:, 0], ladders[:, 0], ranks), []
        for nugget in p.NUGGETS:
            attend()
            for form, guesses in enumerate((forms - model.errors(forms, nugget)).T):
                miss = np.abs(np.interp(guesses, ladders[:, form], ranks) - true).mean()
                trials.append((miss * (p.TRANSFORM_HANDICAP if form else 1), form, nugget, guesses))
        return min(trials, key=lambda trial: trial[0])[1:]

    def values(self, form: int, guesses: Floats) -> Floats:
        """Turns numbers of this form back into values."""
        rises = guesses * self._medians[form]
        if form:
            power, shift = p.TRANSFORMS[form - 1]
            rises = np.maximum(rises + shift**power, 0) ** (1 / power) - shift if power else np.expm1(rises) * shift
        return np.asarray(2 * (self._lowest / 2 + self._unit * rises))


def are_usable(values: Floats) -> np.ndarray:
    """Not those that failed, nor those so far above the rest that they must be a penalty."""
    finite = np.sort(values[values < NO_VALUE])
    if not len(finite):
        return np.zeros(len(values), bool)
    usual = finite[len(finite) // 4] / 2 - finite[0] / 2
    return np.asarray(((values / 2 - finite[0] / 2) / p.PENALTY_FACTOR <= usual) if usual else values < NO_VALUE)


def limits_to_model(violations: Floats, constraints: Floats) -> Floats:
    """What must stay at or below 0: the constraints that any point breaks or, if they are not known, the violation."""
    if not violations.any():
        return constraints[:, :0]
    if constraints.size and np.isfinite(constraints).all():
        return constraints[:, (constraints > 0).any(axis=0)]
    return violations[:, None]
