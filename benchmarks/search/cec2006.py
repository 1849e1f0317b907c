"""Constrained problems of CEC 2006, solved when feasible and within 1e-4 (relative) of the best known value."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

import numpy as np

from .case import Case, Objective

WITH_INEQUALITIES = (1, 4, 6, 7, 9, 10)
WITH_EQUALITIES = (3, 5, 11, 13)
BUDGET = 100_000


def simulator(number: int) -> Objective:
    import pygmo

    problem = pygmo.problem(pygmo.cec2006(number))
    equalities = problem.get_nec()

    def simulate(x: np.ndarray) -> dict[str, Any]:
        value, *others = problem.fitness(x).tolist()
        return {"value": value, "constraints": others[equalities:], "equalities": others[:equalities]}

    return simulate


def cases(seeds: Sequence[int]) -> Iterator[Case]:
    import pygmo

    for seed, number in product(seeds, WITH_INEQUALITIES + WITH_EQUALITIES):
        definition, build = pygmo.cec2006(number), partial(simulator, number)
        low, high = pygmo.problem(definition).get_bounds()
        bounds = list(zip(low.tolist(), high.tolist(), strict=True))
        best = build()(definition.best_known())["value"]
        yield Case(
            "cec2006", f"g{number:02}", seed, bounds, BUDGET, build, (best + 1e-4 * abs(best),), constrained=True
        )
