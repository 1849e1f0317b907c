"""The odd-numbered real-world problems of CEC 2011 that have more than one variable."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product
from typing import Any

from .case import Case, Objective

PROBLEMS = (1, 5, 7, 9, 11, 13, 15, 17, 19, 21)
BUDGET = 50_000


def definition(number: int) -> Any:
    import minionpy

    return minionpy.CEC2011Functions(number)


def objective(number: int) -> Objective:
    evaluate = definition(number)
    return lambda x: evaluate([list(x)])[0]


def cases(seeds: Sequence[int]) -> Iterator[Case]:
    for seed, number in product(seeds, PROBLEMS):
        yield Case("cec2011", str(number), seed, definition(number).bounds, BUDGET, partial(objective, number))
