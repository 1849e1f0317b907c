"""The result of a run."""

import pickle
import reprlib
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast, get_args

import msgspec
import numpy as np

from ..archipelago.plan import Description
from ..errors import InputError, suggest
from ..evaluation.log_entry import LogEntry
from ..evaluation.sample import Sample
from ..serialization import Floats, pack, unpack
from .analysis.importance import Importance
from .analysis.run import Analysis
from .front import Front
from .names import objective_index
from .plain import plain
from .point import Point, in_the_box, rounded_for_print
from .printout import (
    DIGITS,
    algorithm_lines,
    by_name,
    constraint_lines,
    constraint_rows,
    correlation_lines,
    estimate_lines,
    estimates,
    front_lines,
    island_lines,
    output_lines,
    output_rows,
    point_lines,
    printable,
    scatter_lines,
    value_lines,
)
from .rows import AlgorithmResult, ConstraintResult, FrontHistoryEntry, HistoryEntry, IslandResult
from .table import evaluation_table
from .words import duration

if TYPE_CHECKING:
    from matplotlib.axes import Axes

ChartKind: TypeAlias = Literal[
    "convergence",
    "front",
    "importance",
    "slice",
    "pair",
    "parallel",
    "constraint",
    "failures",
    "fit",
    "residuals",
    "correlations",
    "timeline",
    "durations",
]
_NO_LOG = "this copy of a result has no evaluations; take them from the original"


