"""The papers' test functions, with their boxes and optima.

Each formula maps points (m, n) to values (m,). None uses a matrix product: its rounding depends on the size of the
batch, and a point's value must not.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError
from ..serialization import Floats

_FOXHOLES = np.array([(x, y) for y in range(-32, 33, 16) for x in range(-32, 33, 16)], float)

# Rudolph (1993), section 5.1
_SHEKEL_CENTRES = np.array(
    [
        (4, 4, 4, 4),
        (1, 1, 1, 1),
        (8, 8, 8, 8),
        (6, 6, 6, 6),
        (3, 7, 3, 7),
        (2, 9, 2, 9),
        (5, 5, 3, 3),
        (8, 1, 8, 1),
        (6, 2, 6, 2),
        (7, 3.6, 7, 3.6),
    ]
)
_SHEKEL_OFFSETS = np.array([0.1, 0.2, 0.2, 0.4, 0.4, 0.6, 0.3, 0.7, 0.5, 0.5])


def sphere(x: Floats) -> Floats:
    return _total(x * x)


def rosenbrock(x: Floats) -> Floats:
    head, tail = x[:, :-1], x[:, 1:]
    return _total(100 * (tail - head**2) ** 2 + (1 - head) ** 2)


def step(x: Floats) -> Floats:
    return _total(np.floor(x))


def quartic(x: Floats) -> Floats:
    """De Jong's F4 without its noise."""
    return _total(_ordinals(x) * (x * x) ** 2)


def foxholes(x: Floats) -> Floats:
    squares = (x[:, None] - _FOXHOLES) ** 2
    holes = np.arange(1, len(_FOXHOLES) + 1) + _total(squares * squares * squares)
    return 1 / (0.002 + _total(1 / holes))


def rastrigin(x: Floats) -> Floats:
    return _total(x * x + 10 * (1 - np.cos(2 * np.pi * x)))


def schwefel(x: Floats) -> Floats:
    return -_total(x * np.sin(np.sqrt(np.abs(x))))


def griewank(x: Floats) -> Floats:
    ripples: Floats = np.cos(x / np.sqrt(_ordinals(x))).prod(axis=-1)
    return sphere(x) / 4000 + (1 - ripples)


def plateau(x: Floats) -> Floats:
    return sphere(np.floor(x + 0.5))


def schaffer6(x: Floats) -> Floats:
    squared_norm = sphere(x)
    return np.asarray(0.5 + (np.sin(np.sqrt(squared_norm)) ** 2 - 0.5) / (1 + 0.001 * squared_norm) ** 2)


def schaffer7(x: Floats) -> Floats:
    norm = np.sqrt(sphere(x))
    return np.asarray(np.sqrt(norm) * (np.sin(50 * norm**0.2) ** 2 + 1))


def shekel(x: Floats, minima: int) -> Floats:
    return -_total(1 / (sphere(x[:, None] - _SHEKEL_CENTRES[:minima]) + _SHEKEL_OFFSETS[:minima]))


def bohachevsky(x: Floats) -> Floats:
    first, second = x.T
    ripples = 0.3 * (1 - np.cos(3 * np.pi * first)) + 0.4 * (1 - np.cos(4 * np.pi * second))
    return np.asarray(first**2 + 2 * second**2 + ripples)


def easom(x: Floats) -> Floats:
    return np.asarray(-np.cos(x).prod(axis=-1) * np.exp(-sphere(x - np.pi)))


def _total(terms: Floats) -> Floats:
    return np.asarray(terms.sum(axis=-1))


def _ordinals(x: Floats) -> Floats:
    return np.arange(1.0, x.shape[1] + 1)


_SHIFT_SHARE = 0.6  # a shifted optimum lies in this middle share of the box


