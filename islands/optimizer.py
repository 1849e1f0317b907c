"""Ask and tell: a run whose caller makes the evaluations."""

import contextlib
import math
import operator
import threading
import time
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from msgspec.structs import replace
from numpy.typing import ArrayLike

from .archipelago.lockstep import LockStep
from .archipelago.plan import Plan
from .config.arguments import plan_from_arguments, read_same_values
from .config.known import with_known
from .config.seeds import Seed, read_seed
from .errors import InputError, IslandsError, ObjectiveError
from .evaluation.inline import InlineWorker
from .evaluation.record import Evaluations, Trials
from .hints import AlgorithmLike, Bounds, Constraints, KnownResults, Points, TopologyLike
from .problem.fit import Loss
from .problem.known import KNOWN
from .results.point import Point
from .results.result import Result
from .results.summary import summarise
from .runs.drive import count_workers, folder_path
from .serialization import Floats
from .storage.checkpoints import Checkpointer, StorageOptions
from .storage.folder import RunFolder, Source, stored_islands
from .storage.log import EvaluationLog
from .storage.recovery import Recovery, recover

_LOCK_SECONDS = 60.0
"""How long to wait while other processes ask or tell in the same folder."""
_MOST_NAMED = 10


@dataclass(frozen=True, eq=False)
class Trial:
    """A point to evaluate.

    Attributes:
        id: A number that no other trial of the run has. `tell` takes it in the place of the trial.
        x: What `minimize` would pass to the objective: a dict if the variables have names, and otherwise an array.
    """

    id: int
    x: Point
    _run: str = field(repr=False)


class _Told:
    """Stands for the objective, so that what the caller tells is read just as what an objective returns."""

    def __init__(self) -> None:
        self.__qualname__ = "what an Optimizer is told"
        self.value: Any = None

    def __call__(self, x: Any) -> Any:
        value, self.value = self.value, None
        if isinstance(value, Exception):
            raise value
        return value


