"""What the sampler stores with each trial, and the lock that puts the requests of several processes in one order."""

import contextlib
import time
from collections.abc import Iterator, Mapping
from typing import Any, TypedDict

from optuna import Study
from optuna.trial import FrozenTrial, TrialState

from .space import Point

_KEY = "islands:1"
"""The trial's system attribute. A later version that stores something else takes another number."""
_PATIENCE_SECONDS = 10.0
"""A process that wants the lock for longer, while others wait, is taken to be dead."""
_FIRST_PAUSE, _LONGEST_PAUSE = 0.005, 0.2


class Request(TypedDict):
    """One request for a point, with all that another process needs to repeat it."""

    trial: int
    index: int
    """Its place among the requests of the study."""
    token: str
    """Unique, also among studies with one seed."""
    seed: int | None
    """Only a request that begins a search has one."""
    trials: int
    """How many trials the study had."""
    unfinished: list[int]
    point: Point | None
    """None if the search had no new point."""
    shares: list[str]
    """The parameters for which `point` has a share of the range."""


class Records:
    """The trials of one study, read past the filter that Optuna's Hyperband pruner puts before a sampler."""

    def __init__(self, study: Study) -> None:
        self._storage, self._study_id = study._storage, study._study_id

    def trials(self) -> list[FrozenTrial]:
        return self._storage.get_all_trials(self._study_id, deepcopy=False)

    def read(self, trial: FrozenTrial) -> dict[str, Any]:
        return _record(trial.number, self._storage.get_trial_system_attrs(trial._trial_id))

    def write(self, trial: FrozenTrial, fields: Mapping[str, Any]) -> None:
        self._storage.set_trial_system_attr(trial._trial_id, _KEY, {**fields, "trial": trial.number})

    @contextlib.contextmanager
    def locked(self, trial: FrozenTrial) -> Iterator[list[FrozenTrial]]:
        """Gives the trials once no other process is making a request. The next `write` for `trial` ends the lock.

        A storage has no lock of its own, so this is the one-bit algorithm of Lamport (1986): mark the trial, yield to
        marked trials with lower numbers, and wait for those with higher ones.
        """
        since: dict[int, float] = {}
        pause = _FIRST_PAUSE
        try:
            self.write(trial, {"locks": True})
            while True:
                trials = self.trials()
                rivals = {other.number: other for other in trials if _is_marked(other)}
                is_marked = rivals.pop(trial.number, None) is not None
                if not rivals and is_marked:
                    break
                if is_marked != (is_first := all(number > trial.number for number in rivals)):
                    self.write(trial, {"locks": is_first})
                    continue
                since = {number: since.get(number, time.monotonic()) for number in rivals}
                for number, start in since.items():
                    if time.monotonic() - start > _PATIENCE_SECONDS:
                        self._unmark(rivals[number])
                time.sleep(pause)
                pause = min(2 * pause, _LONGEST_PAUSE)
            yield trials
        except BaseException:
            self._unmark(trial)
            raise

    def _unmark(self, trial: FrozenTrial) -> None:
        with contextlib.suppress(RuntimeError):  # it has finished, and so its mark does not count
            self.write(trial, {"locks": False})


def requests_of(trials: list[FrozenTrial]) -> list[Request]:
    """Those of the latest search, in their order."""
    records: list[Any] = [_record(trial.number, trial.system_attrs) for trial in trials]
    requests = sorted((record for record in records if "index" in record), key=lambda record: record["index"])
    starts = [place for place, request in enumerate(requests) if request["seed"] is not None]
    return requests[starts[-1] :] if starts else []


def _record(number: int, attributes: dict[str, Any]) -> dict[str, Any]:
    """A trial that is retried, or added from another study, comes with the record of its original."""
    record: dict[str, Any] = attributes.get(_KEY, {})
    return record if record.get("trial") == number else {}


def _is_marked(trial: FrozenTrial) -> bool:
    return trial.state == TrialState.RUNNING and bool(_record(trial.number, trial.system_attrs).get("locks"))
