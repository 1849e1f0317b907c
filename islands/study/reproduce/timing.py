"""The time of one row on the simulated clock, and its speed-up over the row that it is compared with."""

import math
import statistics
from collections.abc import Sequence

from msgspec.structs import replace

from ...serialization import Record
from ..simulated_clock import TimedOutcome
from .experiment import Row


class Timing(Record, frozen=True):
    """Our time and speed-up for one row, beside the paper's own."""

    processors: int
    solved: int
    """The number of runs that reached the target."""
    time: float | None
    """The mean over those runs, in units of one call."""
    median: float | None
    """The median of the same runs."""
    spread: float | None
    """The standard deviation of the same runs."""
    paper_seconds: float | None
    baseline: str
    """The row over which the speed-ups are taken."""
    linear_speedup: float
    """The ratio of the processors."""
    paper_speedup: float | None
    paper_superlinear: bool
    """Whether the paper says that its speed-up is above the linear one."""
    speedup: float | None = None
    """The baseline's time over this row's. It is None unless both were run, and solved at least once."""
    speedup_error: float | None = None
    """Its standard error."""


def measure_time(row: Row, baseline: Row, outcomes: Sequence[TimedOutcome]) -> Timing:
    """Give all figures but the speed-up, which needs the runs of the baseline."""
    assert row.clock is not None and baseline.clock is not None
    times = [outcome.time for outcome in outcomes if outcome.success]
    seconds, baseline_seconds = row.clock.paper_seconds, baseline.clock.paper_seconds
    return Timing(
        processors=row.topology["islands"],
        solved=len(times),
        time=statistics.fmean(times) if times else None,
        median=statistics.median(times) if times else None,
        spread=statistics.stdev(times) if len(times) > 1 else None,
        paper_seconds=seconds,
        baseline=baseline.name,
        linear_speedup=row.topology["islands"] / baseline.topology["islands"],
        paper_speedup=baseline_seconds / seconds if baseline_seconds and seconds else None,
        paper_superlinear=row.clock.paper_superlinear,
    )


def with_speedup(timing: Timing, baseline: Timing) -> Timing:
    """Add the speed-up, which is a ratio of mean times, as in Mühlenbein et al. (1991), section 6."""
    if timing.time is None or baseline.time is None:
        return timing
    speedup = baseline.time / timing.time
    if timing is baseline or timing.spread is None or baseline.spread is None:
        return replace(timing, speedup=speedup)
    # To first order, the relative errors of the two means add as squares.
    relative_error = math.hypot(
        timing.spread / timing.time / math.sqrt(timing.solved),
        baseline.spread / baseline.time / math.sqrt(baseline.solved),
    )
    return replace(timing, speedup=speedup, speedup_error=speedup * relative_error)
