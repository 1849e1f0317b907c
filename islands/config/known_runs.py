"""Reading known results from the folder of an earlier run."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ..archipelago.plan import Description
from ..errors import InputError
from ..evaluation.sample import FAILED
from ..problem.fit import SKETCH
from ..problem.known import KNOWN
from ..problem.problem import Problem
from ..reading.text import quoted
from ..storage.folder import RunFolder, read_run_info
from ..storage.recovery import recover
from .known_rows import Row, values_in_order


def rows_of_run(path: Path, problem: Problem) -> Iterator[Row]:
    """The evaluations in a run's log. If the run's best point was itself a known one, that is included too."""
    folder, space = RunFolder(path), problem.space
    folder.info = read_run_info(path)
    earlier, recovery = folder.info.description, recover(folder, None)
    if unknown := set(earlier.space.labels) - set(space.labels):
        raise InputError(f"the run in {path} has the variable {quoted(min(unknown))}, which bounds lacks; add it")
    _check_weights(earlier, problem, path)
    names = _objectives_in(earlier, problem, path)
    best = recovery.saved.reservation.best if recovery.saved else None
    parts = [entry.ended().finished() for entry in recovery.log.view() if entry.chunks]
    if recovery.saved and recovery.saved.front and (front := recovery.saved.front.points):
        # The front may have points that are not in the log: known ones, and those that a full log has dropped.
        logged = np.concatenate([part.ids for part in parts] or [np.empty(0)])
        parts.append(front.rows.rows(np.flatnonzero(~np.isin(front.rows.ids, logged))))
    elif best is not None and best.method == KNOWN:
        parts.append(best.as_evaluation())
    # Where the violations are all due to constraint functions, only the new run's functions count.
    functions = int(earlier.problem.get("the number of constraints", 0))
    is_outdated, labels = best is not None and 0 < functions == best.constraints, earlier.space.labels
    for part in parts:
        values = earlier.values_of(part).tolist()
        for row, x in enumerate(earlier.space.arguments(part.points)):
            point = values_in_order(x if isinstance(x, dict) else dict(zip(labels, x, strict=True)), space, str(path))
            score, outputs = part.score(row), part.outputs[row] if part.outputs else {}
            if best is not None and best.id == part.ids[row] and SKETCH in outputs:
                outputs = best.outputs  # the log lacks its residuals
            value = dict(zip(names, values[row], strict=True)) if names else values[row][0]
            if score == FAILED:
                yield Row(str(path), point, None)
            else:
                answer = outputs | value if names else outputs | {"value": value} if outputs else value
                yield Row(str(path), point, answer, 0.0 if is_outdated else score.violation)


def _check_weights(earlier: Description, problem: Problem, path: Path) -> None:
    """The sums of squares of a fit with other weights cannot be compared with those of this one."""
    if earlier.fit is None or problem.fit is None:
        return
    is_same_loss = (earlier.fit.loss, earlier.fit.f_scale) == (problem.fit.loss, problem.fit.f_scale)
    if not is_same_loss or earlier.problem.get("sigma") != problem.identity()["sigma"]:
        raise InputError(f"the run in {path} is a fit with another sigma or loss; give its best point as x0")


def _objectives_in(earlier: Description, problem: Problem, path: Path) -> tuple[str, ...]:
    """The names that the earlier run's objectives have in this run. There are none if it had a single objective."""
    theirs, ours = (own.names if own else () for own in (earlier.objectives, problem.objectives))
    if theirs and ours and set(ours) <= set(theirs):
        return theirs
    if len(theirs) != len(ours) or not set(theirs).isdisjoint(ours):
        had, has = (f"the objectives {', '.join(names)}" if names else "one objective" for names in (theirs, ours))
        raise InputError(
            f"the run in {path} has {had}, but this one has {has}; give a table of its evaluations with these columns"
        )
    return ours
