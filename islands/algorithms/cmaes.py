"""Active CMA-ES with restarts (Auger and Hansen 2005). Equation numbers are those of Hansen (2016), the tutorial."""

import functools
import math
from typing import Annotated, Literal, NamedTuple

import numpy as np
from msgspec import Meta

from ..evaluation.record import Evaluations
from ..evaluation.sample import FAILED, Sample
from ..serialization import Floats, Record
from . import parameters as p
from .bounds import UnitCube, fold, unfold
from .search import Context, Proposal, Replaced, Search
from .settings import MAX_POPULATION, WidthShare
from .state import Stateful

FULL_MATRIX_LIMIT = 100
"""Above this many variables only the diagonal is learnt, at linear cost (Ros and Hansen 2008)."""

FEWEST_MEMBERS = 4
_MOST_GROWTHS = 50
"""Later restarts do not raise the power of `growth`, which could overflow."""


class Rates(NamedTuple):
    """The weights and learning rates that follow from the dimension and the population, with Hansen's symbols."""

    parent_weights: Floats
    """The weights of the better half of a generation in the new mean (w)."""
    shape_weights: Floats
    """The weights in the update of the covariance: one for each member in order of rank, and last the path's."""
    parents: int
    mass: float
    """The effective number of parents (μ_eff)."""
    step_path: float
    """The learning rate of the path that sets the step size (c_σ)."""
    damping: float
    """The damping of changes in the step size (d_σ)."""
    shape_path: float
    """The learning rate of the path that shapes the covariance (c_c)."""
    rank_one: float
    """The weight of that path in the covariance (c_1)."""
    decay: float
    """The share of the covariance that one update keeps."""
    expected_length: float
    """The mean length of a standard normal vector."""
    lazy_gap: int
    """The number of updates between two factorisations of the covariance."""
    memory: int
    """The number of generations whose best values must agree for a run to have converged."""


def default_population(dimension: int) -> int:
    return 4 + int(3 * math.log(dimension))


