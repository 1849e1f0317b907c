"""The error bars of a fit, and the words for the parameters that have none."""

import math
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from ..archipelago.error_probes import MOST_AXES
from ..archipelago.plan import Description
from ..archipelago.slopes import Slopes
from ..archipelago.statistics import Best
from ..problem.fit import RESIDUALS, Fit
from ..problem.space import Space
from ..problem.variables import levels
from ..reading.text import counted
from ..serialization import Floats

_NEAR, _NEAR_WITH_NOISE = 1.0, 10.0
"""Standard errors. Slopes that were measured further from the best point are not used."""
_LEAST_RESOLUTION = 5.0
"""A combination of parameters has no effect unless it has so many times the error with which that was measured."""
_CLEAR_RESOLUTION = 500.0
"""If not even the strongest combination has this, noise may be the reason for that."""
_TOUCHING, _NEAREST_FREE = 1e-9, 1e-3
"""Shares of the sizes. Between them, a limit binds if it is also within `_BINDING` standard errors."""
_BINDING = 0.1
_NEGLIGIBLE = 1e-6
_MOST_NAMED = 8


class FitSummary(NamedTuple):
    """The fields of a `Result` that only a fit has."""

    residuals: Floats | None = None
    x_errors: Any = None
    covariance: Floats | None = None
    reduced_chi2: float | None = None
    n_data: int | None = None


def summarise_fit(
    description: Description, best: Best, measured: Iterable[Slopes | None], has_ended: bool
) -> tuple[FitSummary, list[str]]:
    """With remarks for the result's message. `measured` has the latest slopes of each island."""
    fit, space, reach = description.fit, description.space, _NEAR_WITH_NOISE if description.noisy else _NEAR
    assert fit is not None
    point, residuals = space.rounded(best.point[None])[0], best.outputs.get(RESIDUALS)
    near = [
        own for own in measured if own is not None and not best.violation and own.holds_at(point, best.value, reach)
    ]
    slopes = min(near, key=lambda own: own.value, default=None)
    count = slopes.count if slopes is not None else None if residuals is None else len(residuals)
    is_searched = np.array([levels(variable) > 1 for variable in space.variables])
    shown = np.flatnonzero(space.active(point[None])[0]) if space.conditions else np.arange(len(is_searched))
    is_searched[np.setdiff1d(np.arange(len(is_searched)), shown)] = False
    covariance, parameters = np.where(np.outer(is_searched, is_searched), math.nan, 0.0), int(is_searched.sum())
    remarks = [f"skipped {counted(fit.missing, 'missing measurement')}"] * bool(fit.missing)
    if slopes is not None:
        found, variables = _Covariance(slopes, space, point, best.value, fit), space.variables_of(slopes.axes)
        units = space.units(point)[slopes.axes]
        covariance[np.ix_(variables, variables)] = found.matrix * np.outer(units, units)
        parameters -= len(variables) - found.rank
        remarks += _remarks(found, space, np.setdiff1d(np.flatnonzero(is_searched), variables))
    elif has_ended and not best.violation:
        remarks.append(_why_none(space, is_searched))
    errors = np.sqrt(covariance.diagonal()[shown])
    return FitSummary(
        residuals=None if residuals is None else np.array(residuals),
        x_errors=errors
        if space.names is None
        else dict(zip(map(space.label, shown.tolist()), errors.tolist(), strict=True)),
        covariance=covariance[np.ix_(shown, shown)],
        reduced_chi2=None if count is None else best.value / (count - parameters) if count > parameters else math.nan,
        n_data=count,
    ), remarks


