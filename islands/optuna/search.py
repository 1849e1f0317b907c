"""An `Optimizer` that is fed from a study's trials. The same requests bring it to the same state in every process."""

import math
from collections import deque
from collections.abc import Mapping, Sequence
from typing import Any, cast

import numpy as np
from optuna.study import StudyDirection
from optuna.trial import FrozenTrial, TrialState

from ..algorithms.search import Pace
from ..archipelago.migration import Migrants
from ..evaluation.sample import Sample
from ..optimizer import Optimizer, Trial
from .records import Request
from .space import Point, StudySpace, constraints_of, value_at_share

_MOST_POINTS = 5000
"""Then a new search begins from the results, which bounds the time that a process needs to catch up."""
_MOST_REPEATS = 30
"""After so many points in a row that differ from finished trials only in unused parameters, a random one is taken."""
_PACE_REQUESTS = 50
"""The search plans for the most trials that were pending at one of the last so many requests."""
_LOST_AFTER = 20
"""A trial is taken to be lost when each worker has begun so many later ones."""
_SAME = 1e-6
"""The relative difference by which the arithmetic of two hosts may set a point apart."""


class _OpenOptimizer(Optimizer):
    """Also takes a number of workers that changes, and the results of points that it did not give."""

    def set_workers(self, workers: int) -> None:
        self._driver.islands[0].set_pace(Pace(workers, is_slow=True))  # slow calls get models, whatever the budget

    def add(self, x: Sequence[float], values: Sequence[float], violation: float) -> None:
        point, objectives = self._plan.problem.space.encode(x), np.array([values]) if len(values) > 1 else None
        sample = Sample(point[None], np.array(values[:1]), np.array([violation]), objectives=objectives)
        self._driver.islands[0].receive(Migrants(0, 0, sample.valid()))