class Optimizer:
    """Gives points to evaluate and takes their values back, for evaluations that happen elsewhere.

    >>> import islands
    >>> optimizer = islands.Optimizer([(-5, 5)], max_evals=100, seed=1)
    >>> while trial := optimizer.ask():
    ...     optimizer.tell(trial, (trial.x[0] - 1) ** 2)
    >>> round(float(optimizer.result().x[0]), 3)
    1.0

    Any number of trials may be pending, and they may be told in any order, from any thread. If each is told before
    the next is asked for, the search is that of `minimize` with the same arguments, except that a failure
    which is told always stands.

    Args:
        workers: How many trials you expect to have pending at once. The default search plans for so many, and
            algorithms that wait for whole generations get enough islands for them.
        run_dir: Keep the run in this folder, or carry on the one that is there. Every `ask` and `tell` is on disk
            when it returns, and several processes may use the folder at once.
        sync: Make the search independent of the order of the results, at the price of waiting for each generation.
        least_squares: Make it a fit, whose trials are told their residuals.

    The other arguments are those of `minimize` and `least_squares`. The functions in `constraints` and `equalities`
    are called in `tell`, and `ask` gives no point that breaks one of the `preconditions`.
    """

    def __init__(
        self,
        bounds: Bounds,
        x0: Points | None = None,
        *,
        max_evals: float | None = None,
        target: float | None = None,
        algorithm: AlgorithmLike | Sequence[AlgorithmLike] = "auto",
        topology: TopologyLike | None = None,
        n_islands: int | None = None,
        workers: int = 1,
        sync: bool = False,
        seed: Seed = None,
        constraints: Constraints = (),
        equalities: Constraints = (),
        equality_tolerance: float = 1e-4,
        preconditions: Constraints = (),
        integrality: ArrayLike | None = None,
        objectives: int | Sequence[str] | None = None,
        maximize: bool | Sequence[bool] | Sequence[str] = False,
        noisy: bool = False,
        run_dir: str | Path | None = None,
        log_evaluations: bool = False,
        known: KnownResults | None = None,
        same_values: bool = False,
        least_squares: bool = False,
        sigma: ArrayLike | None = None,
        loss: Loss = "linear",
        f_scale: float = 1.0,
        absolute_sigma: bool = False,
        data: ArrayLike | None = None,
    ) -> None:
        options = {
            name: value for name, value in locals().items() if name not in ("self", "run_dir", "log_evaluations")
        }
        self._same_values = read_same_values(options.pop("same_values"))
        options["workers"], path = count_workers(workers), folder_path(run_dir)
        self._workers: int = options["workers"]
        if log_evaluations and path is None:
            raise InputError("the evaluations are logged in the run folder; give one")
        self._told = _Told()
        islands, options["seed"] = stored_islands(path), read_seed(seed, path)
        plan = plan_from_arguments(self._told, default_islands=islands, **options)
        plan = with_known(plan, resumed=islands is not None)
        self._plan = plan.described(stop=replace(plan.description.stop, max_time=None))
        self._plan.warn_of_bias()
        self._worker = InlineWorker(plan.problem)
        self._lock = threading.RLock()
        self._asked_at: dict[int, float] = {}
        self._folder = None if path is None else RunFolder(path, _LOCK_SECONDS)
        self._source = Source("optimizer", log_evaluations=bool(log_evaluations))
        self._checkpointer: Checkpointer | None = None
        self._revision: bytes | None = None
        if self._folder is None:
            self._begin(self._plan, Recovery(None, EvaluationLog()))
        with self._up_to_date():
            if not self._revision:
                self._store()
        self._same_values = False  # it does not vouch for what another process changes later

    def ask(self) -> Trial | None:
        """The next point to evaluate.

        None if the budget has been handed out, a stop rule has ended the run, or the search must wait for pending
        trials. The default search waits only when every point of a discrete space is pending or known.
        """
        with self._up_to_date():
            if (trials := self._driver.ask(1)) is None:
                return None
            number = trials.ids.item(0)
            self._pending[number] = trials.points[0]
            self._store()
            self._asked_at[number] = time.monotonic()
            return self._trial(number)

    def tell(self, trial: Trial | int, value: object) -> None:
        """Give the result of a pending trial, or of the one with this id.

        `value` is whatever an objective may return: a number, or a dict with "value", "constraints", "equalities"
        and outputs of your own. For an evaluation that failed or is lost, tell NaN or the exception.

        Raises:
            InputError: The trial is not pending, or the value cannot be read. Nothing has changed.
        """
        with self._up_to_date():
            number = self._pending_id(trial)
            evaluation = self._read(number, value)
            del self._pending[number]
            self._driver.tell(evaluation)
            self._store()

    @property
    def pending(self) -> list[Trial]:
        """The trials that have been asked for and not told, also by earlier processes with the same `run_dir`."""
        with self._up_to_date():
            return [self._trial(number) for number in sorted(self._pending)]

    def result(self) -> Result:
        """The best point so far. Its `reason` is "running" until a stop rule holds, and `nfev` counts what was told."""
        with self._up_to_date():
            return self._summary()

    def _begin(self, plan: Plan, recovery: Recovery) -> None:
        self._driver = driver = LockStep(plan, recovery.saved, log=recovery.log, workers=self._workers)
        driver.termination.hopeless_calls = math.inf  # the caller sees the failures, and decides
        self._pending: dict[int, Floats] = {
            number: point
            for island in driver.islands
            for ids, points in island.pending_trials()
            for number, point in zip(ids.tolist(), points, strict=True)
        }

    @contextlib.contextmanager
    def _up_to_date(self) -> Iterator[None]:
        """Hold the run, and load it if another process has changed it, or if the last change was not stored."""
        with self._lock, self._folder or contextlib.nullcontext():
            if (folder := self._folder) is not None and folder.revision() != self._revision:
                description = folder.description_for_resuming(self._plan.description, self._same_values)
                plan = self._plan.with_description(description)
                self._begin(plan, recovery := recover(folder, plan))
                self._checkpointer = Checkpointer(StorageOptions(folder, recovery, self._source), self._driver)
                self._revision = folder.revision()
            try:
                yield
            except BaseException as error:
                if not isinstance(error, InputError):
                    self._revision = None
                raise

    def _store(self) -> None:
        if self._folder is not None and self._checkpointer is not None:
            if not self._checkpointer.commit(self._summary()):
                raise IslandsError(
                    f"cannot write to {self._folder.given_path}, so nothing has changed; make room and repeat"
                )
            self._revision = self._folder.revision()

    def _summary(self) -> Result:
        reason = self._driver.verdict()
        self._driver.update_statistics()
        return summarise(self._driver, reason or "running")

    def _trial(self, number: int) -> Trial:
        return Trial(number, self._plan.problem.space.decode(self._pending[number]), self._driver.id)

    def _pending_id(self, trial: Any) -> int:
        if isinstance(trial, Trial) and trial._run != self._driver.id:
            raise InputError(f"trial {trial.id} is unknown: it comes from another run. Tell the optimizer that gave it")
        if isinstance(trial, bool) or not (
            isinstance(trial, Trial) or (hasattr(trial, "__index__") and not np.ndim(trial))
        ):
            raise InputError(f"tell takes a trial that ask gave, or its id; got {trial!r:.80}")
        number = trial.id if isinstance(trial, Trial) else operator.index(trial)
        if number in self._pending:
            return number
        if self._driver.islands[number % len(self._driver.islands)].has_finished(number):
            raise InputError(f"trial {number} has been told already; each trial is told once")
        ids = sorted(self._pending)
        named = ", ".join(map(str, ids[:_MOST_NAMED])) + ", ..." * (len(ids) > _MOST_NAMED)
        raise InputError(f"trial {number} is unknown; {f'the pending ones are {named}' if ids else 'none is pending'}")

    def _read(self, number: int, value: Any) -> Evaluations:
        self._told.value = value
        try:
            self._worker.submit(None, Trials(np.array([number]), self._pending[number][None]))
            evaluation = self._worker.collect()[0][1]
            self._driver.islands[number % len(self._driver.islands)].check(evaluation)
        except ObjectiveError as error:
            self._worker = InlineWorker(self._plan.problem)  # it must not hold later values to the form of this one
            raise InputError(f"trial {number} is still pending, since {error}") from None
        best = self._driver.statistics.best
        best = None if best is None or best.method == KNOWN else best  # it may have come without its constraint values
        if evaluation.all_ok and best is not None and (count := evaluation.constraints.size) != best.constraints:
            raise InputError(
                f"trial {number} is still pending, since it has {count} constraint values where earlier trials had "
                f"{best.constraints} (an equality counts twice); tell the same constraints each time, or NaN"
            )
        seconds = time.monotonic() - self._asked_at.pop(number, math.nan)
        return replace(evaluation, seconds=np.array([seconds]))
