"""Reading the result and the evaluations of a run from its folder."""

import dataclasses
import json
import math
import operator
import os
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NoReturn

import msgspec
import numpy as np

from ..archipelago.run_state import RunState
from ..errors import InputError
from ..monitor.status import read_status
from ..problem.space import Space
from ..problem.variables import Choice, Integer
from ..results.plain import plain
from ..results.result import Result, with_evaluations
from ..results.summary import summarise
from ..storage.evaluations_csv import as_csv
from ..storage.folder import RESULT, RunFolder, read_run_info
from ..storage.recovery import recover

_ROWS_AT_ONCE = 1000


class _Ending(msgspec.Struct):
    """The fields of a stored result that say how its run ended."""

    success: bool
    message: str
    reason: str
    unreported: int = 0


class _StoredState(RunState):
    """A run that is only looked at."""

    @property
    def finished(self) -> bool:
        return True

    def _states(self) -> NoReturn:
        raise TypeError("a run that is only looked at is not stored again")


def load(run_dir: str | os.PathLike[str]) -> Result:
    """The result of the run in this folder, with its evaluations. It changes nothing and runs none of your code.

    The run may have ended, have been killed, or still be running. Unless it has ended, `reason` is "running".

    Args:
        run_dir: The folder that a run was given as its `run_dir`, or that `islands run` made.

    Raises:
        InputError: It is no run folder, or its run has not begun.
    """
    if not isinstance(run_dir, str | os.PathLike):
        raise InputError(f"run_dir must be the path of a folder; got {run_dir!r:.80}")
    folder = RunFolder(path := Path(run_dir).expanduser())
    progress, stored = read_status(path)
    folder.info = info = read_run_info(path)
    if (recovery := recover(folder, None)).saved is None:
        raise InputError(f"the run in {path} has not begun; try again in a moment")
    state = _StoredState(info.description, recovery.saved, recovery.log)
    try:
        ending = msgspec.convert(stored, _Ending)
    except msgspec.ValidationError as error:
        raise InputError(f"{path / RESULT} is damaged ({error!s:.100}); resuming the run writes it again") from None
    has_ended = progress.state == "ended" and stored["nfev"] == state.statistics.nfev
    if has_ended and (front := state.front()) is not None:
        front.rebuild(state.evaluations())
    result = summarise(state, "running", [progress.remark] if progress.state == "dead" else [])
    # Hosts and the cause of the end are only in the result that the run wrote.
    changes = msgspec.structs.asdict(ending) if has_ended else {}
    if progress.state not in ("ended", "dead"):
        changes |= {"message": "running", "unreported": ending.unreported}
    islands = [
        dataclasses.replace(island, host=row["host"], missing=row["missing"])
        for island, row in zip(result.islands, stored.get("islands", ()), strict=False)
    ]
    dropped = stored.get("dropped_messages", 0)
    result = dataclasses.replace(result, islands=islands or result.islands, dropped_messages=dropped, **changes)
    return with_evaluations(result, recovery.log.view(), info.description)


def csv_blocks(result: Result) -> Iterator[bytes]:
    """A result's evaluations as CSV in UTF-8. A missing value is an empty cell, and an array is a JSON list."""
    table, space = result.evaluations, result._description.space
    writers = [_same, *(_variable_writer(space, index) for index in range(len(space.variables)))]
    writers += [_cell] * (len(table.dtype.names or ()) - len(writers))
    yield as_csv([table.dtype.names or ()])
    for start in range(0, len(table), _ROWS_AT_ONCE):
        yield as_csv(map(operator.call, writers, row) for row in table[start : start + _ROWS_AT_ONCE].tolist())


def _same(value: Any) -> Any:
    return value


def _variable_writer(space: Space, index: int) -> Callable[[Any], Any]:
    """The table has NaN where a variable is inactive, and so has floats for its integers."""
    if not space.is_conditional(index):
        return _same
    variable = space.variables[index]
    is_whole = isinstance(variable, Integer) or (
        isinstance(variable, Choice) and set(map(type, variable.options)) == {int}
    )
    return lambda value: "" if isinstance(value, float) and math.isnan(value) else int(value) if is_whole else value


def _cell(value: Any) -> Any:
    if isinstance(value, np.ndarray):
        return json.dumps(plain(value))
    return "" if value is None or (isinstance(value, float) and math.isnan(value)) else value
