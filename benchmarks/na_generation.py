"""The cost of one generation of the neighbourhood algorithm at the paper's size.

The floor is drawing a generation's normal numbers and evaluating the sphere on them. A generation
(ask, sphere, tell) may cost 3 times that. Run: python benchmarks/na_generation.py
"""

import itertools
import statistics
import sys
import time

import numpy as np

from islands.algorithms.papers.na import NA, NeighbourhoodAlgorithm
from islands.problem.test_functions import sphere

ROWS, COLUMNS, DIMENSION = 64, 256, 30
GENERATIONS = 30
BAR = 3.0


def measure(settings: NA) -> tuple[float, float]:
    """Median CPU seconds of a generation and of the floor, taken in turn so that both see one load."""
    rng = np.random.default_rng(0)
    search = NeighbourhoodAlgorithm(settings, np.full(DIMENSION, -100.0), np.full(DIMENSION, 100.0), rng)
    search.tell(sphere(search.ask()))
    generations, floors = [], []
    for _ in range(GENERATIONS):
        start = time.thread_time()
        search.tell(sphere(search.ask()))
        middle = time.thread_time()
        sphere(rng.standard_normal((ROWS * COLUMNS, DIMENSION)))
        floors.append(time.thread_time() - middle)
        generations.append(middle - start)
    return statistics.median(generations), statistics.median(floors)


def main() -> int:
    matings = [("none", "hypercube"), *itertools.product(("random", "best"), ("hypercube", "discrete"))]
    variants = [("none", matings[0]), *itertools.product(("von-neumann", "moore"), matings)]
    print(f"{'neighbourhood':<15}{'mating':<8}{'recombination':<15}{'generation':>11}{'floor':>11}{'ratio':>7}")
    worst = 0.0
    for neighbourhood, (mating, recombination) in variants:
        generation, floor = measure(NA(ROWS, COLUMNS, neighbourhood, mating, recombination))
        worst = max(worst, generation / floor)
        names = f"{neighbourhood:<15}{mating:<8}{'' if mating == 'none' else recombination:<15}"
        print(f"{names}{generation * 1e3:8.1f} ms{floor * 1e3:8.1f} ms{generation / floor:7.2f}")
    print(f"worst ratio {worst:.2f}, bar {BAR:.0f}")
    return int(worst > BAR)


if __name__ == "__main__":
    sys.exit(main())
