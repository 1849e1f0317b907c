"""The front of a run with several objectives, as the user sees it."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from ..archipelago.front import FrontPoints
from ..archipelago.plan import Description
from ..evaluation.pareto import balanced_row
from ..reading.text import counted
from ..serialization import Floats
from .plain import plain
from .table import point_columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class Front(list[dict[str, Any]]):
    """The feasible points that no other beats in every objective, from best to worst in the first.

    It is a list with a dict for each point, which has its `id`, variables, objectives, constraints and outputs by name.
    So `pandas.DataFrame(front)` and `json.dumps(front)` take it as it is.

    Attributes:
        names: Those of the objectives.
        x: A list of the points, each as the objective gets it.
        fun: An array with a row for each point and a column for each objective.
        balanced: The index of the point that is the result's `x`. None if the front is empty.
    """

    def __init__(
        self,
        rows: Iterable[dict[str, Any]] = (),
        names: Sequence[str] = (),
        x: Iterable[Any] = (),
        fun: Floats | None = None,
        balanced: int | None = None,
    ) -> None:
        super().__init__(rows)
        self.names, self.x, self.balanced = list(names), list(x), balanced
        self.fun: Floats = np.empty((0, len(names))) if fun is None else fun

    def __repr__(self) -> str:
        return f"<Front of {counted(len(self), 'point')} in {', '.join(self.names)}>"

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the trade-off, on these matplotlib axes or on those of a new figure.

        Two objectives are the axes, and a third is the colour. More are drawn as parallel coordinates.
        """
        from .charts.front import draw_front
        from .charts.style import axes_or_new

        draw_front(ax := axes_or_new(ax), self.names, self.fun, self.balanced)
        return ax


def front_of(points: FrontPoints | None, description: Description, usual: Floats) -> Front:
    """`usual` are the run's `usual_rows` of constraint values."""
    assert description.objectives is not None
    if points is None:
        return Front(names=description.objectives.names)
    columns = point_columns(points.rows, description, usual, {})
    xs, objectives = list(description.space.arguments(points.rows.points.copy())), description.objectives
    rows = [
        dict(zip(columns, own, strict=True)) for own in zip(*(own.tolist() for own in columns.values()), strict=True)
    ]
    if description.space.names is not None:  # a column with gaps has floats for whole numbers
        rows = [row | x for row, x in zip(rows, xs, strict=True)]
    values = points.objectives * objectives.signs
    return Front(map(plain, rows), objectives.names, xs, values, balanced_row(points.objectives))
