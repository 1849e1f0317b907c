"""How much each variable changes the value, over the whole of the variables' ranges.

A search crowds its points near the optimum. So a model is fitted only to points that lie apart, and it is trusted only
if it predicts regions that it has not seen. The importances are the model's total effects (Sobol 2001), by the
estimator of Jansen (1999).
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from ...algorithms.bounds import UnitCube
from ...problem.space import Space
from ...serialization import Floats, Indices
from .calls import evenly
from .gaussian_process import GaussianProcess

_MOST_VARIABLES = 60
_FEWEST_POINTS, _MOST_POINTS, _MOST_CANDIDATES = 12, 200, 5000
_LEAST_DISTANCE = 0.05
"""Between the model's points, as a share of a range."""
_REGIONS = 20
"""The points fall into so many, and each is predicted from the others."""
_LEAST_R2, _LEAST_R2_ON_LINES = 0.7, 0.9
"""The second holds where few points are scattered, since the test is then easier."""
_LEAST_COVERAGE = 0.6
"""The share of the model's variance over all ranges that is known from the points, and not just uncertainty."""
_FEWEST_SCATTERED, _WELL_SCATTERED, _AXES_APART = 5, 12, 3
"""A search that varies one variable at a time leaves points on a few lines, and a model cannot be tested off them. So
some points must differ from each other in several variables."""
_PROBES = 512
_LOG_OFFSETS = (0.5, 0.1)
"""Where a few huge values defeat the model, it is fitted to log(value - least + offset), with these quantiles."""


@dataclass(frozen=True)
class Importance:
    """How much each variable changes the value, over the whole of the variables' ranges.

    Attributes:
        shares: For each variable that is not fixed, by name, its share of the effect of all. The shares add up to 1.
            The dict is empty if the evaluations do not allow a good estimate.
        r2: How well the model behind the shares predicts points that it was not fitted to. 1 is perfect, 0 is no
            better than their mean, and NaN stands for no model.
        points: The number of evaluations that the model was fitted to.
        remark: In a sentence, what the shares rest on, or why there are none.
    """

    shares: dict[str, float]
    r2: float
    points: int
    remark: str


def estimate_importance(space: Space, points: Floats, values: Floats) -> Importance:
    """`values` are finite, and are minimised."""
    if not 2 <= len(space.lower) <= _MOST_VARIABLES:
        return Importance({}, math.nan, 0, f"Importance is estimated only for 2 to {_MOST_VARIABLES} variables.")
    cube, candidates = UnitCube(space.lower, space.upper), evenly(len(points), _MOST_CANDIDATES)
    units = cube.from_box(space.rounded(points[candidates]))
    rows = _spread_out(units)
    units, values, count = units[rows], values[candidates[rows]], len(rows)
    scattered = count if 2 * count >= (space.size or math.inf) else _count_scattered(units)
    if count < max(_FEWEST_POINTS, len(space.lower) + 2) or scattered < _FEWEST_SCATTERED:
        return Importance({}, math.nan, count, "Too few evaluations lie apart to tell which variables matter.")
    if values.min() == values.max():
        return Importance({}, math.nan, count, "The value hardly ever changed, so no variable can be said to matter.")
    regions = ((units[:, None] - units[:_REGIONS]) ** 2).sum(axis=2).argmin(axis=1)
    probes, others = np.random.default_rng(0).random((2, _PROBES, len(space.lower)))

    def snapped(table: Floats) -> Floats:
        return cube.from_box(space.rounded(cube.to_box(table)))

    best, least_r2 = -math.inf, _LEAST_R2_ON_LINES if scattered < _WELL_SCATTERED else _LEAST_R2
    for subject, targets in _scales(values):
        model = GaussianProcess(units, targets, space.choice)
        r2, (means, variances) = float(1 - np.mean(model.errors(regions) ** 2)), model.predict(snapped(probes))
        best = max(best, r2)
        if r2 >= least_r2 and means.var() >= _LEAST_COVERAGE * (means.var() + variances.mean()):
            axes = np.arange(len(space.lower))
            variants = (snapped(np.where(axes == axis, others, probes)) for axis in axes)
            effects = np.array([np.mean((own - means) ** 2) for own in model.means(snapped(probes), variants)])
            names = map(space.label, space.variables_of(axes).tolist())
            remark = f"From a model of {subject} at {count} points, which predicts unseen points with R² = {r2:.2f}."
            if scattered < _WELL_SCATTERED:
                remark += " Most of them differ in one variable at a time, so the shares are rough."
            return Importance(dict(zip(names, (effects / effects.sum()).tolist(), strict=True)), r2, count, remark)
    if best >= least_r2:
        return Importance(
            {}, best, count, "The evaluations cover too little of the ranges to tell which variables matter."
        )
    remark = f"No model predicts the evaluations well enough to tell which variables matter (R² = {max(best, 0):.2f})."
    return Importance({}, best, count, remark)


def _spread_out(units: Floats) -> Indices:
    """The first row, and then always the one that is farthest from those before."""
    rows, distances = list[int](), np.full(len(units), math.inf)
    while len(rows) < _MOST_POINTS and distances.max(initial=0) >= _LEAST_DISTANCE:
        rows.append(int(distances.argmax()))
        distances = np.minimum(distances, np.linalg.norm(units - units[rows[-1]], axis=1))
    return np.array(rows, np.intp)


def _count_scattered(units: Floats) -> int:
    rows, least = list[int](), min(_AXES_APART, units.shape[1] // 2)
    for row, point in enumerate(units):
        if ((abs(units[rows] - point) >= _LEAST_DISTANCE / 2).sum(axis=1) >= least).all():
            rows.append(row)
    return len(rows)


def _scales(values: Floats) -> Iterator[tuple[str, Floats]]:
    """The values and then their logarithms, each with a mean of 0 and a variance of 1."""
    heights = values / abs(values).max()  # whose differences cannot overflow
    heights -= heights.min()
    yield "the value", (heights - heights.mean()) / heights.std()
    for offset in np.quantile(heights, _LOG_OFFSETS):
        if offset > 0:
            logs = np.log(heights + offset)
            yield "the value's logarithm", (logs - logs.mean()) / logs.std()
