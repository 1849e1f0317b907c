"""The settings of a fit, the losses on its residuals, and the compression of long arrays of residuals."""

import functools
import math
from collections.abc import Mapping
from typing import Any, Literal, TypeAlias

import numpy as np

from ..serialization import Floats, Natural, Positive, Record

Loss: TypeAlias = Literal["linear", "soft_l1", "huber", "cauchy", "arctan"]

RESIDUALS = "residuals"
"""The name of the output that has a call's residuals, divided by their uncertainties."""
SKETCH = "\0sketch"
"""The name of the output that has their compressed form, if they are many. No user's output can have this name."""
_LEAST_SKETCH, _SKETCH_PER_VARIABLE = 600, 20
"""A sketch has the larger of these sizes."""
_SHARE_OF_BLOCKS = 1 / 3
"""This share of a sketch holds sums over blocks of residuals."""


class Curve(Record, frozen=True):
    """The data of a fit, for its charts.

    Of many data it has an even selection, which includes the first and the last.
    """

    name: str
    along: str
    """The label of the abscissae."""
    abscissae: tuple[float, ...]
    values: tuple[float, ...]
    sigma: tuple[float, ...]
    """The number by which the residual of each value was divided."""
    rows: tuple[Natural, ...]
    """The index of each value's residual among all residuals."""

    def __post_init__(self) -> None:
        if not len(self.abscissae) == len(self.values) == len(self.sigma) == len(self.rows) > 0:
            raise ValueError("the columns of a curve must be equally long")


class Fit(Record, frozen=True):
    """How residuals are summed, and what their errors mean. The losses are those of SciPy's `least_squares`."""

    loss: Loss = "linear"
    f_scale: Positive = 1.0
    absolute_sigma: bool = False
    missing: Natural = 0
    """The number of missing measurements in the data files."""
    curves: tuple[Curve, ...] = ()
    """Either there are none, or they cover all residuals in order. The search does not use them."""

    def softened(self, residuals: Floats) -> Floats:
        """Transform residuals so that their squares are their losses. A plain sum of squares then gives the value."""
        if self.loss == "linear":
            return residuals
        return np.copysign(self.f_scale * np.sqrt(self._losses(residuals)[0]), residuals)

    def efficiency(self, residuals: Floats) -> float:
        """The factor that corrects the covariance of a plain fit to the softened residuals, as in Huber (1973)."""
        if self.loss == "linear" or not residuals.any():
            return 1.0
        (_, first, second), softened = self._losses(residuals), self.softened(residuals)
        influence = first * residuals
        weights = np.divide(influence, softened, out=np.ones(len(influence)), where=softened != 0)
        curvature = np.mean(first + 2 * (residuals / self.f_scale) ** 2 * second)
        if not curvature > 0:
            return math.nan
        return float(influence @ influence / (softened @ softened) * np.mean(weights**2) / curvature**2)

    def seen_by_search(self, outputs: Mapping[str, Any]) -> Floats | None:
        """The softened residuals of a call, or their sketch. None if it gave neither."""
        if (sketch := outputs.get(SKETCH)) is not None:
            return np.asarray(sketch)
        return None if (residuals := outputs.get(RESIDUALS)) is None else self.softened(residuals)

    @np.errstate(all="ignore")
    def _losses(self, residuals: Floats) -> tuple[Floats, Floats, Floats]:
        """ρ(z) and its first two derivatives, where z is the square of a residual over `f_scale`."""
        z = (residuals / self.f_scale) ** 2
        if self.loss == "soft_l1":
            root = np.sqrt(1 + z)
            return 2 * z / (root + 1), 1 / root, -0.5 / root**3
        if self.loss == "huber":
            root = np.sqrt(np.maximum(z, 1))
            return np.where(z <= 1, z, 2 * root - 1), 1 / root, np.where(z <= 1, 0, -0.5 / root**3)
        if self.loss == "cauchy":
            return np.log1p(z), 1 / (1 + z), -1 / (1 + z) ** 2
        return np.arctan(z), 1 / (1 + z**2), -2 * z / (1 + z**2) ** 2


def sketch_of(softened: Floats, variables: int) -> Floats | None:
    """Compress many residuals into a few hundred numbers, or return None if they are few enough already.

    The sketch is linear in the residuals, and has about the same sum of squares. Sums over blocks keep exactly what is
    smooth along the data. The rest is added into buckets with random signs, as in the count sketch of Clarkson and
    Woodruff (2013).
    """
    size = max(_LEAST_SKETCH, _SKETCH_PER_VARIABLE * variables)
    if len(softened) <= size:
        return None
    starts, lengths, buckets, signs = _layout(len(softened), size)
    sums = np.add.reduceat(softened, starts)
    rest = np.bincount(buckets, signs * (softened - np.repeat(sums / lengths, lengths)), size - len(starts))
    return np.concatenate([sums / np.sqrt(lengths), rest])


@functools.lru_cache(maxsize=2)
def _layout(count: int, size: int) -> tuple[np.ndarray, ...]:
    """The starts and lengths of the blocks, and each residual's bucket and sign."""
    blocks, rng = int(_SHARE_OF_BLOCKS * size), np.random.RandomState(0)  # NumPy never changes this stream
    ends = np.arange(blocks + 1) * count // blocks
    return ends[:-1], np.diff(ends), rng.permutation(count) % (size - blocks), rng.choice([-1.0, 1.0], count)


def without_many_residuals(outputs: dict[str, Any]) -> dict[str, Any]:
    """The outputs that are stored for every call. The residuals are left out if there is a sketch of them."""
    return {name: own for name, own in outputs.items() if name != RESIDUALS} if SKETCH in outputs else outputs


def further_outputs(outputs: Mapping[str, Any], is_fit: bool) -> dict[str, Any]:
    """The outputs that the user has named, without those that a fit adds."""
    return {name: own for name, own in outputs.items() if name != SKETCH and not (is_fit and name == RESIDUALS)}