class _WithLog:
    """Keeps a result's log out of its fields and its `vars`, so that whatever goes through those stays small."""

    __slots__ = ("_analysis", "_description", "_entries", "_table")
    _entries: Iterable[LogEntry]
    _description: Description
    _table: np.ndarray
    _analysis: Analysis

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
    """The best point of a run, and how the run went.

    Attributes:
        x: The best point, or the balanced point of a front. It is a dict if the variables have names, an array if they
            do not, and None if no evaluation gave a value.
        fun: The value at `x`. With several objectives, it is an array of them.
        nfev: The number of calls of the objective; for a vectorised one, the number of points.
        success: The target was reached or, without a target, a stop rule ended the run with a feasible point.
        message: Why the run ended, and anything else that you should know of it.
        reason: Why the run ended, in one word, such as "max_evals" or "target". Until it ends, this is "running".
        seed: The seed of the run, also if it was drawn.
        seconds: The time for which the run has searched, without the pauses between a stop and a resume.
        unreported: The most calls beyond `nfev` that processes which died can have made. They count against the budget.
        feasible: Whether `x` meets all constraints.
        violation: The sum of the amounts by which `x` breaks the constraints.
        standard_error: That of `fun`, if the objective is noisy and the budget allowed repeats.
        failures: The number of calls that gave no value, by kind: "raised", "non-finite", "timeout" or "crashed".
        first_failure: The point and the cause of the first such call.
        dropped_messages: The number of messages between processes that were malformed or misdirected.
        islands: A row for each island, with what it spent, found and traded.
        algorithms: A row for each algorithm, with what it spent and found.
        history: A row for each new best value or, with several objectives, for each growth of the front.
        outputs: What the objective returned at `x` beside its value and constraints, by name.
        constraints: For each constraint by name, its value at `x`, its limits, and whether it holds and binds.
        residuals: In a fit, those at `x`, divided by `sigma`. This and the next four are None in any other run.
        x_errors: One standard error of each variable, shaped like `x`. It is 0 for a fixed one, and NaN if unknown.
        covariance: That of the variables, in the order of `x` and in their own units.
        reduced_chi2: `fun` over the number of data less that of the parameters. It is near 1 if the model and `sigma`
            are right.
        n_data: The number of residuals.
        front: With several objectives, the feasible points that no other beats in all of them. Otherwise it is None.
    """

    x: Point | None
    fun: float | Floats
    nfev: int
    success: bool
    message: str
    reason: str
    seed: int
    seconds: float
    unreported: int
    feasible: bool
    violation: float
    standard_error: float | None
    failures: dict[str, int]
    first_failure: str | None
    dropped_messages: int
    islands: list[IslandResult]
    algorithms: list[AlgorithmResult]
    history: list[HistoryEntry] | list[FrontHistoryEntry]
    outputs: dict[str, Any] = field(default_factory=dict)
    constraints: dict[str, ConstraintResult] = field(default_factory=dict)
    residuals: Floats | None = None
    x_errors: Floats | dict[str, float] | None = None
    covariance: Floats | None = None
    reduced_chi2: float | None = None
    n_data: int | None = None
    front: Front | None = None

    @property
    def evaluations(self) -> np.ndarray:
        """A structured array with a row for each finished call, which `pandas.DataFrame` takes as it is."""
        if not hasattr(self, "_entries"):
            raise AttributeError(_NO_LOG)
        if not hasattr(self, "_table"):
            self.__setstate__({"_table": evaluation_table(self._entries, self._description)})
        return self._table

    def importance(self, objective: str | int | None = None) -> Importance:
        """Estimate from the evaluations how much each variable changes the value. It makes no calls.

        With several objectives, give the name or the position of one; by default it is the first.
        """
        analysis = analysis_of(self)
        return analysis.importance(objective_index(analysis.objectives, objective))

    def __repr__(self) -> str:
        with np.printoptions(threshold=6, precision=6, linewidth=1000):
            x = reprlib.repr(self._printed_x()) if isinstance(self.x, dict) else repr(self.x)
            fun = self._printed_fun() if self.front is None else f"{self.fun!r}"
        front = "" if self.front is None else f", front={self.front!r}"
        return f"Result(fun={fun}, x={x}{front}, nfev={self.nfev}, success={self.success}, reason={self.reason!r})"

    def __str__(self) -> str:
        head = [
            self._headline(),
            *(
                [f"fun   {self._printed_fun()}{self._printed_error()}"]
                if self.front is None
                else value_lines(self.front.names, np.array(self.fun))
            ),
            *scatter_lines(self.reduced_chi2, self.n_data),
            *(point_lines(self._printed_x()) if self.x_errors is None else estimate_lines(self.x, self.x_errors)),
            f"nfev  {self.nfev:,} in {self.seconds:,.1f} s, with seed {self.seed}",
        ]
        front = self.front
        finder = None if front is not None else finder_of(self) or 0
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

    def _headline(self) -> str:
        return f"{'Success' if self.success else 'No success'}: {printable(self.message)}."

    def _printed_x(self) -> Point | None:
        space = self._description.space if hasattr(self, "_description") else None
        return None if self.x is None else rounded_for_print(self.x, space)

    def _printed_fun(self) -> str:
        return repr(float(f"{self.fun:.{DIGITS}g}"))

    def _printed_error(self) -> str:
        return "" if self.standard_error is None else f" ± {self.standard_error:.2g}"

    def _repr_html_(self) -> str:
        """For a notebook."""
        from .notebook import as_html

        if self.front is None:
            rows = [("fun", self._printed_fun() + self._printed_error())]
        else:
            rows = [(name, f"{own:.{DIGITS}g}") for name, own in zip(self.front.names, np.array(self.fun), strict=True)]
        if self.x_errors is not None:
            rows += estimates(self.x, self.x_errors).items()
        elif self.x is not None:
            rows += [(name, str(value)) for name, value in by_name(self._printed_x()).items()]
        rows += [(name, f"{value} ({state})") for name, value, _, state in constraint_rows(self.constraints)]
        rows += [(name, value) for name, value in output_rows(self.outputs, self.constraints)]
        fit = self._description.fit if hasattr(self, "_description") else None
        kind: ChartKind = "front" if self.front is not None else "fit" if fit and fit.curves else "convergence"
        headline = f"{self._headline()} It made {self.nfev:,} calls in {duration(self.seconds)}, with seed {self.seed}."
        return as_html(headline, rows, lambda axes: self.plot(axes, kind=kind))

    def plot(
        self,
        ax: "Axes | None" = None,
        *,
        kind: ChartKind = "convergence",
        of: str | int | Sequence[str | int] = (),
        objective: str | int | None = None,
    ) -> "Axes":
        """Draw one of the report's charts, and return its axes.

        Args:
            ax: The matplotlib axes to draw on. By default, those of a new figure.
            kind: What to draw.
                "convergence": the best value, or the hypervolume of the front, against the evaluations.
                "front": the trade-off between several objectives.
                "importance": how much each variable changes the value.
                "slice": the value against one variable.
                "pair": the evaluations in the plane of two variables, coloured by their value.
                "parallel": the good points, as lines across an axis for each variable.
                "constraint": the value against that of one constraint.
                "failures": the calls that failed, in the plane of two variables.
                "fit", "residuals", "correlations": the data and the model of a fit, their differences, and the
                correlations between its parameters.
                "timeline", "durations": when each worker was busy, and how long the calls took.
            of: The names, or positions, of the variables, the constraint or the fitted output to draw. By default,
                the most important variables, a constraint that binds, or the first fitted output.
            objective: With several objectives, the name or the position of the one to draw. By default the first.

        Raises:
            InputError: There is no such chart or name, or the chart does not apply to this kind of problem.
        """
        from .charts.kinds import chart_of
        from .charts.progress import draw_convergence, draw_growth
        from .charts.style import axes_or_new, colours

        if isinstance(ax, str):
            raise InputError(f'the first argument is the axes to draw on; to choose a chart, write kind="{ax:.80}"')
        if kind not in get_args(ChartKind):
            raise InputError(f"there is no chart {kind!r:.80}; {suggest(str(kind), get_args(ChartKind))}")
        if kind == "front":
            if self.front is None:
                raise InputError('the chart "front" needs a run with several objectives')
            return self.front.plot(ax)
        if kind != "convergence":
            names = list(of) if isinstance(of, Iterable) and not isinstance(of, str) else [of]
            chart = chart_of(analysis_of(self), kind, names, objective)
            chart(ax := axes_or_new(ax))
        elif self.front is None:
            colour = colours(row.name for row in self.algorithms)
            draw_convergence(ax := axes_or_new(ax), cast(list[HistoryEntry], self.history), self.nfev, colour)
        else:
            draw_growth(ax := axes_or_new(ax), cast(list[FrontHistoryEntry], self.history), self.nfev)
        return ax

    def to_dict(self) -> dict[str, Any]:
        """The result as plain data that JSON can hold: a value that is not finite becomes None."""
        data: dict[str, Any] = plain({own.name: getattr(self, own.name) for own in fields(self)})
        return data


