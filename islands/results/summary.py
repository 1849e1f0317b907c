"""Turning the state of a run into a result."""

import copy
import math
import socket
from collections import Counter
from collections.abc import Iterable
from typing import Any

import numpy as np

from ..archipelago.front import RunFront
from ..archipelago.plan import Description
from ..archipelago.run_state import RunState
from ..archipelago.statistics import RunStatistics
from ..archipelago.termination import Reason
from ..archipelago.topology import name_islands
from ..problem.fit import further_outputs
from ..problem.known import KNOWN
from ..reading.text import counted
from .constraints import constraint_results, usual_rows
from .error_bars import FitSummary, summarise_fit
from .front import front_of
from .result import Result, with_evaluations
from .rows import AlgorithmResult, FrontHistoryEntry, HistoryEntry, IslandResult

_MUCH_UNREPORTED = 0.2
"""Of the budget."""


def summarise(run_state: RunState, reason: Reason, remarks: Iterable[str] = ()) -> Result:
    description, statistics, termination = run_state.description, run_state.statistics, run_state.termination
    missing, hosts = run_state.missing(), run_state.hosts()
    if termination.on_target and reason not in ("failed", "running"):
        reason = "target"
    entries, front = run_state.evaluations(), run_state.front()
    if front is not None and reason != "running":
        front.rebuild(entries)
    best, failures = run_state.answer(), statistics.failures()
    notes = [_explain(reason, description), *remarks]
    if front is not None:
        notes += _front_notes(front)
    if best is None:
        notes.append("no evaluation gave a finite value")
    elif best.violation:
        notes.append(f"no point met the constraints; this one breaks them least, by {best.violation:.6g}")
    elif description.stop.target is not None and reason not in ("target", "running"):
        notes.append(f"the target {description.stop.target:g} was not reached")
    if best is not None and description.noisy:
        notes.append(
            f"the best point was judged on {best.repeats:,} repeats"
            if best.repeats
            else "the run was too short to repeat the best point"
        )
    if restarted := {status.id for status in statistics.statuses.values() if status.restarted}:
        names = ", ".join(sorted({description.islands[island].algorithm for island in restarted}))
        notes.append(f"{names} started afresh from the stored points, as the stored state was of another version")
    if missing:
        notes.append(f"{name_islands(missing)} went missing")
    if run_state.unreported:
        calls = counted(run_state.unreported, "more evaluation")
        notes.append(f"up to {calls} may have been made by processes that died")
        if reason == "max_evals" and run_state.unreported > _MUCH_UNREPORTED * (description.budget or 0):
            notes.append("to make up for them, resume with a budget that is larger by as many")
    if failures:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in failures.items())
        notes.append(f"{failures.total():,} of {statistics.nfev:,} evaluations failed ({kinds})")
    if run_state.log is not None and (sampled := run_state.log.sampled) > 1:
        notes.append(f"the log passed its cap, and keeps the improvements and one in {sampled:,} of the evaluations")
    if run_state.log is not None and run_state.log.dropped:
        notes.append(f"the log lacks {run_state.log.dropped:,} evaluations, as there was no room for them")
    feasible, sign = best is not None and not best.violation, description.sign
    by_rule = reason not in ("stopped", "interrupted", "failed", "running") and feasible
    if by_rule and reason != "target" and termination.ends_in_failures():
        by_rule = False
        notes.append(f"the last {statistics.failing:,} calls all failed, so the objective may have stopped working")
    fit = FitSummary()
    if best is not None and description.fit is not None:
        measured = [best.slopes, *(own.best.slopes for own in statistics.statuses.values() if own.best)]
        fit, said = summarise_fit(description, best, measured, reason != "running")
        notes += said
    history, algorithms = _improvements(statistics, sign) if front is None else _growth(statistics, front)
    points = None if front is None else front.points
    width = points.rows.constraints.shape[1] if points else len(best.constraint_values) if best else 0
    usual, constraints = usual_rows(entries, description.space, width) if width else np.empty((0, 0)), {}
    if best is not None and best.constraint_values:
        rows = usual if len(best.constraint_values) == width else None
        constraints = constraint_results(best.constraint_values, best.limits, best.outputs, rows)
        if best.method == KNOWN:  # it may lack those that only the objective can compute
            constraints = {name: own for name, own in constraints.items() if not math.isnan(own.value)}
    result = Result(
        x=None if best is None else description.space.decode(best.point),
        fun=_no_value(description) if best is None else best.fun(description),
        nfev=statistics.nfev,
        success=reason == "target" or (by_rule and description.stop.target is None),
        message="; ".join(notes),
        reason=reason,
        seed=run_state.seed,
        seconds=run_state.seconds,
        unreported=run_state.unreported,
        feasible=feasible,
        violation=math.inf if best is None else best.violation,
        standard_error=None if best is None else best.error,
        failures={str(kind): count for kind, count in failures.items()},
        first_failure=None if statistics.first_failure is None else str(statistics.first_failure),
        dropped_messages=run_state.dropped,
        islands=[
            IslandResult(
                id=status.id,
                algorithm=description.islands[status.id].algorithm,
                nfev=status.nfev,
                fun=math.nan if front else sign * (math.inf if status.best is None else status.best.value),
                sent=status.sent,
                received=status.received,
                heard_from=list(status.heard_from),
                generations=status.generation,
                host=socket.gethostname() if hosts is None else hosts.get(status.id),
                missing=status.id in missing,
            )
            for status in statistics.by_island(description.graph)
        ],
        algorithms=algorithms,
        history=history,
        outputs={} if best is None else copy.deepcopy(further_outputs(best.outputs, description.fit is not None)),
        constraints=constraints,
        **fit._asdict(),
        front=None if front is None else front_of(points, description, usual),
    )
    return with_evaluations(result, entries, description)


