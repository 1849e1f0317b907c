"""Reading the residuals that the objective of a fit returned."""

import contextlib
import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from ..errors import ObjectiveError
from ..problem.fit import RESIDUALS, SKETCH, sketch_of
from ..problem.problem import Problem
from ..reading.text import counted
from ..serialization import Floats
from .values import as_array, show


class ResidualReader:
    """Turns an answer with residuals into one whose value is their sum of squares, and that has them as an output."""

    def __init__(self, problem: Problem) -> None:
        assert problem.fit is not None
        self._fit, self._sigma, space = problem.fit, problem.sigma, problem.space
        self._axes, self._parameters = len(space.lower), space.least_data
        self._count: int | None = None

    def read(self, answer: Any, points: int | None = None) -> dict[Any, Any]:
        """`points` is given for a vectorised call."""
        rest = dict(answer) if isinstance(answer, Mapping) else {RESIDUALS: answer}
        if (RESIDUALS in rest) == ("value" in rest):
            raise ObjectiveError(f'the objective returned {show(answer)}; a dict needs the one key "{RESIDUALS}"')
        array = _checked(rest.pop(RESIDUALS if RESIDUALS in rest else "value"), points)
        with np.errstate(over="ignore", invalid="ignore"):
            # A failed call may give any number of NaNs.
            if np.isfinite(table := _as_rows(array)).all(axis=1).any():
                self._check_count(table.shape[1])
                table = (
                    table if self._sigma is None else _as_rows(array / _broadcast_sigma(self._sigma, array.shape[1:]))
                )
            softened = self._fit.softened(table)
            values = np.where(np.isfinite(table).all(axis=1), np.vecdot(softened, softened), math.nan)
            own: dict[str, Any] = {"value": values}
            if np.isfinite(values).any():
                own[RESIDUALS] = table
                if (sketches := [sketch_of(row, self._axes) for row in softened])[0] is not None:
                    own[SKETCH] = sketches
        return rest | (own if points else {name: column[0] for name, column in own.items()})

    def _check_count(self, count: int) -> None:
        if self._count is not None:
            check_same_count(count, self._count)
        elif count < max(1, self._parameters):
            remedy = "return the residuals and not their sum" if count == 1 else "add data, or fix some parameters"
            raise ObjectiveError(
                f"the objective returned {counted(count, 'residual')} for {self._parameters} parameters, and "
                f"a fit needs at least as many data as parameters; {remedy}"
            )
        elif self._fit.curves and count != (data := self._fit.curves[-1].rows[-1] + 1):
            raise ObjectiveError(
                f"the objective returned {count:,} residuals, but data has {data:,} values; give one for each residual"
            )
        self._count = count


def _checked(residuals: Any, points: int | None) -> np.ndarray:
    """The residuals as an array whose first axis is that of the points."""
    array = as_array(residuals)
    if array.dtype.kind not in "fiuc":
        cause = "is a return statement missing?" if residuals is None else "it must return an array of residuals"
        raise ObjectiveError(f"the objective returned {show(residuals)}; {cause}")
    if points and array.shape[:1] != (points,):
        raise ObjectiveError(
            f"the vectorized objective returned the shape {array.shape} for {points} points; "
            "it gets one point per row, and must return a row of residuals for each"
        )
    return array if points else array[None]


def _as_rows(array: np.ndarray) -> Floats:
    """A complex residual counts as two."""
    if array.dtype.kind == "c":
        array = np.stack([array.real, array.imag], axis=-1)
    return array.reshape(len(array), array.size // len(array)).astype(float)


def _broadcast_sigma(sigma: Floats, shape: tuple[int, ...]) -> Floats:
    with contextlib.suppress(ValueError):
        return sigma.reshape(shape) if sigma.size == math.prod(shape) else np.broadcast_to(sigma, shape)
    raise ObjectiveError(
        f"the objective returned {math.prod(shape):,} residuals, but sigma has {sigma.size:,} numbers; "
        "give one for each residual, or one for all"
    )


def check_same_count(count: int, earlier: int) -> None:
    if count != earlier:
        raise ObjectiveError(
            f"the objective returned {count:,} residuals where it had returned {earlier:,}, so their sums cannot be "
            "compared; interpolate the model on the grid of the data, or return NaN where it does not get that far"
        )
