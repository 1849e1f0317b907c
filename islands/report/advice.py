"""The report's answers in words: would more budget help, were the workers used well, and where do calls fail?"""

from collections.abc import Iterator
from typing import cast

import numpy as np

from ..evaluation.chunks import SLOW_SECONDS
from ..evaluation.record import OK
from ..results.analysis.failures import Limit
from ..results.analysis.gains import Gains, front_gains, value_gains
from ..results.rows import FrontHistoryEntry, HistoryEntry
from ..results.words import digits_between, duration, number, percent, shortened, variable_text
from .stored import StoredRun

_WELL_USED = 0.8
"""The share of the time that workers spend in the objective."""
_FEWEST_CALLS_PER_VARIABLE = 20
"""A shorter run may pause for most of its length and still go on to gain."""
_LOW_RATE, _FEWEST_FAILURES = 0.5, 10


def on_budget(run: StoredRun) -> list[str]:
    """A verdict, and then its grounds."""
    result = run.result
    if (gains := _gains(run)) is None:
        return ["No point has met the constraints yet.", "More budget may find one, or the limits may be too tight."]
    if result.reason in ("target", "exhausted"):
        return ["It reached its target." if result.reason == "target" else "It evaluated every point that there is."]
    subject = "best value" if result.front is None else "hypervolume"
    grounds = (
        f"The last real gain came at evaluation {gains.nfev:,} of {result.nfev:,}, after {duration(gains.seconds)}."
    )
    if gains.outlook == "improving":
        if gains.earlier is not None:
            digits = digits_between(gains.earlier, gains.final, 3)
            earlier, final = number(gains.earlier, digits), number(gains.final, digits)
            grounds += f" In the last third, the {subject} went from {earlier} to {final}."
        if gains.is_slight:
            return ["It was still improving, but slowly, so more budget is likely to gain only a little.", grounds]
        return ["It was still improving, so more budget is likely to help.", grounds]
    if result.nfev < _FEWEST_CALLS_PER_VARIABLE * len(run.analysis.free):
        return ["The run is too short to tell whether more budget would help.", grounds]
    if gains.outlook == "slowing":
        return ["It gained next to nothing in its last third, but more budget may still help.", grounds]
    return ["It settled early. More budget helps only if there is a better optimum elsewhere.", grounds]


def _gains(run: StoredRun) -> Gains | None:
    result, values = run.result, run.analysis.distinct.values
    if result.front is not None:
        return front_gains(cast(list[FrontHistoryEntry], result.history), result.nfev) if result.front else None
    usual = run.description.sign * np.sort(values)[len(values) // 2] if len(values) else None
    return value_gains(cast(list[HistoryEntry], result.history), result.nfev, usual, result.standard_error or 0)


def on_workers(run: StoredRun) -> list[str]:
    """How busy they were and, if they were not, the likely cause."""
    if (use := run.analysis.machine) is None:
        return []
    count = sum(use.workers.values())
    who = "The worker was" if count == 1 else f"The {count:,} workers were"
    verdict = f"{who} in the objective for {percent(use.busy_share)} of the time."
    if use.busy_share >= _WELL_USED:
        return [verdict]
    if run.info.source.command == "optimizer":
        return [verdict, "A worker counts as busy from an ask to its tell."]
    if np.nanmedian(run.analysis.calls.seconds) < SLOW_SECONDS:
        return [verdict, "The calls are so short that choosing and passing on the points takes much of the time."]
    if use.idle_at_the_end > (1 - use.busy_share) / 2:
        return [verdict, "They mostly waited at the end, for the last calls of the budget to finish."]
    if run.description.sync:
        return [verdict, "With sync, all workers wait for the slowest call of each generation."]
    if any(island.algorithm != "auto" for island in run.description.islands):
        return [verdict, "An algorithm that waits for whole generations leaves workers idle; auto does not wait."]
    return [
        verdict,
        "They waited between calls, as they do on a host that has too few cores for them, or after a crash.",
    ]


def on_durations(run: StoredRun) -> str | None:
    calls = run.analysis.calls
    if not len(seconds := calls.seconds[calls.seconds > 0]):
        return None
    text = f"A call took a median of {duration(float(np.median(seconds)))}, and at most {duration(seconds.max())}."
    lost = np.nansum(calls.seconds[calls.status != OK]) / seconds.sum()
    return text + f" Failed calls took {percent(lost)} of that time." * bool(lost)


def on_failures(run: StoredRun) -> Iterator[str]:
    """Where they are."""
    analysis = run.analysis
    calls, failed = len(analysis.last_attempts), int((analysis.calls.status[analysis.last_attempts] != OK).sum())
    for rank, region in enumerate(analysis.failure_regions):
        limits = " and ".join(_limit_text(run, limit) for limit in region.limits)
        where = "Of the rest, where" if rank else "Where"
        yield f"{where} {limits}, {region.failed:,} of {region.calls:,} points failed."
        calls, failed = calls - region.calls, failed - region.failed
    if analysis.failure_regions:
        yield f"Elsewhere, {failed:,} of {calls:,} failed."
    elif _FEWEST_FAILURES <= failed < _LOW_RATE * calls:
        yield "They do not gather in any range of a variable. If they strike at random, retries will help."


def _limit_text(run: StoredRun, limit: Limit) -> str:
    space = run.description.space
    value = variable_text(space.variables[limit.variable], limit.number, 4)
    return f"{shortened(space.label(limit.variable), 40)} {limit.relation} {value}"