def largest_population(dimension: int) -> int:
    usual, (least, most) = default_population(dimension), p.POPULATION_GROWTH_LIMITS
    return max(least * usual, min(most * usual, p.GENERATION_NUMBERS // dimension))


@functools.lru_cache(maxsize=256)
def rates(n: int, population: int, diagonal: bool) -> Rates:
    """Equations 49 to 58."""
    raw = math.log((population + 1) / 2) - np.log(np.arange(1, population + 1))
    parents = population // 2
    good, bad = raw[:parents], raw[parents:]
    mass, bad_mass = good.sum() ** 2 / (good @ good), bad.sum() ** 2 / (bad @ bad)
    speed = (n + 2) / 3 if diagonal else 1
    rank_one = min(1.0, speed * 2 / ((n + 1.3) ** 2 + mass))
    rank_mu = min(1 - rank_one, speed * 2 * (0.25 + mass - 2 + 1 / mass) / ((n + 2) ** 2 + mass))
    keeps_positive = (1 - rank_one - rank_mu) / (n * rank_mu)
    negative = min(1 + rank_one / rank_mu, 1 + 2 * bad_mass / (mass + 2), keeps_positive)
    weights = np.concatenate([good / good.sum(), negative * bad / -bad.sum()])
    step_path = (mass + 2) / (n + mass + 3)
    return Rates(
        parent_weights=weights[:parents],
        shape_weights=np.append(rank_mu * weights * np.where(weights < 0, n, 1), rank_one),
        parents=parents,
        mass=float(mass),
        step_path=float(step_path),
        damping=float(1 + 2 * max(0, math.sqrt((mass - 1) / (n + 1)) - 1) + step_path),
        shape_path=float((4 + mass / n) / (n + 4 + 2 * mass / n)),
        rank_one=float(rank_one),
        decay=float(1 - rank_one - rank_mu * weights.sum()),
        expected_length=math.sqrt(n) * (1 - 1 / (4 * n) + 1 / (21 * n * n)),
        lazy_gap=1 if diagonal else max(1, int(1 / (2 * n * (rank_one + rank_mu)))),
        memory=10 + math.ceil(30 * min(n, FULL_MATRIX_LIMIT) / population),
    )


class CMAESRun(Stateful):
    """One run of CMA-ES in the unit cube. After `start`, call `ask` and `tell` in turn until `done`.

    `ask` draws a generation from a normal distribution, and `tell` moves and reshapes the distribution towards the
    better points. `point` and `best` are the best point so far and its score.
    """

    def __init__(self, dimension: int, rng: np.random.Generator, diagonal: bool | None = None) -> None:
        self._n = dimension
        self._rng = rng
        self._diagonal = dimension > FULL_MATRIX_LIMIT if diagonal is None else diagonal
        self.done = True
        self.population = 0

    def start(self, mean: Floats, steps: Floats | float, population: int, least_steps: Floats | None = None) -> None:
        """Begin a run with these standard deviations. They never fall below `least_steps`, if that is given."""
        n = self._n
        self.mean = unfold(mean)
        self.sigma = 1.0
        self.scales = np.ones(n) * steps
        self.least_steps = least_steps
        self.population = population
        self.covariance = np.ones(n) if self._diagonal else np.eye(n)
        self.root = self.covariance.copy()
        self.step_path, self.shape_path = np.zeros((2, n))
        self.generation = self.updates = 0
        self.bests: list[float] = []
        self.medians: list[float] = []
        """The best and the median value of each generation. Until a point is feasible, they are violations."""
        self.spread = math.inf
        """The range of the recent values, or violations."""
        self.first_reach = self.reach = float(self.scales.mean())
        """The mean standard deviation at the start, and at the last test of convergence."""
        self.point, self.best = mean.copy(), FAILED
        self.done = False

    # This class uses `dot` and works in place, since at these sizes NumPy's calls cost more than their arithmetic.
    def ask(self) -> Floats:
        self.normals = self._rng.standard_normal((self.population, self._n))
        self.moves = self.normals * self.root if self._diagonal else self.normals.dot(self.root)
        self.steps = self.sigma * self.scales
        points = self.moves * self.steps
        points += self.mean
        self.trials = fold(points)
        return self.trials

    def tell(self, results: Sample) -> None:
        order, rate = results.order(), rates(self._n, self.population, self._diagonal)
        self._update(self.normals.take(order, 0), self.moves.take(order, 0), rate)
        self.generation += 1
        self._track_progress(results, order, rate)

    def centre(self) -> Floats:
        """Return the point at which the run takes the minimum to be."""
        return fold(self.mean.copy())

    def _update(self, normals: Floats, moves: Floats, rate: Rates) -> None:
        """Adapt the distribution. `normals` are the standard normal draws behind the `moves`, both in order of rank."""
        n, move = self._n, rate.parent_weights.dot(moves[: rate.parents])
        self.updates += 1
        self.mean += move * self.steps

        c = rate.step_path
        self.step_path *= 1 - c
        mean_normal = rate.parent_weights.dot(normals[: rate.parents])
        self.step_path += math.sqrt(c * (2 - c) * rate.mass) * mean_normal  # eq. 43
        length = math.sqrt(self.step_path.dot(self.step_path)) / rate.expected_length
        steady = length < (1.4 + 2 / (n + 1)) * math.sqrt(1 - (1 - c) ** (2 * self.updates))
        self.sigma *= math.exp(min(1.0, c / rate.damping * (length - 1)))  # eq. 44

        c = rate.shape_path
        self.shape_path *= 1 - c
        if steady:
            self.shape_path += math.sqrt(c * (2 - c) * rate.mass) * move  # eq. 45
        self._learn_shape(rate, normals, moves, 0 if steady else rate.rank_one * c * (2 - c))
        if self.least_steps is not None:
            self.scales = np.maximum(self.scales, self.least_steps / (self.sigma * self._deviations()))

    def _learn_shape(self, rate: Rates, normals: Floats, moves: Floats, lost: float) -> None:
        """Adapt the covariance. `lost` makes up for the variance that a paused path does not contribute."""
        weights, bad = rate.shape_weights.copy(), normals[rate.parents :]
        weights[rate.parents : -1] /= np.vecdot(bad, bad) + 1e-9  # eq. 46
        rows = np.concatenate((moves, self.shape_path[None]))
        self.covariance *= rate.decay + lost
        if self._diagonal:  # eq. 47
            self.covariance += weights.dot(rows * rows)
            self.root = np.sqrt(np.maximum(self.covariance, 1e-300, out=self.covariance))
            return
        self.covariance += (rows.T * weights).dot(rows)
        if self.updates % rate.lazy_gap == 0:
            try:
                self.root = self._root()
            except np.linalg.LinAlgError:
                self.done = True

    def _root(self) -> Floats:
        # A triangular root searches as well as the symmetric one (Krause et al. 2016), at a tenth of the cost.
        return np.linalg.cholesky(self.covariance).T  # type: ignore[return-value]

    def _deviations(self) -> Floats:
        return np.sqrt(np.maximum(self.covariance if self._diagonal else self.covariance.diagonal(), 1e-300))

    def _track_progress(self, results: Sample, order: np.ndarray, rate: Rates) -> None:
        """Keep the best point, and test now and then whether the run has converged or is getting nowhere."""
        leader = results.score(order.item(0))
        if leader < self.best:
            if self.best.is_infeasible and not leader.is_infeasible:
                self.bests, self.medians, self.spread = [], [], math.inf
            self.point, self.best = self.trials[order[0]].copy(), leader
        middle = results.score(order.item(rate.parents))
        best, median = leader.value, middle.value
        if middle.violation:
            best, median = leader.on_scale_of(self.best), middle.on_scale_of(self.best)
        self.bests.append(best)
        self.medians.append(median)
        if self.generation % p.CONVERGENCE_INTERVAL:
            return
        recent = self.bests[-rate.memory :]
        latest, (least, most) = recent[-p.SPREAD_GENERATIONS :], p.STEP_LIMITS
        self.spread = max(max(latest), median if self.least_steps is None else best) - min(latest)
        flat = len(recent) == rate.memory and not max(recent) - min(recent) > p.CONVERGED_SPREAD * abs(best)
        self.reach = self.sigma * float(self._deviations().dot(self.scales)) / self._n
        self.done = self.done or flat or not least < self.reach < most or self._stagnates(rate)

    def _stagnates(self, rate: Rates) -> bool:
        """Whether the best and the median values of the last 30% of a window are no better than those of the first."""
        # The last 20% of a run and the two parts of 30% are those of Hansen (2016).
        window = max(p.STAGNATION_WINDOW[0] + p.STAGNATION_WINDOW[1] * rate.memory, self.generation // 5)
        if self.generation % p.STAGNATION_INTERVAL or len(self.bests) < window:
            return False
        kept = min(window, p.LONGEST_STAGNATION_WINDOW)
        del self.bests[:-kept], self.medians[:-kept]
        part = len(self.bests) * 3 // 10
        return all(
            sorted(past[-part:])[part // 2] >= sorted(past[:part])[part // 2] for past in (self.bests, self.medians)
        )


def least_steps(integer: np.ndarray, width: Floats) -> Floats | None:
    """For each integer axis, the standard deviation at which a few points of a generation still try another integer."""
    if not integer.any():
        return None
    least, most = p.INTEGER_STEP
    return np.where(integer, min(most, least + 1 / np.count_nonzero(integer)) / np.maximum(width, 1), 0.0)


class CMAES(Record, frozen=True):
    """The settings of CMA-ES, the covariance matrix adaptation evolution strategy, with restarts.

    Pass an instance to `minimize` as `algorithm`. It suits badly scaled problems whose variables interact.

    Attributes:
        population: The number of points in each generation of the first run (λ). The default is 4 + 3 ln n for n
            variables.
        step: The standard deviation with which each run begins, as a share of each variable's range (σ₀).
        growth: The factor by which the population grows at each restart.
        covariance: "full" learns how the variables interact. "diagonal" learns only their scales, at a cost that is
            linear in their number. "auto" is "full" for up to 100 variables.
    """

    population: Annotated[int, Meta(ge=FEWEST_MEMBERS, le=MAX_POPULATION)] | None = None
    step: WidthShare = 0.2
    growth: Annotated[float, Meta(ge=1, le=100)] = 2.0
    covariance: Literal["auto", "full", "diagonal"] = "auto"


class CovarianceAdaptation(Search):
    """Active CMA-ES with restarts and growing populations; learns scaling and rotation (Hansen 2016)."""

    Settings = CMAES
    state_version = 3
    _settings: CMAES

    def __init__(self, settings: CMAES, context: Context) -> None:
        super().__init__(settings, context)
        self._cube = UnitCube(context.lower, context.upper)
        diagonal = None if settings.covariance == "auto" else settings.covariance == "diagonal"
        self.run = CMAESRun(self._cube.dimension, self.rng, diagonal)
        self.restarts = 0
        self.lead: Floats | None = None
        """A migrant that is better than anything this island has seen. The next run starts there."""
        self.best = FAILED

    def ask(self) -> Proposal:
        if self.run.done or (self.lead is not None and self.run.generation == 1):
            self._restart()
        return Proposal(self._cube.to_box(self.run.ask()))

    def tell(self, key: int, evaluations: Evaluations) -> bool:
        self.run.tell(evaluations)
        self.population = evaluations.copy()
        self.best = min(self.best, self.run.best)
        self.restarts += self.run.done
        return True

    def immigrate(self, migrants: Sample, replace: Replaced) -> None:
        """A distribution has no members to replace, so migrants are only passed on, or mark where to restart."""
        super().immigrate(migrants, replace)
        row = migrants.best()
        if migrants.score(row) < self.best:
            self.lead, self.best = self._cube.from_box(migrants.points[row]), migrants.score(row)

    def _restart(self) -> None:
        settings, n = self._settings, self._cube.dimension
        first = settings.population or default_population(n)
        population = min(
            first * settings.growth ** min(self.restarts, _MOST_GROWTHS), max(first, largest_population(n))
        )
        mean, self.lead = self.rng.random(n) if self.lead is None else self.lead, None
        self.run.start(mean, settings.step, int(population), least_steps(self._context.integer, self._cube.width))
