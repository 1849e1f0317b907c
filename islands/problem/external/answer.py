"""Making the objective's answer out of the files that a call of a program has left."""

import json
import logging
import math
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ...reading.text import quoted
from ..fit import RESIDUALS
from .interpolation import MismatchError
from .output_file import LONGEST_SHOWN, NoValueError, OutputFile
from .outputs import Locator, Output

log = logging.getLogger(__name__)


class AnswerReader:
    """Reads the files of a call, and returns what a Python objective would.

    `value` says where the value is if no output is the goal or is fitted.
    """

    def __init__(self, value: Locator, outputs: Sequence[Output], decimal: str | None) -> None:
        self._value, self._outputs, self._decimal = value, outputs, decimal
        self._goals = [output.name for output in outputs if output.goal]
        self._missed: set[str] = set()

    def read(self, folder: Path) -> Any:
        files: dict[str, OutputFile] = {}

        def at(locator: Locator) -> Any:
            return files.setdefault(locator.file, OutputFile(folder, locator.file, self._decimal)).at(locator)

        named, residuals = {}, []
        for output in self._outputs:
            try:
                if output.locator.is_curve:
                    values, grid = at(output.locator)
                else:
                    named[output.name] = values = _checked(at(output.locator), output)
                    grid = None
            except NoValueError as error:
                named[output.name] = self._unreadable(output, error)
                continue
            try:
                if output.data is not None:
                    residuals.append(output.data.residuals(np.array(values, float, ndmin=1), grid))
            except MismatchError as error:
                raise NoValueError(f"the output {quoted(output.name)} {error}") from None
        if residuals:
            return named | {RESIDUALS: np.concatenate(residuals)}
        if len(self._goals) > 1:
            return named
        try:
            answer = named[self._goals[0]] if self._goals else at(self._value)
        except NoValueError as error:
            remedy = ". If one of the outputs is the value, give it a goal" if named else ""
            raise NoValueError(f"{error}{remedy}") from None
        if isinstance(answer, dict):
            return answer | named
        if isinstance(answer, list):
            return named | {"value": answer}
        value = answer if math.isfinite(answer) else math.nan
        return named | {"value": value} if named else value

    def _unreadable(self, output: Output, error: NoValueError) -> float:
        """Fail the call if the output is needed. Otherwise warn once, and record NaN."""
        if output.is_needed:
            raise NoValueError(f"the output {quoted(output.name)} cannot be read: {error}") from None
        if output.name not in self._missed:
            self._missed.add(output.name)
            log.warning("the output %s is recorded as NaN where it cannot be read: %s", quoted(output.name), error)
        return math.nan


def _checked(found: Any, output: Output) -> Any:
    """Refuse what is no number. A list of numbers may have limits, and a text or a truth value may be recorded."""
    if isinstance(found, list) and output.data is not None:
        raise NoValueError("it is a list, but fit is one number; give fit a list or a file, or pick one as in key[0]")
    entries = found if isinstance(found, list) and not output.goal else [found]
    if all(isinstance(entry, float) or type(entry) is int for entry in entries):
        return found
    if isinstance(found, str | bool) and not output.is_needed:
        return found
    raise NoValueError(f"it is {json.dumps(found)[:LONGEST_SHOWN]}, which is no number")
