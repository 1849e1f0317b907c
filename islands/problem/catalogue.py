"""The test functions by name, with their boxes and optima."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from ..errors import InputError
from ..plain import Floats
from . import functions

_SHIFT_SHARE = 0.6  # a shifted optimum lies in this middle share of the box


@dataclass(frozen=True)
class Benchmark:
    """A test function and what is known about it."""

    formula: Callable[[Floats], Floats]
    """Without shift or noise."""
    summary: str
    bounds: tuple[float, float]
    dimension: int
    minimiser: float | tuple[float, ...] = 0.0
    """The unshifted optimum; one number stands for every coordinate."""
    scalable: bool = True
    """False if `dimension` is the only one."""
    shiftable: bool = True
    """False if the optimum is the lowest point of the box only, so that a shift would uncover lower ones."""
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
    formula = partial(functions.shekel, minima=minima)
    return Benchmark(formula, f"{minima} narrow wells", (0.0, 10.0), 4, minimiser, scalable=False)


# Boxes and dimensions are those of Mühlenbein et al. (1991) for the functions that they use.
FUNCTIONS: dict[str, Benchmark] = {
    "sphere": Benchmark(functions.sphere, "A round bowl (De Jong's F1)", (-5.12, 5.12), 3),
    "rosenbrock": Benchmark(functions.rosenbrock, "A curved valley (De Jong's F2)", (-2.048, 2.048), 2, 1.0),
    "step": Benchmark(
        functions.step, "Stairs down to a corner (De Jong's F3)", (-5.12, 5.12), 5, -5.06, shiftable=False
    ),
    "quartic": Benchmark(functions.quartic, "A flat bowl with noise (De Jong's F4)", (-1.28, 1.28), 30, noisy=True),
    "foxholes": Benchmark(
        functions.foxholes,
        "25 holes in a plain (De Jong's F5)",
        (-65.536, 65.536),
        2,
        (-31.978334836, -31.978334837),
        scalable=False,
    ),
    "rastrigin": Benchmark(functions.rastrigin, "A bowl with a lattice of local minima", (-5.12, 5.12), 20),
    "schwefel": Benchmark(
        functions.schwefel,
        "The best minima lie far apart",
        (-500.0, 500.0),
        10,
        420.96874636,
        shiftable=False,
    ),
    "griewank": Benchmark(functions.griewank, "A wide bowl with fine ripples", (-600.0, 600.0), 10),
    "plateau": Benchmark(functions.plateau, "A bowl of flat terraces", (-100.0, 100.0), 30),
    "schaffer6": Benchmark(
        functions.schaffer6, "Rings of local minima (Schaffer's F6)", (-100.0, 100.0), 2, scalable=False
    ),
    "schaffer7": Benchmark(
        functions.schaffer7, "Ever closer rings (Schaffer's F7)", (-100.0, 100.0), 2, scalable=False
    ),
    "shekel5": _shekel(5, (4.000037153, 4.000133277, 4.000037153, 4.000133277)),
    "shekel7": _shekel(7, (4.000572916, 4.000689366, 3.999489709, 3.999606159)),
    "shekel10": _shekel(10, (4.000746532, 4.000592934, 3.999663398, 3.999509801)),
    "bohachevsky": Benchmark(functions.bohachevsky, "A small bowl with ripples", (-1.0, 1.0), 2, scalable=False),
    "easom": Benchmark(functions.easom, "One small hole in a plain", (-100.0, 100.0), 2, np.pi, scalable=False),
}
