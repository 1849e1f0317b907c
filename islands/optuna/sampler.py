"""The sampler that Optuna calls."""

import threading
import uuid
import zlib
from collections import deque
from typing import Any

import numpy as np
from optuna import Study
from optuna.distributions import BaseDistribution, FloatDistribution
from optuna.samplers import BaseSampler
from optuna.trial import FrozenTrial, TrialState

from ..config.location import Location
from ..config.plan import Repeatability
from ..config.records import read_record
from ..config.seeds import Seed, read_seed
from .records import Records, Request, requests_of
from .search import Search
from .space import value_at_share

_RANDOM_TRIALS = 10
"""Trials are random until so many have finished. They show which parameters the objective has."""
_KEPT_SEARCHES = 8
"""For a sampler that serves several studies at once. Any other search is rebuilt from its study."""


class Sampler(BaseSampler):
    """Lets the default search of Islands choose the parameters of an Optuna study.

    >>> import optuna
    >>> from islands.optuna import Sampler
    >>> study = optuna.create_study(sampler=Sampler(seed=1))
    >>> study.optimize(lambda trial: (trial.suggest_float("x", -5, 5) - 1) ** 2, n_trials=30)
    >>> round(study.best_params["x"], 3)
    1.0

    Each request for a point is stored with its trial. Any process can repeat the requests, so all processes on one
    storage make one search, and a study that is loaded again goes on where it stopped.

    Args:
        seed: Makes a study repeatable, if its trials begin and end in the same order.
    """

    def __init__(self, seed: Seed = None) -> None:
        given = read_record({"seed": read_seed(seed)}, Repeatability, Location()).seed
        self._seed: int = int(np.random.default_rng(given).integers(2**53))
        self._lock = threading.Lock()
        self._searches: deque[Search] = deque(maxlen=_KEPT_SEARCHES)

    def __getstate__(self) -> dict[str, int]:
        return {"seed": self._seed}

    def __setstate__(self, state: dict[str, int]) -> None:
        Sampler.__init__(self)
        self._seed = state["seed"]

    def infer_relative_search_space(self, study: Study, trial: FrozenTrial) -> dict[str, BaseDistribution]:
        """Empty, since only `sample_independent` is told the range that a parameter has in this trial."""
        return {}

    def sample_relative(
        self, study: Study, trial: FrozenTrial, search_space: dict[str, BaseDistribution]
    ) -> dict[str, Any]:
        return {name: self.sample_independent(study, trial, name, own) for name, own in search_space.items()}

    def sample_independent(
        self, study: Study, trial: FrozenTrial, param_name: str, param_distribution: BaseDistribution
    ) -> Any:
        """The parameter's value in the trial's point, which is chosen as a whole at the first call."""
        records = Records(study)
        if "point" not in (record := records.read(trial)):
            with self._lock:
                self._choose_point(study, trial, records)
            record = records.read(trial)
        number = (record.get("point") or {}).get(param_name)
        if number is not None and param_name in record["shares"]:
            return value_at_share(number, param_distribution)
        if number is not None and param_distribution._contains(number):
            is_float = isinstance(param_distribution, FloatDistribution)
            return float(number) if is_float else param_distribution.to_external_repr(number)
        rng = np.random.default_rng([self._seed, trial.number, zlib.crc32(ascii(param_name).encode())])
        return value_at_share(rng.random(), param_distribution)

    def _choose_point(self, study: Study, trial: FrozenTrial, records: Records) -> None:
        trials = records.trials()
        results = sum(own.state in (TrialState.COMPLETE, TrialState.PRUNED) and bool(own.params) for own in trials)
        # The search cannot give a point that has the values of an enqueued trial.
        if results < _RANDOM_TRIALS or trial.system_attrs.get("fixed_params"):
            records.write(trial, {"point": None})
            return
        # This may take long, so it is done before other processes have to wait.
        requests = requests_of(trials)
        tokens = {request["token"] for request in requests}
        if search := next((kept for kept in self._searches if kept.token in tokens), None):
            self._searches.remove(search)  # an interrupt may leave it half way through a request
        search = _caught_up(search, requests, trials, study)
        with records.locked(trial) as trials:
            requests, by_number = requests_of(trials), {own.number: own for own in trials}
            if search is not None or (requests and requests[0]["token"] not in tokens):
                search = _caught_up(search, requests, trials, study)
            request = Request(
                trial=trial.number,
                index=requests[-1]["index"] + 1 if requests else 0,
                token=uuid.uuid4().hex,
                seed=None,
                trials=trials[-1].number + 1,
                unfinished=[own.number for own in trials if not own.state.is_finished()],
                point=None,
                shares=[],
            )
            if search is None or not search.can_take(request, by_number):
                request["seed"] = self._seed
                search = Search(request, by_number, study.directions)
            request["point"], request["shares"] = search.ask(request, by_number), search.space.shares
            records.write(trial, request)
        self._searches.append(search)


def _caught_up(
    search: Search | None, requests: list[Request], trials: list[FrozenTrial], study: Study
) -> Search | None:
    """The search after all these requests, of which `search` may have made the first. None if it cannot be had."""
    by_number, tokens = {trial.number: trial for trial in trials}, [request["token"] for request in requests]
    if search is not None and search.token in tokens:
        requests = requests[tokens.index(search.token) + 1 :]
    elif requests:
        search = Search(requests[0], by_number, study.directions)
    else:
        return None
    return search if all(search.repeat(request, by_number) for request in requests) else None
