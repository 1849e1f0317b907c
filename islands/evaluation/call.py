"""The one place where the objective is called."""

import contextlib
import itertools
import math
import os
import random
import time
import traceback
from collections.abc import Callable
from pathlib import Path
from types import CoroutineType
from typing import Any

import numpy as np

from ..errors import InputError, ObjectiveError
from ..problem.constraints import split_preconditions
from ..problem.objective import Objective, PerWorker
from ..problem.problem import Problem
from ..serialization import Floats
from .buffer import RUNNING, ResultBuffer
from .coroutines import Awaiter, is_async
from .objective_values import ObjectivesReader
from .record import Failure, Outputs
from .residuals import ResidualReader
from .values import (
    Limited,
    as_answer,
    as_constraints,
    as_number,
    as_numbers,
    as_outputs,
    describe_constraints,
    limited_output,
    show,
    split_answer,
)
from .workdirs import WorkDirs, where_kept

_PACKAGE = str(Path(__file__).parents[1]) + os.sep
_CALLS_TO_WAIT_FOR_A_VALUE = 10
"""NaN is reported as a failure if this many first calls all give it."""
_LONGEST_TRACEBACK = 10_000
_SAME_FOLDER = contextlib.nullcontext()
_NO_TABLE = np.empty(0)
_NUMERIC = (np.ndarray, float)


