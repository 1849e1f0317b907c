"""The arm that evolves points on a model, and gives those which promise the most hypervolume."""

import math

import numpy as np
from msgspec.structs import replace

from ...evaluation.record import Evaluations
from ...serialization import Floats, Indices
from ..bounds import without_float_warnings
from ..surrogate.kernel import one_thread
from ..surrogate.options import OptionChances
from . import parameters as p
from .arm import FrontArm, SharedState
from .model import FrontModel, NoModelError
from .variation import OPERATORS, Pool, new_rows

_SAME = 1e-6
"""A point counts as a known one if it is nearer to it than this share of the model's radius."""


class ModelArm(FrontArm):
    """Fits a model around a random member for every few points that it gives.

    It assumes that the pending points will reach their predicted objectives, and so does not aim at the same gap twice.
    """

    name = "model"

    def __init__(self, shared: SharedState) -> None:
        super().__init__(shared)
        self._options = OptionChances(self._context)
        self.points, self.promises = np.empty((0, self._n)), np.empty((0, self._context.objectives))
        """The points that are chosen and not yet told, in the unit cube, and their predicted objectives."""
        self.numbers: Indices = np.empty(0, np.intp)
        """The number of each point's batch, or 0 while it has not been handed out."""
        self.batches = 0

    @property
    def floor(self) -> float:
        """Nothing else is as good at first."""
        return super().floor + p.OPENING_SHARE * math.exp(-self._shared.evaluations / (p.OPENING_LASTS * self._n))

    @property
    def is_ready(self) -> bool:
        return self._shared.uses_models

    def ask(self) -> tuple[Floats, int]:
        if self.numbers.all():
            self._choose(max(p.PROPOSED, int(p.PROPOSED_SHARE * self._shared.pace.workers)))
        rows = np.flatnonzero(self.numbers == 0)[: 1 if self._shared.goes_singly else None]
        self.numbers[rows] = self.batches = self.batches + 1
        return self._cube.to_box(self.points[rows]), self.batches

    def tell(self, number: int, evaluations: Evaluations, gains: Floats) -> None:
        left = self.numbers != number
        self.points, self.promises, self.numbers = self.points[left], self.promises[left], self.numbers[left]

    @without_float_warnings
    def _choose(self, count: int) -> None:
        pool = self._pool()
        try:
            with one_thread():
                points, promises = self._evolve(pool, count)
        except (NoModelError, np.linalg.LinAlgError):
            points = self._shared.variation.offspring("gaussian", pool, self._elite.parents(1))
            promises = np.full((1, self._context.objectives), math.inf)
        self.points, self.promises = np.vstack([self.points, points]), np.vstack([self.promises, promises])
        self.numbers = np.append(self.numbers, np.zeros(len(points), np.intp))

    def _evolve(self, members: Pool, count: int) -> tuple[Floats, Floats]:
        """Evolve points on a new model. Return the best `count` of them, and their predicted objectives."""
        elite, shared = self._elite, self._shared
        origin = self._features(members.points[elite.parents(1)])
        model, reach = self._fit(origin)
        parents = elite.parents(p.DIRECTIONS)
        offsets = self._features(members.points[parents]) - origin
        parents = parents[(lengths := np.vecdot(offsets, offsets)) <= max(reach, lengths.min())]
        reaches = np.maximum(elite.reaches, elite.reaches_of(self.promises).max(axis=0, initial=0))
        least, pool = model.radius * max(_SAME, self._rng.choice(p.LEAST_DISTANCES)), members
        caution = self._rng.choice(p.CAUTION)
        points, promises, violations = self.points[:0], self.promises[:0], np.empty(0)
        for _ in range(p.GENERATIONS):
            shared.pace.serve_workers()
            drawn = [
                shared.variation.offspring(operator, pool, self._rng.choice(parents, p.OFFSPRING))
                for operator in OPERATORS
            ]
            new = self._distinct(np.vstack(drawn), np.vstack([self.points, points]))
            predictions, new_violations, distances = model.predict(self._features(new) - origin, caution)
            usable = (distances >= least) & np.isfinite(predictions).all(axis=1)
            points, promises = np.vstack([points, new[usable]]), np.vstack([promises, predictions[usable]])
            if not len(violations := np.append(violations, new_violations[usable])):
                continue
            rows = self._best(promises, violations, reaches, max(count, p.SURVIVORS))
            points, promises, violations = points[rows], promises[rows], violations[rows]
            scaled = elite.shares(promises).clip(-p.FARTHEST, p.FARTHEST)
            pool = Pool(np.vstack([members.points, points]), np.vstack([members.scaled, scaled]), members.former)
            parents = len(members.points) + np.arange(len(points))
        if not len(points):
            raise NoModelError
        return points[:count], np.where(violations[:count, None] > 0, math.inf, promises[:count])

    def _fit(self, origin: Floats) -> tuple[FrontModel, float]:
        """Return a model around the origin, and the squared distance within which it has seen all evaluations."""
        archive = self._shared.archive
        if archive.sample.objectives is None:
            raise NoModelError
        offsets = self._features(archive.sample.points) - origin
        lengths = np.vecdot(offsets, offsets)
        rows = lengths.argsort(kind="stable")[: p.TRAINING]
        known = replace(archive.sample.take(rows), points=offsets[rows])
        return FrontModel(known, archive.constraints[rows], self._shared.pace.serve_workers), lengths[rows[-1]]

    def _features(self, points: Floats) -> Floats:
        """Return a model's inputs for these points. Any two options of a choice are equally far apart."""
        points = self._cube.rounded(points, self._context.integer)
        if not len(self._options.axes):
            return points
        return np.hstack([points[:, self._options.ordered_axes], p.OPTION_DISTANCE * self._options.one_hot(points)])

    def _distinct(self, new: Floats, chosen: Floats) -> Floats:
        """Drop the new points that the objective could not tell from a chosen or an earlier one."""
        rounded, known = (self._cube.rounded(points, self._context.integer) for points in (new, chosen))
        return new[new_rows(rounded, known, self._rng)]

    def _best(self, promises: Floats, violations: Floats, reaches: Floats, count: int) -> Indices:
        """Choose rows one by one, each adding the most hypervolume to the front and to those before it.

        Where none adds anything, those that are nearest to the front come first.
        """
        own_reaches, power = self._elite.reaches_of(promises), self._context.objectives
        nearness = (own_reaches / np.maximum(reaches, _SAME)).max(axis=1)
        order = np.lexsort((self._elite.shares(promises).sum(axis=1), -nearness, violations))
        gaining = np.count_nonzero((nearness > 1) & (violations == 0))
        order = order[: max(count, min(p.SHORTLIST * count, gaining))]
        volumes = own_reaches[order] ** power * (violations[order, None] == 0)
        covered, chosen = reaches**power, list[int]()
        for _ in range(min(count, len(order))):
            gains = np.nan_to_num(np.maximum(volumes - covered, 0).sum(axis=1))
            gains[chosen] = -1
            chosen.append(int(gains.argmax()))
            covered = np.maximum(covered, volumes[chosen[-1]])
        return order[chosen]
