"""Three of ESA's spacecraft trajectory problems."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

from .case import Case, Objective

PROBLEMS = ("Cassini1", "Gtoc1", "Rosetta")
BUDGET = 200_000


def mission(name: str) -> Any:
    from fcmaes import astro

    return getattr(astro, name)()


def objective(name: str) -> Objective:
    return mission(name).fun


def cases(seeds: Sequence[int]) -> Iterator[Case]:
    for seed, name in product(seeds, PROBLEMS):
        box = mission(name).bounds
        bounds = list(zip(box.lb.tolist(), box.ub.tolist(), strict=True))
        yield Case("gtop", name, seed, bounds, BUDGET, partial(objective, name))
