"""The result of a run."""

import pickle
import reprlib
from collections.abc import Iterable
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, cast

import msgspec
import numpy as np

from ..archipelago.plan import Description
from ..evaluation.log_entry import LogEntry
from ..serialization import pack, unpack
from .front import Front
from .plain import plain
from .printout import (
    algorithm_lines,
    constraint_lines,
    correlation_lines,
    estimate_lines,
    front_lines,
    island_lines,
    output_lines,
    point_lines,
    printable,
    scatter_lines,
    value_lines,
)
from .rows import AlgorithmResult, ConstraintResult, FrontHistoryEntry, HistoryEntry, IslandResult
from .table import evaluation_table

if TYPE_CHECKING:
    from matplotlib.axes import Axes


class _WithLog:
    """Keeps a result's log out of its fields and its `vars`, so that whatever goes through those stays small."""

    __slots__ = ("_description", "_entries", "_table")
    _entries: Iterable[LogEntry]
    _description: Description
    _table: np.ndarray

    def __getstate__(self) -> dict[str, Any]:
        if not hasattr(self, "_entries"):
            return vars(self)
        description = self._description
        try:
            pickle.dumps(description)
        except Exception:  # an option of a Choice, whose label must then do
            description = msgspec.convert(unpack(pack(description)), Description)
        return vars(self) | {"_entries": self._entries, "_description": description}

    def __setstate__(self, state: dict[str, Any]) -> None:
        for name, value in state.items():
            object.__setattr__(self, name, value)


@dataclass(frozen=True, eq=False, repr=False)
class Result(_WithLog):
    """The best point of a run, and how the run went."""

    x: Any
    """The best point, or the balanced point of a front; None if no evaluation gave a value."""
    fun: float | Any
    """The value at `x`. With several objectives, an array of them."""
    nfev: int
    """The calls of the objective that were made; for a vectorised one, the points."""
    success: bool
    """The target was reached or, without one, a stop rule ended the run with a valid point."""
    message: str
    reason: str
    """Why the run ended, in one word."""
    seed: int
    seconds: float
    unreported: int
    """Beyond `nfev`, the most calls that processes which died can have made. They count against the budget."""
    feasible: bool
    violation: float
    """The sum of the amounts by which `x` breaks the constraints."""
    standard_error: float | None
    """Of `fun`, if the objective is noisy and the budget allowed repeats."""
    failures: dict[str, int]
    """The calls that gave no value, by kind."""
    first_failure: str | None
    dropped_messages: int
    islands: list[IslandResult]
    algorithms: list[AlgorithmResult]
    history: list[HistoryEntry | Any]
    """Each new best value. With several objectives, the hypervolume and the size of the front as it grew."""
    outputs: dict[str, Any] = field(default_factory=dict)
    """What the objective returned at `x` beside its value and constraints, by name."""
    constraints: dict[str, ConstraintResult] = field(default_factory=dict)
    """How each constraint stands at `x`, by name."""
    residuals: np.ndarray | None = None
    """In a fit, those at `x`, divided by `sigma`. This and the fields below are None in any other run."""
    x_errors: Any = None
    """One standard error of each variable, shaped like `x`. It is 0 for a fixed one, and NaN where there is none."""
    covariance: np.ndarray | None = None
    """Of the variables in the order of `x`, in their own units."""
    reduced_chi2: float | None = None
    """`fun` over the number of data less that of the parameters. It is near 1 if the model and `sigma` are right."""
    n_data: int | None = None
    """The number of residuals."""
    front: Front | None = None
    """With several objectives, the feasible points that no other beats in all of them."""

    @property
    def evaluations(self) -> np.ndarray:
        """A structured array with a row for each finished call, which `pandas.DataFrame` takes as it is."""
        if not hasattr(self, "_entries"):
            raise AttributeError("this copy of a result has no evaluations; take them from the original")
        if not hasattr(self, "_table"):
            self.__setstate__({"_table": evaluation_table(self._entries, self._description)})
        return self._table

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, precision=6, linewidth=1000):
            x = reprlib.repr(self.x) if isinstance(self.x, dict) else repr(self.x)
        front = "" if self.front is None else f", front={self.front!r}"
        return (
            f"Result(fun={self.fun!r}, x={x}{front}, nfev={self.nfev}, success={self.success}, reason={self.reason!r})"
        )

    def __str__(self) -> str:
        error = "" if self.standard_error is None else f" ± {self.standard_error:.2g}"
        head = [
            f"{'Success' if self.success else 'No success'}: {printable(self.message)}.",
            *(
                [f"fun   {self.fun!r}{error}"]
                if self.front is None
                else value_lines(self.front.names, np.array(self.fun))
            ),
            *scatter_lines(self.reduced_chi2, self.n_data),
            *(point_lines(self.x) if self.x_errors is None else estimate_lines(self.x, self.x_errors)),
            f"nfev  {self.nfev:,} in {self.seconds:,.1f} s, with seed {self.seed}",
        ]
        front = self.front
        finder = None if front is not None else self.history[-1].island if self.history else 0
        dropped = self.dropped_messages
        foot = [f"{dropped:,} malformed or misdirected messages were dropped."] if dropped else []
        details = output_lines(self.outputs, self.constraints), constraint_lines(self.constraints)
        parts = (
            head,
            [] if front is None else front_lines(front.names, front.fun, front.balanced),
            correlation_lines(self.x, self.covariance),
            *details,
            island_lines(self.islands, finder),
            algorithm_lines(self.algorithms, front is not None),
            foot,
        )
        return "\n\n".join("\n".join(part) for part in parts if part)

    def plot(self, ax: "Axes | None" = None) -> "Axes":
        """Draw the best value, or the hypervolume, over the evaluations, on these matplotlib axes or on new ones."""
        from .front_plots import draw_growth
        from .plots import axes_or_new, colours, draw_convergence

        ax = axes_or_new(ax)
        if self.front is None:
            draw_convergence(ax, self.history, self.nfev, colours(row.name for row in self.algorithms))
        else:
            draw_growth(ax, cast(list[FrontHistoryEntry], self.history), self.nfev)
        return ax

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold: a value that is not finite becomes None."""
        data: dict[str, Any] = plain({own.name: getattr(self, own.name) for own in fields(self)})
        return data


def with_evaluations(result: Result, entries: Iterable[LogEntry], description: Description) -> Result:
    result.__setstate__({"_entries": entries, "_description": description})
    return result
