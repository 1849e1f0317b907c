"""COCO's 24 noiseless functions."""

from collections.abc import Iterator, Sequence
from functools import partial
from itertools import product

from .case import Case, Objective

PRECISIONS = tuple(10 ** (2 - step / 5) for step in range(51))
BUDGETS_PER_VARIABLE = (100, 1_000, 10_000)


def bare_problem(function: int, dimension: int, instance: int) -> Objective:
    import cocoex

    return cocoex.BareProblem("bbob", function, dimension, instance)


def cases(
    dimensions: Sequence[int], instances: Sequence[int], functions: Sequence[int], per_variable: int
) -> Iterator[Case]:
    for dimension, instance, function in product(dimensions, instances, functions):
        build = partial(bare_problem, function, dimension, instance)
        lowest = build().best_value()
        targets = tuple(lowest + precision for precision in PRECISIONS)
        yield Case(
            "bbob", f"f{function}", instance, [(-5.0, 5.0)] * dimension, per_variable * dimension, build, targets
        )