class Caller:
    """Calls the objective and writes down every call before it is made.

    `on_failure` gets the first exception. NaN is how an objective says that a point has no value, so it is reported
    only if the first calls all give it.
    """

    def __init__(self, problem: Problem, on_failure: Callable[[Failure], None]) -> None:
        self.rng = np.random.default_rng()
        self.is_out_of_memory = False
        self.awaiter, self.is_async = Awaiter(), False
        self._problem = problem
        self._function = self._load(problem.key, problem.objective, problem.args)
        self._constraints = [
            (self._load(limit.key, limit.function, problem.args if limit.args is None else limit.args), limit)
            for limit in itertools.chain(*split_preconditions(problem.constraints))
            if limit.function is not None
        ]
        self._output_limits = [limit for limit in problem.constraints if limit.function is None]
        self._folders = None if problem.folders is None else WorkDirs(problem)
        self._residuals = None if problem.fit is None else ResidualReader(problem)
        self._objectives = None if problem.objectives is None else ObjectivesReader(problem.objectives)
        self._sign = -1.0 if problem.maximize else 1.0
        self._stop_at = -math.inf
        self._on_failure = on_failure
        self.has_raised = False
        self._calls_to_wait = _CALLS_TO_WAIT_FOR_A_VALUE
        self._first_point: Floats | None = None
        self._first_kept: Path | None = None
        self._described_columns = 0
        """How many columns of constraint values have been described in this chunk."""

    def configure(self, stream: list[int], stop_at: float | None) -> None:
        """`stream` seeds the objective's noise. A feasible value at or below `stop_at` ends a chunk early."""
        self.rng.bit_generator.state = np.random.PCG64(stream).state
        self._stop_at = -math.inf if stop_at is None else stop_at

    def fill(self, points: Floats, buffer: ResultBuffer) -> None:
        """Evaluate a chunk of points into the buffer.

        A call that raises ends the chunk, so that the island can look into it before more budget is spent.
        """
        self._described_columns = 0
        if self._problem.vectorized:
            self._call_in_full(self._problem.space.table(points), points, 0, buffer)
        elif self._problem.constraints or self._folders or self._residuals:
            for row, x in enumerate(self._problem.space.arguments(points)):
                violations = self._call_in_full(x, points[row : row + 1], row, buffer)
                if buffer.raised[row] or (-math.inf < buffer.value_cells[row] <= self._stop_at and not violations):
                    break
        else:
            self._call_each(points, buffer)
        if self._calls_to_wait > 0:
            self._wait_for_a_value(points, buffer)

    def _call_each(self, points: Floats, buffer: ResultBuffer) -> None:
        """Handle the common case, with as little work for each call as possible."""
        function, maximize, clock = self._function, self._problem.maximize, time.perf_counter
        values, ends, has_target = buffer.value_cells, buffer.time_cells[1:], self._stop_at > -math.inf
        arguments, reader = self._problem.space.arguments(points), self._objectives
        table = _NO_TABLE if reader is None else buffer.table_for(reader.signs)
        buffer.time_cells[0], buffer.header[RUNNING] = clock(), 1.0
        for row, x in enumerate(arguments):
            try:
                answer = function(x)
                if type(answer) is CoroutineType:
                    answer = self.awaiter.value(answer)
            except (Exception, SystemExit) as error:
                values[row], buffer.raised[row], ends[row] = math.nan, True, clock()
                self._note_exception(error, points[row], None)
                break
            if reader is None and isinstance(answer, float):
                values[row], violations = -answer if maximize else answer, 0.0
            elif reader is not None and reader.is_plain(answer):
                table[row], values[row], violations = answer, 0.0, 0.0
            else:
                violations = self._write(answer, [], points[row : row + 1], row, buffer)
            ends[row] = clock()
            if has_target and -math.inf < values[row] <= self._stop_at and not violations:
                break
        buffer.header[RUNNING] = 0.0

    def _call_in_full(self, argument: Any, points: Floats, row: int, buffer: ResultBuffer) -> Any:
        """Make one call, for a point or a table of points, with its folder and constraints. Gives the violations."""
        stop, raised, limits = row + len(points), None, list[Limited]()
        with contextlib.chdir(self._folders.make(row)) if self._folders else _SAME_FOLDER:
            if not row:
                buffer.time_cells[0] = time.perf_counter()
            buffer.header[RUNNING] = len(points)
            try:
                # Each gets a copy of its own, which it may change.
                answer = self.awaiter.value(self._function(self._copy(argument) if self._constraints else argument))
            except (Exception, SystemExit) as error:
                raised = error
            try:
                # Constraints are called even where the objective has failed, since they may lead to where it works.
                for function, own in self._constraints:
                    limits.append(Limited(function(self._copy(argument)), own.lower, own.upper, own.name))
            except (Exception, SystemExit) as error:
                raised = raised or error
        if raised is None:
            violations = self._write(answer, limits, points, row, buffer)
        else:
            violations, buffer.values[row:stop], buffer.raised[row:stop] = 0.0, math.nan, True
            with contextlib.suppress(ObjectiveError):  # a constraint may rest on what the objective did not finish
                self._write_details(limits, {}, points, row, buffer)
        buffer.complete(row, stop)
        kept = None
        if self._folders:
            failed = not np.isfinite(buffer.values[row:stop]).all() or np.isnan(violations).any()
            kept = self._folders.end_call(os.getpid(), row, bool(failed))
        self._first_kept = self._first_kept or kept
        if raised is not None:
            self._note_exception(raised, points[0], kept)
        return violations

    def _copy(self, argument: Any) -> Any:
        if self._problem.vectorized and isinstance(argument, dict):
            return {name: column.copy() for name, column in argument.items()}
        return argument.copy()

    def _write(self, answer: Any, limits: list[Limited], points: Floats, row: int, buffer: ResultBuffer) -> Any:
        """Write what a call returned. Gives the violation of each of its points, or just 0."""
        problem, count, outputs = self._problem, len(points), dict[str, Any]()
        try:
            if self._residuals is not None:
                answer = self._residuals.read(answer, count if problem.vectorized else None)
            if self._objectives is not None:
                answer, own, outputs = self._objectives.split(answer)
                limits = limits + own
            # The first test is much the quicker.
            elif not isinstance(answer, _NUMERIC) and (named := as_answer(answer)) is not None:
                answer, own, outputs = split_answer(named)
                limits = limits + own
            if self._objectives is not None:
                table = self._objectives.table(answer, count if problem.vectorized else None)
                buffer.table_for(self._objectives.signs)[row : row + count] = table
                buffer.values[row : row + count] = np.where(np.isfinite(table).all(axis=1), 0.0, math.nan)
            elif problem.vectorized:
                values = as_numbers(answer, count)
                buffer.values[row : row + count] = -values if problem.maximize else values
            else:
                buffer.value_cells[row] = self._sign * as_number(answer)
            if self._output_limits:
                has_value = bool(np.isfinite(buffer.values[row : row + count]).any())
                limits = limits + [limited_output(outputs, limit, has_value, count) for limit in self._output_limits]
            if outputs and self._objectives is not None:
                outputs = self._objectives.further(outputs)
            return self._write_details(limits, outputs, points, row, buffer)
        except ObjectiveError as error:
            raise ObjectiveError(f"{error}. The point was {self._show(points[0])}") from None

    def _write_details(
        self, limits: list[Limited], outputs: Outputs, points: Floats, row: int, buffer: ResultBuffer
    ) -> Any:
        if not limits and not outputs:
            return 0.0
        count, tolerance, described = len(points), self._problem.equality_tolerance, None
        table = as_constraints(limits, count, tolerance) if limits else np.empty((count, 0))
        rows = as_outputs(outputs, count if self._problem.vectorized else None) if outputs else []
        if table.shape[1] > self._described_columns:
            self._described_columns, described = table.shape[1], describe_constraints(limits, count, tolerance)
        violations = np.maximum(table, 0).sum(axis=1)
        buffer.add_details((row, violations, table, rows, described))
        return violations

    def _load(self, key: str, objective: Objective, args: tuple[Any, ...]) -> Callable[[Any], Any]:
        try:
            function = objective.load(self.rng)
        except InputError as error:
            raise InputError(f"{self._problem.origin}{key}: {error}") from error.__cause__
        if isinstance(function, PerWorker):
            try:
                function = function.built()
            except Exception as error:
                raise ObjectiveError(f"building the objective failed:\n{_users_traceback(error)}") from error
        if is_async(function):
            self.is_async = True
            return lambda x: self.awaiter.value(function(x, *args))
        return (lambda x: function(x, *args)) if args else function

    def _note_exception(self, error: BaseException, point: Floats, kept: Path | None) -> None:
        self.is_out_of_memory |= isinstance(error, MemoryError)
        if not self.has_raised:
            self.has_raised = True
            self._on_failure(Failure("raised", self._show(point), _users_traceback(error) + where_kept(kept)))

    def _wait_for_a_value(self, points: Floats, buffer: ResultBuffer) -> None:
        if self.has_raised or buffer.has_a_value():
            self._calls_to_wait = 0
            return
        if self._first_point is None:
            self._first_point = points[0].copy()
        self._calls_to_wait -= buffer.finished
        if self._calls_to_wait <= 0:
            detail = "the objective gave NaN or infinity, or a constraint gave NaN, here and in the next calls"
            self._on_failure(
                Failure("non-finite", self._show(self._first_point), detail + where_kept(self._first_kept))
            )

    def _show(self, point: Floats) -> str:
        return show(self._problem.space.decode(point))


def seed_global_generators(rng: np.random.Generator) -> None:
    """Seed `random` and `np.random`, for objectives that draw from them."""
    random.seed(rng.bytes(16))
    np.random.seed(rng.integers(2**32, size=4))


def _users_traceback(error: BaseException) -> str:
    frames = error.__traceback__
    while frames is not None and frames.tb_frame.f_code.co_filename.startswith(_PACKAGE):
        frames = frames.tb_next
    text = "".join(traceback.format_exception(type(error), error, frames)).rstrip()[-_LONGEST_TRACEBACK:]
    return text.encode(errors="backslashreplace").decode()
