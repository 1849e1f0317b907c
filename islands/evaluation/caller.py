"""The one place where the objective is called."""

import math
import traceback
from collections.abc import Callable
from typing import Any

import numpy as np

from ..errors import InputError
from ..plain import Floats
from ..problem.problem import Problem
from .outcome import FINISHED, STARTED, Failure, Sheet
from .values import as_number, as_numbers, show


class Caller:
    """Calls the objective and writes down every call before it is made.

    `on_failure` gets the first exception.
    """

    def __init__(self, problem: Problem, on_failure: Callable[[Failure], None]) -> None:
        self.rng = np.random.default_rng()
        try:
            function = problem.objective.load(self.rng)
        except InputError as error:
            raise InputError(f"{problem.origin}{error}") from error.__cause__
        args = problem.args
        self._function: Callable[[Any], Any] = (lambda x: function(x, *args)) if args else function
        self._space = problem.space
        self._stop_at = -math.inf
        self._on_failure: Callable[[Failure], None] | None = on_failure
        self.fill = self._call_once if problem.vectorized else self._call_each

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        """`stream` seeds the objective's noise. A value at or below `stop_at` ends a chunk early."""
        self.rng.bit_generator.state = np.random.PCG64(stream).state
        self._stop_at = -math.inf if stop_at is None else stop_at

    def _call_each(self, points: Floats, sheet: Sheet) -> None:
        function, stop_at, counters, values = self._function, self._stop_at, sheet.counters, sheet.values
        for row, x in enumerate(self._space.arguments(points)):
            counters[STARTED] = row + 1
            try:
                value = function(x)
            except (Exception, SystemExit) as error:
                value = math.nan
                sheet.raised[row] = True
                self._note(error, points[row])
            if not isinstance(value, float):
                value = as_number(value, self._space.decode(points[row]))
            values[row] = value
            counters[FINISHED] = row + 1
            if value <= stop_at and value != -math.inf:
                return

    def _call_once(self, points: Floats, sheet: Sheet) -> None:
        count = len(points)
        table = self._space.table(points)
        sheet.counters[STARTED] = count
        try:
            values = self._function(table)
        except (Exception, SystemExit) as error:
            values = np.full(count, math.nan)
            sheet.raised[:count] = True
            self._note(error, points[0])
        sheet.array[:count] = as_numbers(values, count)
        sheet.counters[FINISHED] = count

    def _note(self, error: BaseException, point: Floats) -> None:
        if self._on_failure is not None:
            on_failure, self._on_failure = self._on_failure, None
            on_failure(Failure("raised", show(self._space.decode(point)), _users_traceback(error)))


def _users_traceback(error: BaseException) -> str:
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_code.co_filename == __file__:
        frames = frames.tb_next
    return "".join(traceback.format_exception(type(error), error, frames)).rstrip()[-10_000:]