def _no_value(description: Description) -> Any:
    return math.inf * (description.sign if description.objectives is None else description.objectives.signs)


def _front_notes(front: RunFront) -> list[str]:
    if (points := front.points) is None:
        return ["the front is empty"]
    if len(points) == 1:
        return ["the front is a single point, which is the best so far in every objective"]
    is_thinned = front.state.was_thinned or len(front.state.points or ()) > len(points)
    return [f"the front {'was thinned evenly to' if is_thinned else 'has'} {len(points):,} points"]


def _improvements(statistics: RunStatistics, sign: float) -> tuple[list[Any], list[AlgorithmResult]]:
    """The history, and who made it."""
    history = [
        HistoryEntry(e.nfev, e.seconds, sign * e.value, e.island, e.method, e.violation) for e in statistics.history
    ]
    spent = statistics.spent().most_common() + [(KNOWN, 0)] * any(entry.algorithm == KNOWN for entry in history)
    return history, [_credit(name, nfev, history) for name, nfev in spent]


def _growth(statistics: RunStatistics, front: RunFront) -> tuple[list[Any], list[AlgorithmResult]]:
    """The same for a front."""
    finds = Counter(front.points.methods if front.points else ())
    spent = statistics.spent().most_common() + [(KNOWN, 0)] * (KNOWN in finds)
    history = [FrontHistoryEntry(*step) for step in front.growth()]
    return history, [AlgorithmResult(name, nfev, finds[name], None) for name, nfev in spent]


def _credit(name: str, nfev: int, history: list[HistoryEntry]) -> AlgorithmResult:
    finds = [entry.fun for entry in history if entry.algorithm == name]
    return AlgorithmResult(name, nfev, len(finds), finds[-1] if finds else None)


def _explain(reason: Reason, description: Description) -> str:
    stop = description.stop
    match reason:
        case "target":
            return f"reached the target {stop.target:g}"
        case "max_evals":
            kind = "budget" if stop.max_evals else "default budget"
            return f"used the {kind} of {description.budget:,} evaluations"
        case "max_time":
            return f"reached the time limit of {stop.max_time:g} s"
        case "flags":
            return "every island's flag is up: none is making progress"
        case "stagnation":
            return f"stagnation: the best value has not improved in {stop.stagnation:,} generations"
        case "exhausted" if description.has_preconditions:
            return "evaluated every point that it could find to pass the preconditions"
        case "exhausted":
            return f"evaluated every one of the space's {description.space.size:,} points"
        case "callback":
            return "the callback ended the run"
        case "stopped":
            return "stopped by islands stop"
        case "interrupted" | "running":
            return reason
        case "failed":
            return "the run failed"
