"""CMA-ES that waits for no point, and that a model moves ahead between its generations (after Hansen 2019)."""

import math
from collections.abc import Callable

import numpy as np

from ...evaluation.sample import Sample
from ...serialization import Floats
from .. import parameters as p
from ..bounds import UnitCube, clip_to_unit, without_float_warnings
from ..cmaes import FEWEST_MEMBERS, CMAESRun, rates
from ..search import Context
from .archive import NO_RUN, Archive
from .kernel import one_thread
from .local_model import LocalModel, training_size
from .options import OptionChances


class GuidedRun(CMAESRun):
    """A run that gives points one at a time, and learns from whichever have come back, whoever drew them.

    Take points from `draw`, put their results into the archive under the run's `label`, and report their number to
    `count`. Once the run `is_due`, call `advance`.
    """

    def __init__(self, context: Context, archive: Archive) -> None:
        super().__init__(len(context.lower), context.rng)
        self._context, self._cube, self._archive = context, UnitCube(context.lower, context.upper), archive
        self.options = OptionChances(context)
        self._ordered = self.options.ordered_axes
        self.label = NO_RUN
        self.uses_all = False
        """Whether its models see the whole archive. Other runs' optima can then pull it back to them."""

    def start(self, mean: Floats, steps: Floats | float, population: int, least_steps: Floats | None = None) -> None:
        super().start(mean, steps, population, least_steps)
        self.options.start()
        self.mean, self.average = mean.copy(), mean.copy()
        self.first_population, self.growth = population, 1.0
        self.fresh = self.own = self.pending = self.flat_generations = 0
        """The results since the last generation, those of them that this island drew, and its pending points."""
        self.boldness = 1.0
        """The share of its generations that a model gets. It may rank well and still mislead, which lowers this."""
        self.was_led, self.level = False, self.best
        """Whether a model has moved the run since the last real generation, and a good score of that generation."""
        self.candidate: Floats | None = None
        """The model's minimum, which is the next point to be given."""

    def draw(self, count: int) -> Floats:
        points = self._drawn(count)
        if self.candidate is not None:
            points[0], self.candidate = self.candidate, None
        self.pending += count
        return points

    def count(self, results: int, are_own: bool) -> None:
        """Note that so many results are in the archive. `are_own` is False if another island drew their points."""
        self.fresh += results
        if are_own:
            self.own, self.pending = self.own + results, self.pending - results

    @property
    def is_due(self) -> bool:
        """Whether enough results are back for a generation. With many workers, that is about one for each."""
        return self.fresh >= self.population and self.own >= self.pending

    @without_float_warnings
    def advance(self, serve_workers: Callable[[], object]) -> None:
        """Make a generation of the points that have come back, and then further ones on a model that predicts well."""
        results = self._archive.sample.take(np.flatnonzero(self._archive.runs == self.label)[-self.fresh :])
        self.fresh = self.own = 0
        if len(results) < FEWEST_MEMBERS:
            return
        with one_thread():
            try:
                self._learn(results)
                if not self.done:
                    self._evolve_on_model(self._fit(len(results), serve_workers), serve_workers)
            except np.linalg.LinAlgError:
                self.done = True  # the distribution has shrunk to nothing

    def centre(self) -> Floats:
        """Return an average of its last means. Draws cannot pass a bound, so a mean near a bound is put on it."""
        near = self.sigma * self.scales * self._deviations()
        snapped = np.where(self.average < near, 0.0, np.where(1 - self.average < near, 1.0, self.average))
        return self.options.put_likeliest_into(np.where(near < p.BOUND_SNAP_STEP, snapped, self.average))

    def _learn(self, results: Sample) -> None:
        order = results.order()
        self._inject(results.points[order])
        self.generation += 1
        level = results.score(order[int(len(order) * p.PROGRESS_QUANTILE)])
        if self.was_led:
            factor = p.MODEL_USE_RISE if level < self.level else p.MODEL_USE_FALL
            self.boldness = min(1.0, max(p.LEAST_MODEL_USE, self.boldness * factor))
        self.level, self.was_led = level, False
        self.trials = results.points
        self._track_progress(results, order, rates(self._n, len(results), False))
        best, poor = results.score(order[0]), results.score(order[int(len(order) * p.CONVERGED_SHARE)])
        self.flat_generations = 0 if best.gains_on(poor, p.LEAST_GAIN) else self.flat_generations + 1
        self.done |= self.flat_generations >= p.FLAT_GENERATIONS

    def _adapt_to_noise(self, trust: float) -> None:
        """Where noise hides the ranking, use more points, and spread them until their values differ again."""
        if self._context.noisy:
            trust = max(trust, 0.0)
            self.growth = min(max(1.0, self.growth * p.NOISY_GROWTH ** (p.NOISY_TRUST - trust)), p.MOST_NOISY_GROWTH)
            self.population = round(self.first_population * self.growth)
            if self.reach < self.first_reach * p.WIDEN_BELOW:
                self.sigma *= math.exp(p.NOISY_WIDENING * max(0.0, p.NOISY_TRUST - trust))
        self.average += (self.mean - self.average) * (1 if trust > p.NOISY_TRUST else p.AVERAGING)

    def _evolve_on_model(self, model: LocalModel, serve_workers: Callable[[], object]) -> None:
        """Make generations on the model, and more of them the better it predicts."""
        self._adapt_to_noise(model.trust)
        if model.trust < 0:
            return
        least = p.NOISY_LEAST_TRUST if self._context.noisy else p.LEAST_TRUST
        most = p.NOISY_GENERATIONS if self._context.noisy else p.MODEL_GENERATIONS
        share = (model.trust - least) / (1 - least)
        for _ in range(0 if share < 0 else int(self._rng.random() + self.boldness * (1 + share * (most - 1)))):
            serve_workers()
            self.was_led = True
            points = self._drawn(p.MODEL_POPULATION)
            self._inject(points[model.order(self._features(points))])
            moved = np.linalg.norm(self._features(self.mean[None])[0, : len(self._ordered)])
            if self.done or moved > p.LONGEST_MODEL_MOVE * model.radius:
                break
        if not self.done:
            serve_workers()
            self._choose_candidate(model)

    def _choose_candidate(self, model: LocalModel) -> None:
        """Look for the model's minimum, which is the first point to be evaluated."""
        mean, count = self.options.put_likeliest_into(self.mean.copy()), len(self._ordered)
        steps = model.newton_steps(self._features(mean[None])[0], count)
        points = np.repeat(mean[None], len(steps) + 1, axis=0)
        points[1:, self._ordered] += steps @ self._colouring
        if np.isfinite(points).all():
            points = self._into_cube(points)
            points[:, self.options.axes] = mean[self.options.axes]
            if self._context.integer.any():
                points = np.vstack([points, self._drawn(p.MODEL_POPULATION)])
            self.candidate = points[model.order(self._features(points))[0]]

    def _fit(self, fresh: int, serve_workers: Callable[[], object]) -> LocalModel:
        serve_workers()
        archive, ordered = self._archive, self._ordered
        root = self.root if len(ordered) == self._n else _symmetric_root(self.covariance[np.ix_(ordered, ordered)])
        self._origin, self._colouring = self.mean[ordered], root * (self.sigma * self.scales[ordered])
        self._whitening = np.asarray(np.linalg.inv(self._colouring), float)
        rows = np.flatnonzero((archive.runs == self.label) | self.uses_all)
        known = archive.sample.take(rows)
        known = Sample(self._features(known.points), known.values, known.violations)
        size = max(training_size(self._n), p.NOISY_TRAINING * self._context.noisy)
        return LocalModel(known, archive.constraints[rows], size, fresh, serve_workers)

    def _features(self, points: Floats) -> Floats:
        """Return the last model's inputs: the points' offsets in units of the distribution, and their options."""
        offsets = (self._cube.rounded(points, self._context.integer)[:, self._ordered] - self._origin) @ self._whitening
        if not len(self.options.axes):
            return np.asarray(offsets)
        return np.hstack([offsets, p.OPTION_DISTANCE * self.options.one_hot(points)])

    def _root(self) -> Floats:
        return _symmetric_root(self.covariance)

    def _drawn(self, count: int) -> Floats:
        moves = self._rng.standard_normal((count, self._n)).dot(self.root)
        return self.options.draw_into(self._into_cube(self.mean + moves * (self.sigma * self.scales)))

    def _into_cube(self, points: Floats) -> Floats:
        """Move points into the cube along the distribution's shape. Clipping would take them out of a narrow valley."""
        rows, deviations = np.arange(len(points)), self.scales * self._deviations()
        for _ in range(min(p.PROJECTIONS, 2 * self._n)):
            beyond = points - clip_to_unit(points.copy())
            if not beyond.any():
                break
            axes = np.abs(beyond / deviations).argmax(axis=1)
            along = self.covariance[axes] * self.scales
            points -= along * (beyond[rows, axes] / along[rows, axes])[:, None]
        return clip_to_unit(points)

    def _inject(self, ranked: Floats) -> None:
        """Learn from ranked points that it may not have drawn. Far ones are treated as nearer (Hansen 2011)."""
        n, rate, choices = self._n, rates(self._n, len(ranked), False), self.options.axes
        self.steps = self.sigma * self.scales
        moves = (ranked - self.mean) / self.steps
        if len(choices):
            self.options.learn(ranked, rate.parent_weights)
            moves[:, choices] = self._rng.standard_normal((len(ranked), n)).dot(self.root)[:, choices]
        normals = np.linalg.solve(self.root, moves.T).T
        shortening = np.minimum(1, (math.sqrt(n) + 2 * n / (n + 2)) / np.sqrt(np.vecdot(normals, normals)))[:, None]
        if not np.isfinite(normals).all():
            raise np.linalg.LinAlgError
        self._update(normals * shortening, moves * shortening, rate)
        self.mean[choices] = 0.5
        clip_to_unit(self.mean)


def _symmetric_root(covariance: Floats) -> Floats:
    """Unlike a triangular root, this one keeps the model's axes as near as it can to those of the variables."""
    variances, axes = np.linalg.eigh(covariance)
    return np.asarray((axes * np.sqrt(np.maximum(variances, p.LEAST_VARIANCE * variances.max(initial=0)))) @ axes.T)