class _Covariance:
    """s²(JᵀJ)⁻¹ along the axes of `slopes`, within the bounds and constraints that bind. NaN where it would mislead."""

    @np.errstate(all="ignore")
    def __init__(self, slopes: Slopes, space: Space, point: Floats, value: float, fit: Fit) -> None:
        self.slopes, axes = slopes, slopes.axes
        self._move = (point - slopes.point)[axes]
        self._scatter = math.sqrt(value / max(1, slopes.count - len(axes)))
        margin, identity = space.integer[axes] / 2, np.eye(len(axes))
        self.on_lower = self._binding(identity, (point - space.lower)[axes] - margin)
        self.on_upper = self._binding(identity, (space.upper - point)[axes] - margin)
        on_bound = self.on_lower | self.on_upper
        normals = slopes.normals[self._binding(slopes.normals, -slopes.constraint_values - slopes.normals @ self._move)]
        self.is_constrained = bool(len(normals))
        # In units of the doubts, every direction has been measured equally well.
        free = _null_space(np.vstack([identity[on_bound], normals]) / slopes.doubts)
        left, singular, directions = np.linalg.svd(slopes.factor / slopes.doubts @ free, full_matrices=False)
        directions, is_resolved = free @ directions.T, singular > _LEAST_RESOLUTION
        self.rank = int(is_resolved.sum())
        self.freedom = slopes.count - self.rank
        spread = directions[:, is_resolved] / singular[is_resolved]
        is_lost = np.linalg.norm(directions[:, ~is_resolved], axis=1) / _LEAST_RESOLUTION > np.linalg.norm(
            spread, axis=1
        )
        variance = 1.0 if fit.absolute_sigma else value / self.freedom if self.freedom > 0 else math.nan
        spread /= slopes.doubts[:, None]
        self.matrix: Floats = slopes.efficiency * variance * spread @ spread.T
        self.lacks_scatter = math.isnan(slopes.efficiency * variance)
        self.is_pinned = ~on_bound & (np.linalg.norm(free, axis=1) < _NEGLIGIBLE)
        is_vague = np.sqrt(self.matrix.diagonal()) > (space.upper - space.lower)[axes] / 2
        self.is_undetermined = (is_lost | is_vague) & ~on_bound & ~self.is_pinned
        self.is_blurred = (is_lost & self.is_undetermined).any() and 0 < singular.max(initial=0) < _CLEAR_RESOLUTION
        lacking = on_bound | self.is_pinned | self.is_undetermined
        self.matrix[lacking], self.matrix[:, lacking] = math.nan, math.nan
        pull = (slopes.pull + slopes.factor @ self._move) @ left[:, is_resolved]
        is_far = (abs(spread @ pull) > _NEGLIGIBLE * slopes.sizes).any()
        self.is_unconverged = bool(is_far and np.linalg.norm(pull) > self._scatter)

    def _binding(self, normals: Floats, slack: Floats) -> np.ndarray:
        """Which of these limits the point stands at."""
        over_a_size = abs(normals) @ self.slopes.sizes
        errors = np.fmin(self._scatter / np.linalg.norm(self.slopes.factor, axis=0), self.slopes.sizes)
        reach = np.clip(_BINDING * abs(normals) @ errors, _TOUCHING * over_a_size, _NEAREST_FREE * over_a_size)
        return np.asarray((slack <= reach) & (over_a_size > 0))


def _null_space(rows: Floats) -> Floats:
    _, singular, directions = np.linalg.svd(rows / np.linalg.norm(rows, axis=1, keepdims=True))
    return np.asarray(directions[np.count_nonzero(singular > _NEGLIGIBLE) :].T)


def _remarks(found: _Covariance, space: Space, unmeasured: Iterable[int]) -> Iterator[str]:
    variables = space.variables_of(found.slopes.axes)
    is_smooth = {index: math.isinf(levels(space.variables[index])) for index in unmeasured}
    for which, words in (
        (variables[found.on_lower], "on the lower bound, so without an error bar"),
        (variables[found.on_upper], "on the upper bound, so without an error bar"),
        (variables[found.is_pinned], "set by a constraint, so without an error bar"),
        (variables[found.is_undetermined], "not determined by the data, so without an error bar"),
        ([index for index in is_smooth if is_smooth[index]], "without an error bar, as the calls on both sides failed"),
        ([index for index in is_smooth if not is_smooth[index]], "discrete, so without an error bar"),
    ):
        if len(which):
            yield f"{_named(list(map(space.label, which)))} {words}"
    if found.is_blurred:
        yield "the model's own noise may be the cause"
    if found.is_constrained:
        yield "a constraint binds, and the errors are those along it"
    if found.lacks_scatter and found.freedom <= 0:
        yield "the data are too few to show their scatter, so there are no error bars without sigma and absolute_sigma"
    elif found.lacks_scatter:
        yield "most residuals lie beyond f_scale, so there are no error bars; raise it to their usual size"
    if found.is_unconverged:
        yield "the fit has not converged, and x may be off by more than its errors"


def _named(names: list[str]) -> str:
    if len(names) > _MOST_NAMED:
        names = [*names[: _MOST_NAMED - 1], f"{len(names) - _MOST_NAMED + 1:,} more"]
    return f"{names[0]} is" if len(names) == 1 else f"{', '.join(names[:-1])} and {names[-1]} are"


def _why_none(space: Space, is_searched: np.ndarray) -> str:
    smooth = sum(math.isinf(levels(space.variables[index])) for index in np.flatnonzero(is_searched))
    if not smooth:
        return "there are no error bars, as no parameter is continuous"
    if smooth > MOST_AXES:
        return f"there are no error bars for more than {MOST_AXES} parameters"
    return (
        "there are no error bars, as the run ended before they could be measured at its best point; let it run longer"
    )
