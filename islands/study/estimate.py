"""Estimating how long a study will take, and asking before a long one begins."""

import contextlib
import logging
import os
import sys
import time
from typing import NamedTuple

from msgspec.structs import replace

from ..archipelago.plan import Plan
from ..config.algorithms import count_members
from ..errors import IslandsError
from ..monitor.display import is_terminal
from ..results.words import duration
from .runs import run_many

log = logging.getLogger(__name__)

_LONG_SECONDS = 3600
"""A study that may take this long gets a warning, and in a terminal a question."""
_PILOT_SECONDS = 0.02
"""The time limit of the first pilot. Each further one has twice as long."""
_PILOT_GENERATIONS = 3
"""A pilot must last so many generations, since the first population costs no breeding."""


class Cost(NamedTuple):
    """The time that one evaluation takes, and the number of evaluations that were made to measure it."""

    seconds: float
    nfev: int


def time_runs(plan: Plan, runs: int) -> Cost:
    """Time an evaluation, with the search's own work, in pilots: `runs` runs that are cut off after a moment.

    The objective must be a cheap one.
    """
    description, budget = plan.description, plan.description.budget
    assert budget is not None
    stop = replace(description.stop, max_evals=budget, flags=description.stop.ends_on_flags)
    enough = min(budget, _PILOT_GENERATIONS * sum(map(count_members, plan.algorithms)))
    limit, nfev = _PILOT_SECONDS, 0
    while True:
        began = time.monotonic()
        outcomes = run_many(plan.described(stop=replace(stop, max_time=limit)), range(runs))
        seconds, counts = time.monotonic() - began, [outcome.nfev for outcome in outcomes]
        nfev += sum(counts)
        # A first pilot that was cut off does not count, because it may have spent its time on imports.
        if seconds < limit or (limit > _PILOT_SECONDS and max(counts) >= enough):
            return Cost(seconds / max(1, sum(counts)), nfev)
        limit *= 2


def announce(seconds: float, workers: int, basis: str) -> None:
    """Log the estimate. That of a long study is a warning, which Python shows even if logging is not set up."""
    time_taken = "a second" if seconds < 1 else duration(seconds)
    level = logging.WARNING if seconds >= _LONG_SECONDS else logging.INFO
    log.log(level, "this may take up to about %s on %d worker%s; %s", time_taken, workers, "s" * (workers > 1), basis)


def ask_if_long(seconds: float, remedy: str) -> None:
    """Ask whether to begin a long study, if someone can answer. Any answer but yes raises an error with `remedy`."""
    if seconds < _LONG_SECONDS or not _can_ask():
        return
    print("Go on? [y/N] ", end="", file=sys.stderr, flush=True)
    if sys.stdin.buffer.readline().strip().lower() not in (b"y", b"yes"):
        raise IslandsError(f"not started. To shorten it, {remedy}; to skip the question, give --yes")


def _can_ask() -> bool:
    if not (is_terminal(sys.stdin) and is_terminal(sys.stderr)):
        return False
    if os.name == "posix":
        with contextlib.suppress(OSError):
            # A job in the background of a shell is suspended when it reads from the terminal.
            return os.tcgetpgrp(sys.stdin.fileno()) == os.getpgrp()
    return True
