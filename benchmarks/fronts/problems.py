"""Problems with several objectives whose ideal point, nadir and best hypervolume are known."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass

import moocore
import numpy as np

PAIRED = (1, 2, 6, 8, 13, 14, 15, 17, 20, 21)
PAIRS = [f"f{one}+f{other}" for one, other in itertools.combinations_with_replacement(PAIRED, 2)]
CLASSICS = ["zdt1", "zdt3", "zdt4", "zdt6", "dtlz1", "dtlz2", "wfg4", "osy", "tnk"]
SUITES = {
    "pairs": PAIRS[::3],
    "other-pairs": PAIRS[1::3],
    "classics": CLASSICS,
    "shifted": [f"{name}-shifted" for name in CLASSICS[:6]],
    "five": ["dtlz2-five", "dtlz2-five-shifted", "dtlz1-five-shifted"],
}
REFERENCE = 1.1


@dataclass(frozen=True)
class Problem:
    bounds: np.ndarray
    evaluate: Callable[[np.ndarray], tuple[np.ndarray, np.ndarray]]
    """From rows of points to rows of objectives and of constraint values."""
    ideal: np.ndarray
    nadir: np.ndarray
    reference: float = 1.0
    whole: float = 1.0
    """The hypervolume that counts as 1."""
    constraints: int = 0

    def hypervolume(self, objectives: np.ndarray) -> float:
        scaled = (objectives - self.ideal) / (self.nadir - self.ideal)
        scaled = scaled[(scaled < self.reference).all(axis=1)]
        if not len(scaled):
            return 0.0
        return moocore.hypervolume(moocore.filter_dominated(scaled), ref=self.reference) / self.whole


def problem(name: str, instance: int) -> Problem:
    return pair(name, instance) if "+" in name else classic(name, instance)


def pair(name: str, instance: int) -> Problem:
    import cocoex

    numbers = [int(part[1:]) for part in name.split("+")]
    both = [cocoex.BareProblem("bbob", number, 10, 2 * instance + index) for index, number in enumerate(numbers)]

    def evaluate(points):
        return np.array([[function(x) for function in both] for x in points]), np.empty((len(points), 0))

    ends = evaluate([function.best_parameter() for function in both])[0]
    return Problem(np.array([(-5.0, 5.0)] * 10), evaluate, ends.min(axis=0), ends.max(axis=0))


def classic(name: str, instance: int) -> Problem:
    from pymoo.problems import get_problem

    base, *variants = name.split("-")
    count = 5 if "five" in variants else 3
    sizes = {"dtlz1": (count + 4, count), "dtlz2": (count + 7, count), "wfg4": (10, 2)}
    inner = get_problem(base, **dict(zip(("n_var", "n_obj"), sizes.get(base, ()), strict=False)))
    move = shift(base, inner, instance) if "shifted" in variants else np.copy

    def evaluate(points):
        answer = {}
        inner._evaluate(move(np.asarray(points)), answer)
        tables = (answer["F"], answer.get("G", np.empty((len(points), 0))))
        return tuple(np.column_stack(table) if isinstance(table, list) else table for table in tables)

    bounds, m = np.column_stack([inner.xl, inner.xu]).astype(float), inner.n_obj
    if base in sizes:
        ball = math.pi ** (m / 2) / math.gamma(m / 2 + 1) / 2**m
        below = 1 / math.factorial(m) if base == "dtlz1" else ball
        nadir = {"dtlz1": np.full(m, 0.5), "dtlz2": np.ones(m), "wfg4": np.array([2.0, 4.0])}[base]
        return Problem(bounds, evaluate, np.zeros(m), nadir, REFERENCE, REFERENCE**m - below)
    if base.startswith("zdt"):
        front = inner.pareto_front(20_000)
    else:
        objectives, constraints = evaluate(osy_set() if base == "osy" else tnk_set())
        front = moocore.filter_dominated(objectives[(constraints <= 1e-9).all(axis=1)])
    ideal, nadir = front.min(axis=0), front.max(axis=0)
    whole = moocore.hypervolume((front - ideal) / (nadir - ideal), ref=REFERENCE)
    return Problem(bounds, evaluate, ideal, nadir, REFERENCE, whole, inner.n_ieq_constr)


def shift(base: str, inner, instance: int) -> Callable[[np.ndarray], np.ndarray]:
    """Moves the optimum of each distance variable to a random place in the middle 70% of its range."""
    first = inner.n_obj - 1
    low, high = inner.xl[first:], inner.xu[first:]
    optimum = low + (high - low) * np.random.default_rng(instance).uniform(0.15, 0.85, len(low))

    def move(points):
        offsets = points[:, first:] - optimum
        if base in ("zdt1", "zdt3", "zdt6"):  # they are not defined below their optimum
            return np.hstack([points[:, :first], abs(offsets) / np.maximum(optimum, 1 - optimum)])
        return np.hstack([points[:, :first], offsets + (low + high) / 2])

    return move


def osy_set() -> np.ndarray:
    """The five stretches that Deb (2001) gives."""
    corners = [
        ((5, 1, 5, 0, 5, 0), (5, 1, 1, 0, 5, 0)),
        ((5, 1, 5, 0, 1, 0), (5, 1, 1, 0, 1, 0)),
        ((5, 1, 1, 0, 1, 0), (2, 0, 1, 0, 1, 0)),
        ((0, 2, 5, 0, 1, 0), (0, 2, 1, 0, 1, 0)),
        ((0, 2, 1, 0, 1, 0), (1, 1, 1, 0, 1, 0)),
    ]
    return np.vstack([np.linspace(start, end, 5000) for start, end in corners])


def tnk_set() -> np.ndarray:
    """The boundary of its first constraint."""
    angles = np.linspace(1e-6, math.pi / 2 - 1e-6, 50_000)
    return np.sqrt(1 + 0.1 * np.cos(16 * angles))[:, None] * np.column_stack([np.sin(angles), np.cos(angles)])
