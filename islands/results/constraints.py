"""How the constraints stand at one point."""

from collections.abc import Iterable, Sequence

import numpy as np

from ..algorithms.bounds import UnitCube
from ..archipelago.history import OPTIMA_APART
from ..evaluation.log_entry import LogEntry
from ..evaluation.record import Evaluations, Outputs, widened
from ..problem.constraint_columns import NamedConstraints
from ..problem.constraints import Limits
from ..problem.space import Space
from ..serialization import Floats
from .rows import ConstraintResult

_FIRST_ROWS = 100


def constraint_results(
    values: Sequence[float], limits: tuple[Limits, ...], outputs: Outputs, usual: Floats | None = None
) -> dict[str, ConstraintResult]:
    """`values` is the point's row of constraint values. The `usual_rows` show what is near a limit of 0."""
    named, row = NamedConstraints(limits, len(values)), np.array([values], float)
    columns = (named.values(row)[0], named.lower, named.upper, named.excess(row)[0] <= 0)
    binds = named.binds(row, row[:0] if usual is None else usual)[0]
    results = {}
    for name, is_output, value, *rest in zip(
        named.names, named.is_output, *(column.tolist() for column in (*columns, binds)), strict=True
    ):
        # An output has its own digits, which the way through a limit may round.
        exact = outputs.get(name) if is_output else None
        results[name] = ConstraintResult(float(exact) if isinstance(exact, int | float) else value, *rest)
    return results


def usual_rows(log: Iterable[LogEntry], space: Space, width: int) -> Floats:
    """The constraint values of the first evaluations of a run, without those that lie near an earlier one."""
    parts, count = [Evaluations.empty_of(len(space.lower))], 0
    for entry in log:
        if entry.chunks:
            parts.append(entry.ended().finished().rows(slice(_FIRST_ROWS - count)))
            if (count := count + len(parts[-1])) == _FIRST_ROWS:
                break
    first, rows = Evaluations.stacked(parts), list[int]()
    shares = UnitCube(space.lower, space.upper).from_box(first.points)
    for row, share in enumerate(shares):
        if (abs(shares[rows] - share).max(axis=1) > OPTIMA_APART).all():
            rows.append(row)
    return widened(first.constraints[rows, :width], width)
