"""The report's charts of the user's problem. A panel that has nothing to say is None or empty."""

from typing import NamedTuple

import numpy as np
from markupsafe import Markup

from ..results.analysis.run import Analysis
from ..results.charts.fit import correlated
from ..results.charts.kinds import Names, binding_first, chart_of
from ..results.charts.variables import MOST_BARS
from .figures import HALF, QUARTER, THIRD, WHOLE, svg

_MOST_SLICES, _MOST_CONSTRAINTS, _MOST_CURVES, _MOST_OBJECTIVES = 24, 6, 6, 6
_FEWEST_POINTS = 3
_SLICES_IN_A_ROW = 4
_BAR_INCHES = 0.22


class ImportancePanel(NamedTuple):
    """That of one objective. Without a chart, the remark says why."""

    objective: str
    chart: Markup | None
    remark: str


def _chart(
    run: Analysis, title: str, size: tuple[float, float], kind: str, names: Names = (), objective: int = 0
) -> Markup:
    return svg(title, chart_of(run, kind, names, objective), size)


def _objectives(run: Analysis) -> range:
    return range(min(len(run.objectives), _MOST_OBJECTIVES))


def _has_points(run: Analysis) -> bool:
    return run.best is not None and bool(run.free) and len(run.distinct) >= _FEWEST_POINTS


def importances(run: Analysis) -> list[ImportancePanel]:
    panels = []
    for objective in _objectives(run) if _has_points(run) and len(run.free) > 1 else ():
        own, name = run.importance(objective), run.objectives[objective]
        size = HALF[0], max(HALF[1], _BAR_INCHES * min(len(own.shares), MOST_BARS))
        chart = _chart(run, f"Importance for {name}", size, "importance", (), objective) if own.shares else None
        panels.append(ImportancePanel(name, chart, own.remark))
    return panels


def pair(run: Analysis) -> Markup | None:
    """Only if it is known which two variables matter most."""
    if not _has_points(run) or len(run.objectives) > 1 or not (len(run.free) == 2 or run.importance().shares):
        return None
    return _chart(run, "The two most important variables", HALF, "pair")


def slices(run: Analysis) -> list[list[Markup]]:
    """For each objective, those of its most important variables."""
    if not _has_points(run):
        return []
    each = max(1, _MOST_SLICES // len(_objectives(run)) // _SLICES_IN_A_ROW) * _SLICES_IN_A_ROW
    label = run.description.space.label
    return [
        [
            _chart(run, f"{run.objectives[own]} against {label(index)}", QUARTER, "slice", [index], own)
            for index in run.ranked([own])[:each]
        ]
        for own in _objectives(run)
    ]


def parallel(run: Analysis) -> Markup | None:
    is_telling = _has_points(run) and len(run.good) >= _FEWEST_POINTS and len(run.free) > 1
    return _chart(run, "The good points", WHOLE, "parallel") if is_telling else None


def constraints(run: Analysis) -> list[Markup]:
    if not _has_points(run):
        return []
    names = [name for name in binding_first(run) if np.isfinite(run.constraint_values.get(name, np.nan)).any()]
    return [_chart(run, f"The constraint {name}", THIRD, "constraint", [name]) for name in names[:_MOST_CONSTRAINTS]]


def failures(run: Analysis) -> Markup | None:
    """With one variable, its slice shows them."""
    is_telling = len(run.shown_failures) and len(run.shown) and len(run.free) > 1
    return _chart(run, "Where calls failed", HALF, "failures") if is_telling else None


def fit(run: Analysis) -> list[tuple[str, str, Markup]]:
    """With their kinds and headings."""
    if run.description.fit is None or run.covariance is None:
        return []
    charts = []
    if run.residuals is not None:
        curves = [(index, own.name) for index, own in enumerate(run.description.fit.curves) if len(own.rows) > 1]
        for index, name in curves[:_MOST_CURVES]:
            for title, kind in (("Data and model", "fit"), ("Residuals", "residuals")):
                heading = f"{title}: {name}" if name else title
                charts.append((kind, heading, _chart(run, heading, HALF, kind, [index])))
        if not curves or len(curves[:_MOST_CURVES]) < len(run.description.fit.curves):
            charts.append(
                (
                    "residuals",
                    "All residuals" if curves else "Residuals",
                    _chart(run, "All residuals", HALF, "residuals"),
                )
            )
    if len(correlated(run.covariance)) > 1:
        charts.append(
            ("correlations", "Correlations of the parameters", _chart(run, "Correlations", HALF, "correlations"))
        )
    return charts
