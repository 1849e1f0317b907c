"""The default search for several objectives: a portfolio whose arms all work on one elite. See docs/auto.md."""

import math

import numpy as np

from ...evaluation.pareto import spread_evenly
from ...evaluation.record import Evaluations
from ...evaluation.sample import Sample
from ...serialization import Floats, State
from ..auto.portfolio import Auto, BasePortfolio, Portfolio
from ..parameters import MOST_MODELLED_VARIABLES
from ..search import Context, Emigrant, Pace, Proposal, Replaced
from ..state import StatefulList
from ..surrogate.archive import NO_RUN
from . import parameters as p
from .arm import FrontArm, OperatorArm, SampleArm, SharedState
from .elite import Elite
from .model_arm import ModelArm
from .scalar_arms import DescentArm, PortfolioArm, SweepArm
from .variation import OPERATORS, Variation

_KEY_STRIDE = 64
"""A batch's key is the index of its arm, plus this many times the number that the arm has given the batch."""


class FrontPortfolio(BasePortfolio):
    """Moves the budget towards the arms that have lately gained the most hypervolume for each evaluation."""

    finds_fronts = True
    usual_migrants = p.MIGRANTS
    state_version = 1 + Portfolio.state_version  # its arms hold such searches

    def __init__(self, settings: Auto, context: Context) -> None:
        super().__init__(settings, context)
        self.elite, self.variation = Elite(context), Variation(context)
        self._shared = shared = SharedState(context, self.elite, self.variation, self.archive)
        self._sample = SampleArm(shared)
        arms = [
            self._sample,
            ModelArm(shared),
            PortfolioArm(shared),
            *(OperatorArm(shared, operator) for operator in OPERATORS),
            *(PortfolioArm(shared, end) for end in range(context.objectives)),
            DescentArm(shared),
            SweepArm(shared),
        ]
        self.arms = StatefulList[FrontArm](arms)
        self.clocks = np.array([math.inf, *(1 / arm.floor for arm in self.arms[1:])])
        """Each arm's evaluations, divided by its share at the time. The one that is behind goes next."""
        self.now = 0.0
        """The clock of the arm that went last. An arm that was not ready resumes from here, and does not catch up."""
        self.gains, self.costs = np.zeros((2, len(self.arms)))
        """Each arm's recent gains in hypervolume, and the evaluations that they cost. Both fade."""
        self.has_constraints = False
        self.sent: Floats = np.empty(0)
        """The first objective of each member that has left as a migrant."""
        self._update_shared_state()

    @property
    def size(self) -> int:
        return len(self.elite.members)

    @property
    def takes_migrants(self) -> bool:
        return True

    @property
    def front_gain(self) -> float:
        return self.elite.gained

    def set_pace(self, pace: Pace) -> None:
        super().set_pace(pace)
        self._update_shared_state()

    def ask(self) -> Proposal:
        if self._sample.is_needed:
            return Proposal(self._sample.ask()[0], 0, self._sample.name)
        index = next(index for index in self.clocks.argsort(kind="stable").tolist() if self.arms[index].is_ready)
        arm = self.arms[index]
        points, number = arm.ask()
        rates = self.gains / (self.costs + self._cube.dimension)
        self.now = max(self.now, self.clocks[index])
        self.clocks[index] = self.now + len(points) / (arm.floor + (rates[index] and rates[index] / rates.sum()))
        return Proposal(points, index + _KEY_STRIDE * number, arm.name)

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        (number, index), count = divmod(key, _KEY_STRIDE), len(evaluations)
        gains = self._learn(evaluations, evaluations.constraints)
        if index:
            fading = math.exp(-count / (p.MEMORY * self._cube.dimension + p.MEMORY_SHARE * self.evaluations))
            self.gains *= fading
            self.costs *= fading
            self.gains[index] += min(gains.sum(), p.FARTHEST)
            self.costs[index] += count
        self.arms[index].tell(number, evaluations, gains)
        return self._ends_generation(count, self._shared.uses_models)

    def news(self, key: int, evaluations: Evaluations) -> int | None:
        """While it uses models, every evaluation is of use to every island."""
        return NO_RUN if self._shared.uses_models else None

    def receive_news(self, topic: int, sample: Sample, constraints: Floats) -> None:
        self._learn(sample, constraints)

    def note_starts(self, evaluations: Evaluations) -> None:
        self._learn(evaluations, evaluations.constraints)

    def emigrants(self, count: int, choice: Emigrant) -> Sample:
        """Return members that have not been sent before, spread over the front."""
        members = self.elite.members
        if choice == "random" or not self.elite.is_feasible:
            return members.take(self.rng.permutation(len(members))[:count])
        rows = np.flatnonzero(~np.isin(members.values, self.sent))
        rows = rows[spread_evenly(self.elite.objectives[rows], count)]
        self.sent = np.append(np.intersect1d(self.sent, members.values), members.values[rows])
        return members.take(rows)

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        self.elite.add(migrants)
        if self._shared.uses_models:
            self.archive.add(migrants.take(~self.archive.has(migrants.points)))

    def optima(self) -> Sample:
        members = self.elite.members
        return members.take(spread_evenly(self.elite.objectives, p.MIGRANTS)) if self.elite.is_feasible else members

    def restore(self, state: State) -> None:
        super().restore(state)
        self._update_shared_state()

    def _learn(self, sample: Sample, constraints: Floats) -> Floats:
        if self._shared.uses_models:
            self.archive.add(sample, constraints)
        self.evaluations += len(sample)
        self.has_constraints |= bool(constraints.size)
        self._update_shared_state()
        return self.elite.add(sample)

    def _update_shared_state(self) -> None:
        shared, n, budget = self._shared, self._cube.dimension, self._context.max_evals
        is_small = self.evaluations < p.MODELLED_OPENING * n if budget is None else budget <= p.MODELLED_BUDGET
        shared.uses_models = n <= MOST_MODELLED_VARIABLES and (is_small or self._pace.is_slow)
        shared.pace, shared.evaluations, shared.has_constraints = self._pace, self.evaluations, self.has_constraints