def with_evaluations(result: Result, entries: Iterable[LogEntry], description: Description) -> Result:
    result.__setstate__({"_entries": entries, "_description": description})
    return result


def finder_of(result: Result) -> int | None:
    """The island that found the best point. A front has none."""
    return last.island if result.history and isinstance(last := result.history[-1], HistoryEntry) else None


def analysis_of(result: Result) -> Analysis:
    if not hasattr(result, "_entries"):
        raise InputError(_NO_LOG)
    if not hasattr(result, "_analysis"):
        answers, best = _answers(result)
        analysis = Analysis(
            result._entries,
            result._description,
            result.nfev,
            answers,
            best,
            result.constraints,
            result.residuals,
            result.covariance,
        )
        result.__setstate__({"_analysis": analysis})
    return result._analysis


def _answers(result: Result) -> tuple[Sample, int | None]:
    """The best point or the front as the search knows them, and the row of `x`."""
    description, front = result._description, result.front
    if result.x is None:
        return Sample.empty(len(description.space.lower)), None
    points = np.array([in_the_box(x, description.space) for x in (front.x if front else [result.x])])
    signs = description.sign if description.objectives is None else description.objectives.signs
    table = np.reshape(front.fun if front else result.fun, (len(points), -1)) * signs
    objectives = None if front is None else table
    sample = Sample(points, table[:, 0], np.full(len(points), result.violation), objectives=objectives)
    return sample, front.balanced if front else 0
