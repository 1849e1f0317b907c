"""A problem with its seed and budget, and the count of what a solver does with it."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

EQUALITY_TOLERANCE = 1e-4

Objective = Callable[[np.ndarray], Any]


@dataclass(frozen=True)
class Case:
    suite: str
    problem: str
    seed: int
    """For BBOB, also the instance."""
    bounds: list[tuple[float, float]]
    budget: int
    build: Callable[[], Objective]
    """Picklable, which the objective that it makes need not be."""
    targets: tuple[float, ...] = ()
    """Falling. A run ends at the last."""
    vectorized: bool = False
    constrained: bool = False
    """The objective returns {"value", "constraints", "equalities"}."""

    @property
    def last_target(self) -> float:
        return self.targets[-1] if self.targets else -math.inf

    def score(self, outcome: Any) -> float:
        """The best feasible value in what one call returned."""
        if self.vectorized:
            return float(outcome.min())
        if not self.constrained:
            return float(outcome)
        feasible = all(excess <= 0 for excess in outcome["constraints"]) and all(
            abs(miss) <= EQUALITY_TOLERANCE for miss in outcome["equalities"]
        )
        return float(outcome["value"]) if feasible else math.inf


class Tally:
    """The objective as a solver sees it. Calls beyond the budget are answered, but earn nothing."""

    def __init__(self, case: Case) -> None:
        self.case = case
        self.objective = case.build()
        self.evaluations = 0
        self.best = math.inf
        self.hits: list[int] = []

    def __call__(self, x: np.ndarray) -> Any:
        outcome = self.objective(x)
        self.add(len(x) if self.case.vectorized else 1, self.case.score(outcome))
        return outcome

    def add(self, evaluations: int, score: float) -> None:
        self.evaluations += evaluations
        if score < self.best and self.evaluations <= self.case.budget:
            self.best = score
            targets = self.case.targets
            while len(self.hits) < len(targets) and score <= targets[len(self.hits)]:
                self.hits.append(self.evaluations)

    @property
    def remaining(self) -> int:
        return self.case.budget - self.evaluations

    @property
    def finished(self) -> bool:
        return self.remaining <= 0 or self.best <= self.case.last_target
