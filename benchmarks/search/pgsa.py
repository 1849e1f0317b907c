"""The F6 to F9 rows of Tables 3, 6 and 7 of Wang et al. (2005), with the optimum shifted where it can be."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from islands.problem.test_functions import FUNCTIONS

from .case import Case

BENCHMARKS = {
    "F6": FUNCTIONS["rastrigin"],
    "F7": FUNCTIONS["schwefel"],
    "F8": FUNCTIONS["griewank"],
    "F9": replace(FUNCTIONS["rosenbrock"], bounds=(-5.12, 5.12)),
}
# The paper's mean evaluations, by dimension.
PUBLISHED = {
    "F6": {20: 6_705, 50: 18_378, 100: 77_489, 200: 257_894, 400: 356_333, 500: 565_348, 1000: 1_168_424},
    "F7": {10: 6_006, 50: 70_853, 100: 273_222, 150: 689_888, 200: 1_399_284, 400: 2_846_835},
    "F8": {10: 25_690, 20: 39_707, 100: 123_610, 200: 157_568, 400: 196_054},
    "F9": {50: 537_235},
}


def cases(seeds: Sequence[int], largest_dimension: int, limit: float) -> Iterator[Case]:
    """`limit` is the budget, as a multiple of the paper's count."""
    for seed in seeds:
        for name, benchmark in BENCHMARKS.items():
            for dimension, count in PUBLISHED[name].items():
                if dimension > largest_dimension:
                    continue
                shift = seed if benchmark.shiftable else None
                build = partial(benchmark.instance, dimension, shift, np.random.default_rng(seed))
                lowest = benchmark.minimum(dimension)
                target = lowest + 1e-3 * max(1, abs(lowest))
                bounds = [benchmark.bounds] * dimension
                yield Case("pgsa", name, seed, bounds, round(limit * count), build, (target,), vectorized=True)
