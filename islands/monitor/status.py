"""Reads the status of a run from its folder, and asks the run to stop through its folder."""

import time
from pathlib import Path
from typing import Any

import msgspec

from ..archipelago.plan import Description
from ..errors import InputError, IslandsError
from ..storage.files import UnreadableError, exists, read_json
from ..storage.folder import BEST, RESULT, RUN, STOP, STOP_AFTER_CALLS, read_checkpoint, read_run_info
from ..storage.lock import is_held
from .progress import Progress, RunPhase, progress_of

_ACKNOWLEDGE_SECONDS = 3.0
_POLL_SECONDS = 0.05


def read_status(path: Path) -> tuple[Progress, dict[str, Any]]:
    """Returns the run's progress, and its result so far as plain data, which is empty if the run has not begun."""
    was_held = is_held(path)
    if was_held and not (exists(path / RUN) and exists(path / RESULT)):
        return Progress("waiting", "for the run to begin"), {}
    info = read_run_info(path)
    description = info.description
    try:
        result = read_json(path / RESULT)
        state: RunPhase = "ended"
        remark = ""
        # The lock is tested before and after, since a run may begin or end while the file is read.
        if result["reason"] == "running" and info.source.command == "optimizer":
            state, remark = "waiting", "for its Optimizer to be asked or told"
        elif result["reason"] == "running" and (was_held or is_held(path)):
            age = max(0.0, time.time() - (path / RESULT).stat().st_mtime)
            state, remark = "running", f"as saved {age:,.0f} s ago"
        elif result["reason"] == "running":
            state, remark = "dead", "it was killed, or its machine stopped; it can be resumed"
        if state != "ended" and description.objectives is None:
            result |= _newer_best(path, result, description)
        return progress_of(result, description, state, _flagged(path, description), remark), result
    except InputError:
        raise
    except (OSError, ValueError, KeyError, RecursionError, msgspec.ValidationError) as error:
        raise InputError(
            f"{path / RESULT} is missing or damaged ({error!s:.100}); resuming the run writes it again"
        ) from None


def request_stop(path: Path, wait: bool = False) -> bool:
    """Asks the run to stop, and returns whether it has answered. If not, it stops when its current call returns."""
    if not is_held(path):
        raise IslandsError(f"the run in {path} is not running: its state is {read_status(path)[0].state}")
    request = path / (STOP_AFTER_CALLS if wait else STOP)
    try:
        request.touch()
    except OSError as error:
        raise IslandsError(f"cannot write to {path}: {error.strerror}; stop the run as the user who owns it") from None
    deadline = time.monotonic() + _ACKNOWLEDGE_SECONDS
    while exists(request) and is_held(path):
        if time.monotonic() >= deadline:
            return False
        time.sleep(_POLL_SECONDS)
    return True


def _newer_best(path: Path, result: dict[str, Any], description: Description) -> dict[str, Any]:
    """Returns the fields of the result that best.json improves on, since that file is written more often."""
    try:
        stored = read_json(path / BEST)
        best = {key: stored[key] for key in ("x", "fun", "violation")}

        def rank(point: dict[str, Any]) -> tuple[float, float]:
            return point["violation"], description.sign * point["fun"]

        if result["fun"] is None or rank(best) < rank(result):
            return best | {"feasible": not best["violation"]}
    except UnreadableError:
        raise
    except (ValueError, KeyError, TypeError):
        pass
    return {}


def _flagged(path: Path, description: Description) -> list[int]:
    checkpoint = read_checkpoint(path, description)
    statuses = sorted((status for _, status in checkpoint.statuses), key=lambda s: s.stint) if checkpoint else []
    return [island for island, flag in {status.id: status.flag for status in statuses}.items() if flag]