@dataclass(frozen=True)
class Benchmark:
    """A test function and what is known about it."""

    formula: Callable[[Floats], Floats]
    """The function without shift or noise."""
    summary: str
    bounds: tuple[float, float]
    dimension: int
    minimiser: float | tuple[float, ...] = 0.0
    """The place of the unshifted optimum. A single number stands for every coordinate."""
    scalable: bool = True
    """Whether it is defined for any number of variables, and not only for `dimension`."""
    shiftable: bool = True
    """Whether its optimum may be moved. That is not so if it has lower values outside its box."""
    noisy: bool = False
    """Whether each value has a standard normal number added."""

    def minimum(self, dimension: int) -> float:
        """The lowest value in the default box, without noise. A shift does not change it."""
        return float(self.formula(self.optimum(dimension)[None])[0])

    def optimum(self, dimension: int, shift: int | None = None) -> Floats:
        """A point with the lowest value. `shift` is the seed from which its new place is drawn."""
        if not self.scalable and dimension != self.dimension:
            raise InputError(f"this test function has {self.dimension} variables, not {dimension}")
        if shift is None:
            return np.full(dimension, self.minimiser, dtype=np.float64)
        if not self.shiftable:
            raise InputError("this test function cannot be shifted: it has lower values outside its box")
        low, high = self.bounds
        margin = (high - low) * (1 - _SHIFT_SHARE) / 2
        return np.random.default_rng(shift).uniform(low + margin, high - margin, dimension)

    def instance(self, dimension: int, shift: int | None, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        """The vectorised function. `rng` is the source of its noise."""
        unshifted, shifted = self.optimum(dimension), self.optimum(dimension, shift)

        def evaluate(points: Floats) -> Floats:
            # The order in which NumPy sums a row depends on the layout.
            x = np.ascontiguousarray(points, dtype=np.float64)
            values = self.formula(x if shift is None else x - shifted + unshifted)
            return values + rng.standard_normal(len(x)) if self.noisy else values

        return evaluate


def _shekel(minima: int, minimiser: tuple[float, ...]) -> Benchmark:
    formula = partial(shekel, minima=minima)
    return Benchmark(formula, f"{minima} narrow wells", (0.0, 10.0), 4, minimiser, scalable=False)


# Boxes and dimensions are those of Mühlenbein et al. (1991) for the functions that they use.
FUNCTIONS: dict[str, Benchmark] = {
    "sphere": Benchmark(sphere, "A round bowl (De Jong's F1)", (-5.12, 5.12), 3),
    "rosenbrock": Benchmark(rosenbrock, "A curved valley (De Jong's F2)", (-2.048, 2.048), 2, 1.0),
    "step": Benchmark(step, "Stairs down to a corner (De Jong's F3)", (-5.12, 5.12), 5, -5.06, shiftable=False),
    "quartic": Benchmark(quartic, "A flat bowl with noise (De Jong's F4)", (-1.28, 1.28), 30, noisy=True),
    "foxholes": Benchmark(
        foxholes,
        "25 holes in a plain (De Jong's F5)",
        (-65.536, 65.536),
        2,
        (-31.978334836, -31.978334837),
        scalable=False,
    ),
    "rastrigin": Benchmark(rastrigin, "A bowl with a lattice of local minima", (-5.12, 5.12), 20),
    "schwefel": Benchmark(
        schwefel,
        "The best minima lie far apart",
        (-500.0, 500.0),
        10,
        420.96874636,
        shiftable=False,
    ),
    "griewank": Benchmark(griewank, "A wide bowl with fine ripples", (-600.0, 600.0), 10),
    "plateau": Benchmark(plateau, "A bowl of flat terraces", (-100.0, 100.0), 30),
    "schaffer6": Benchmark(schaffer6, "Rings of local minima (Schaffer's F6)", (-100.0, 100.0), 2, scalable=False),
    "schaffer7": Benchmark(schaffer7, "Ever closer rings (Schaffer's F7)", (-100.0, 100.0), 2, scalable=False),
    "shekel5": _shekel(5, (4.000037153, 4.000133277, 4.000037153, 4.000133277)),
    "shekel7": _shekel(7, (4.000572916, 4.000689366, 3.999489709, 3.999606159)),
    "shekel10": _shekel(10, (4.000746532, 4.000592934, 3.999663398, 3.999509801)),
    "bohachevsky": Benchmark(bohachevsky, "A small bowl with ripples", (-1.0, 1.0), 2, scalable=False),
    "easom": Benchmark(easom, "One small hole in a plain", (-100.0, 100.0), 2, np.pi, scalable=False),
}
