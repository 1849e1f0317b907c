"""One space of variables for the parameters that a study's trials have had."""

import contextlib
import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

import numpy as np
from optuna._transform import _SearchSpaceTransform
from optuna.distributions import BaseDistribution, CategoricalDistribution, FloatDistribution, IntDistribution
from optuna.trial import FrozenTrial

from ..config.location import Location
from ..config.variables import read_variable
from ..errors import InputError
from ..problem.variables import Choice, Integer, Real, Variable, takes

Point: TypeAlias = dict[str, float]
"""A value for each parameter. That of a choice is the index of its option."""

_SHARE = Real(0.0, 1.0)
_FREE_CHANGES, _TRIALS_PER_CHANGE = 2, 10
"""A range that changes more often than twice, and once more for every ten trials, depends on other parameters."""


@dataclass(frozen=True)
class StudySpace:
    """Every parameter of the trials, also one that only some of them have, and the names of their constraints."""

    distributions: dict[str, BaseDistribution | None]
    """The latest of each parameter. With None, it is searched as a share of whichever range a trial gives it."""
    constraints: list[str]

    @classmethod
    def of(cls, trials: Sequence[FrozenTrial]) -> "StudySpace":
        seen: dict[str, list[BaseDistribution]] = {}
        for trial in sorted(trials, key=lambda trial: trial.number):
            for name, distribution in trial.distributions.items():
                seen.setdefault(name, []).append(distribution)
        constraints = {name for trial in trials for name in constraints_of(trial)}
        return cls({name: _steady(seen[name]) for name in sorted(seen)}, sorted(constraints))

    @property
    def variables(self) -> dict[str, Variable]:
        return {name: _variable(own) or _SHARE for name, own in self.distributions.items()}

    @property
    def shares(self) -> list[str]:
        return [name for name, own in self.distributions.items() if own is None]

    def describes(self, trial: FrozenTrial) -> bool:
        return constraints_of(trial).keys() <= set(self.constraints) and all(
            name in self.distributions and self.distributions[name] in (None, own)
            for name, own in trial.distributions.items()
        )

    def locate(self, trial: FrozenTrial) -> Point | None:
        """The parameters that the trial has. None if one is outside its range here."""
        point = {}
        for name, value in trial.params.items():
            distribution = self.distributions[name]
            try:
                own = trial.distributions[name]
                number = _share_of(value, own) if distribution is None else distribution.to_internal_repr(value)
            except ValueError:  # an added trial may have other options
                return None
            variable = _variable(distribution) or _SHARE
            if not isinstance(variable, Choice) and not takes(variable, number):
                return None
            point[name] = number
        return point


def constraints_of(trial: FrozenTrial) -> dict[str, float]:
    return getattr(trial, "constraints", {})  # Optuna 4 has none


def value_at_share(share: float, distribution: BaseDistribution) -> Any:
    if isinstance(distribution, CategoricalDistribution):
        return distribution.choices[min(int(share * len(distribution.choices)), len(distribution.choices) - 1)]
    return _SearchSpaceTransform({"": distribution}, transform_0_1=True).untransform(np.array([share]))[""]


def _share_of(value: Any, distribution: BaseDistribution) -> float:
    if isinstance(distribution, CategoricalDistribution):
        return (distribution.to_internal_repr(value) + 0.5) / len(distribution.choices)
    return float(_SearchSpaceTransform({"": distribution}, transform_0_1=True).transform({"": value})[0])


def _steady(seen: list[BaseDistribution]) -> BaseDistribution | None:
    """The last of a parameter's distributions, unless they keep changing or Islands cannot search it as it is."""
    changes = itertools.accumulate(int(one != other) for one, other in itertools.pairwise(seen))
    if all(count <= _FREE_CHANGES + trials / _TRIALS_PER_CHANGE for trials, count in enumerate(changes)):
        with contextlib.suppress(InputError):  # such as integers that a float cannot hold
            read_variable(_variable(seen[-1]), Location())
            return seen[-1]
    return None


def _variable(distribution: BaseDistribution | None) -> Variable | None:
    if isinstance(distribution, CategoricalDistribution):
        return Choice(range(len(distribution.choices)))
    if isinstance(distribution, IntDistribution):
        step = None if distribution.step == 1 else distribution.step
        return Integer(distribution.low, distribution.high, distribution.log, step)
    if isinstance(distribution, FloatDistribution):
        return Real(distribution.low, distribution.high, distribution.log, distribution.step)
    return None
