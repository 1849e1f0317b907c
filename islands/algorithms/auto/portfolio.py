"""The default search: a portfolio that moves its budget towards whatever makes progress. See docs/auto.md."""

import math

from ...evaluation.record import Evaluations
from ...evaluation.sample import FAILED, Sample
from ...serialization import Record, State
from ..bounds import UnitCube
from ..search import Context, Emigrant, Proposal, Replaced, Search
from .arms import LEAST_GAIN, Arm, LocalArm
from .cmaes_arms import EvolutionArm, NarrowArm, WideArm
from .optima import Optima

# In the order local, narrow, wide, evolution.
_SHARES = (0.45, 2.5, 1.2, 2.6)
"""Of the budget, while no arm is ahead."""
ARMS = len(_SHARES)
_LOCAL = 0
_FIRST_SAMPLE = 20
"""The points that are drawn at random before the arms begin, less those that are known already."""
_SAMPLE_KEY = -1

_IMPROVING = 8.0
"""What is added to the factor on an arm's share when it improves the best. It fades within a few batches."""
_FINDER = 2.0
"""The factor on the share of the arm that last found a better point in a new place."""
_SIDELINE = 0.1
"""The factor on the share of an arm that other islands specialise in."""
_GENERATION = 30
"""Evaluations, which grow with an arm's share. So an island of small batches keeps up, and an improving one leads."""


class Auto(Record, frozen=True):
    """`auto` has no settings."""


class Portfolio(Search):
    """The default: local search, CMA-ES and differential evolution, with the budget going to what works.

    Each arm can have a batch pending. When all have one, further narrow arms are added, so there is always a point.
    """

    Settings = Auto
    concurrent = True
    state_version = 2
    fixed = ("population", "arms")

    def __init__(self, settings: Auto, context: Context) -> None:
        super().__init__(settings, context)
        self._cube = UnitCube(context.lower, context.upper)
        self.store = store = Optima(self._cube, self.rng)
        self.arms: list[Arm] = [kind(context, store) for kind in (LocalArm, NarrowArm, WideArm, EvolutionArm)]
        pairs = zip(_SHARES, self._specialities(), strict=True)
        self._shares = [share * (1 if own else _SIDELINE) for share, own in pairs]
        self.pending: list[int] = []
        """The keys of the batches that are being evaluated. That of an arm's batch is the arm's number."""
        self.sampled = 0
        self.clocks: list[float] = []
        """Each arm's evaluations, divided by its share at the time. The one that is behind goes next."""
        self.heat = [0.0] * ARMS
        self.finder = -1
        self.sent = FAILED
        self.generation_evals = 0

    @property
    def size(self) -> int:
        """That of the first sample."""
        return _FIRST_SAMPLE

    def ask(self) -> Proposal:
        if not self.clocks and self.sampled >= _FIRST_SAMPLE:
            self._set_clocks()
        if self.clocks:
            key = self._next_arm()
            proposal = Proposal(self.arms[key].ask(), key, self.arms[key].name)
        else:
            count = 1 if self.pending else _FIRST_SAMPLE - self.sampled
            proposal = Proposal(
                self._cube.to_box(self.rng.random((count, self._cube.dimension))), _SAMPLE_KEY, "sample"
            )
        self.pending.append(proposal.key)
        return proposal

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        self.pending.remove(key)
        store, row, count = self.store, evaluations.best(), len(evaluations.ids)
        before, previous = store.best, store.best_point
        improved = (score := evaluations.score(row)) < before and store.see(evaluations.points[row], score)
        if key == _SAMPLE_KEY:
            self.sampled += count
            return True
        arm, boost = self.arms[key], 1.0
        arm.tell(evaluations)
        if key < ARMS:
            if improved and key != self.finder and len(previous) and store.apart(previous, store.best_point):
                self.finder = key
            if improved and store.best.gains_on(before, LEAST_GAIN) and not (self._context.noisy or arm.creeping):
                self.heat[key] = _IMPROVING
            else:
                self.heat[key] *= math.exp(-count / (5 * (self._cube.dimension + count)))
            boost += self.heat[key]
            self.clocks[key] += count / (
                self._shares[key] * arm.favour * boost * (_FINDER if key == self.finder else 1)
            )
        self.generation_evals += count
        if self.generation_evals < _GENERATION * (boost if key == _LOCAL else 1):
            return False
        self.generation_evals = 0
        return True

    def emigrants(self, count: int, choice: Emigrant) -> Sample:
        """The best point if it is news, and otherwise optima from the store."""
        store = self.store
        rows = self.rng.permutation(len(store.kept))[:count]
        if store.best < FAILED and (not len(rows) or (choice == "best" and store.best < self.sent)):
            self.sent = store.best
            return Sample.joined([Sample.of(store.best_point, store.best), store.kept.take(rows[1:])])
        return store.kept.take(rows)

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        self.sampled += len(migrants)
        for row, point in enumerate(migrants.points):
            if (score := migrants.score(row)) <= self.store.best:
                self.store.best_point, self.store.best = point.copy(), score
            self.store.add(point, score)

    def optima(self) -> Sample:
        store = self.store
        return (
            store.kept if store.best == FAILED else Sample.joined([Sample.of(store.best_point, store.best), store.kept])
        )

    def state(self) -> State:
        return super().state() | {"arms": [arm.state() for arm in self.arms]}

    def restore(self, state: State) -> None:
        self.arms += [NarrowArm(self._context, self.store) for _ in state["arms"][len(self.arms) :]]
        for arm, own in zip(self.arms, state["arms"], strict=True):
            arm.restore(own)
        super().restore({name: value for name, value in state.items() if name != "arms"})

    def _next_arm(self) -> int:
        """Of those with no batch pending, the one whose clock is behind; or else a further one."""
        if not self.pending:
            return self.clocks.index(min(self.clocks))
        free = [key for key in range(ARMS) if key not in self.pending and self.clocks[key] < math.inf]
        if free:
            return min(free, key=self.clocks.__getitem__)
        key = min(set(range(ARMS, len(self.arms) + 1)).difference(self.pending))
        if key == len(self.arms):
            self.arms.append(NarrowArm(self._context, self.store))
        return key

    def _specialities(self) -> list[bool]:
        """Islands specialise, since one long run of CMA-ES sees more than many short ones."""
        island, islands = self._context.place
        own = [arm % islands == island % ARMS for arm in range(ARMS)]
        own[1] = own[1] or own[3]  # the narrow arm merits more than one island in four
        # Differences of noisy values say nothing, so a local island does the next arm's work.
        return [False, own[0] or own[1], *own[2:]] if self._context.noisy else own

    def _set_clocks(self) -> None:
        """A descent needs far fewer evaluations than the others to pay, so it starts ahead."""
        n = self._cube.dimension
        pairs = zip((0, 8, 15, 15 * min(n, 10)), self._specialities(), strict=True)
        self.clocks = [float(n * (delay + (0 if own else 100))) for delay, own in pairs]
        if self._context.noisy:
            self.clocks[_LOCAL] = math.inf