class Search:
    """One search of one space, which starts from the trials that had finished at its first request."""

    def __init__(self, first: Request, trials: Mapping[int, FrozenTrial], directions: Sequence[StudyDirection]) -> None:
        self.token = ""
        """That of its last request."""
        self._signs = [-1 if direction == StudyDirection.MAXIMIZE else 1 for direction in directions]
        self._trials, self._unfinished = 0, set[int]()
        self._finished = self._newly_finished(first, trials)
        self._trials, self._unfinished = first["trials"], set(first["unfinished"])
        self.space = StudySpace.of(self._finished)
        self._rng = np.random.default_rng([first["seed"] or 0, first["trial"]])
        self._pending: dict[int, tuple[Trial, int]] = {}
        """By the number of Optuna's trial: its point, and the index of its request."""
        self._loads: deque[int] = deque([1], _PACE_REQUESTS)
        self._points = 0
        self._answers: dict[tuple[str, ...], dict[tuple[float, ...], Any]] = {}
        """Those of complete trials, by the names and then the values of the parameters that they used."""
        for trial in self._finished:
            self._note(trial)
        known = [(x, self._answer(trial)) for trial in self._finished if (x := self._whole_point(trial))]
        self._optimizer = _OpenOptimizer(
            # Optuna allows names that Islands does not.
            {f"x{index}": variable for index, variable in enumerate(self.space.variables.values())},
            max_evals=2 * _MOST_POINTS,
            objectives=len(directions) if len(directions) > 1 else None,
            known=known or None,
            seed=int(self._rng.integers(2**63)),
        )

    def can_take(self, request: Request, trials: Mapping[int, FrozenTrial]) -> bool:
        """False if the space has changed, or the search has run for long enough."""
        new = self._newly_finished(request, trials)
        return self._points < _MOST_POINTS and (
            all(map(self.space.describes, new)) or StudySpace.of(self._finished + new) == self.space
        )

    def ask(self, request: Request, trials: Mapping[int, FrozenTrial]) -> Point | None:
        """Take the results that were in at this request, and give its point. None if there is no new one."""
        for trial in self._newly_finished(request, trials):
            self._take(trial)
        self.token, self._trials, self._unfinished = request["token"], request["trials"], set(request["unfinished"])
        for number, (lost, index) in list(self._pending.items()):
            if request["index"] - index > _LOST_AFTER * max(self._loads):
                del self._pending[number]
                self._optimizer.tell(lost, math.nan)
        self._loads.append(len(self._pending) + 1)
        self._optimizer.set_workers(max(self._loads))
        for _ in range(_MOST_REPEATS):
            if (asked := self._optimizer.ask()) is None:
                break
            self._points += 1
            point = self._point(asked)
            if (answer := self._known_answer(point)) is None:
                self._pending[request["trial"]] = asked, request["index"]
                return point
            self._optimizer.tell(asked, answer)
        return None

    def repeat(self, request: Request, trials: Mapping[int, FrozenTrial]) -> bool:
        """Make a stored request again. False if it gives another point, as it may in another version of Islands."""
        if not self.can_take(request, trials):
            return False
        own, stored = self.ask(request, trials) or {}, request["point"] or {}
        return own.keys() == stored.keys() and all(math.isclose(own[n], stored[n], rel_tol=_SAME) for n in own)

    def _newly_finished(self, request: Request, trials: Mapping[int, FrozenTrial]) -> list[FrozenTrial]:
        numbers = self._unfinished.union(range(self._trials, request["trials"])).difference(request["unfinished"])
        return [trials[number] for number in sorted(numbers) if number in trials]

    def _take(self, trial: FrozenTrial) -> None:
        self._finished.append(trial)
        asked = self._pending.pop(trial.number, (None,))[0]
        self._note(trial, asked)
        answer = self._answer(trial)
        if asked is not None:
            self._optimizer.tell(asked, answer)
        elif isinstance(answer, dict) and (x := self._whole_point(trial)):
            violation = sum(max(value, 0.0) for value in answer["constraints"])
            self._optimizer.add(x, np.atleast_1d(answer["value"]).tolist(), violation)

    def _point(self, asked: Trial) -> Point:
        return dict(zip(self.space.distributions, cast(Point, asked.x).values(), strict=True))

    def _note(self, trial: FrozenTrial, asked: Trial | None = None) -> None:
        if trial.state != TrialState.COMPLETE:
            return
        point = self.space.locate(trial) if asked is None else self._point(asked)
        # A trial from before the search may lack a parameter because the objective did not yet have it.
        if point is not None and (asked is not None or len(point) == len(self.space.distributions)):
            names = tuple(sorted(trial.params))
            self._answers.setdefault(names, {})[tuple(point[name] for name in names)] = self._answer(trial)

    def _known_answer(self, point: Point) -> Any:
        found = (answers.get(tuple(point[name] for name in names)) for names, answers in self._answers.items())
        return next((answer for answer in found if answer is not None), None)

    def _whole_point(self, trial: FrozenTrial) -> list[float] | None:
        """The parameters that it did not use are drawn, so that the models see no pattern in them."""
        point, distributions = self.space.locate(trial), self.space.distributions
        if not point or (trial.state != TrialState.COMPLETE and len(point) < len(distributions)):
            return None
        for name, own in distributions.items():
            if name not in point:
                share = self._rng.random()
                point[name] = share if own is None else own.to_internal_repr(value_at_share(share, own))
        return [point[name] for name in distributions]

    def _answer(self, trial: FrozenTrial) -> Any:
        """What the optimizer is told, with every objective to be minimised.

        A pruned trial counts as failed. Its last value is not comparable with final ones, and misleads the models.
        """
        if trial.state != TrialState.COMPLETE:
            return math.nan
        values = [sign * value for sign, value in zip(self._signs, trial.values, strict=True)]
        if not all(map(math.isfinite, values)):
            return math.nan
        constraints = constraints_of(trial)
        return {
            "value": values if len(values) > 1 else values[0],
            "constraints": [constraints.get(name, 0.0) for name in self.space.constraints],
        }
