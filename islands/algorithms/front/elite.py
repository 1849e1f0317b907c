"""The front that one island knows, and the gain in hypervolume that new points bring it."""

import functools
import math

import numpy as np

from ...evaluation.pareto import feasible_rows, nondominated, scaled, spread_evenly
from ...evaluation.sample import Sample
from ...serialization import Floats, Indices
from ..bounds import LARGEST, without_float_warnings
from ..search import Context
from ..state import Stateful
from . import parameters as p

_DRAWS_PER_DIRECTION = 20


@functools.cache
def _directions(objectives: int, count: int) -> Floats:
    """Return directions that are evenly spread over the positive part of the unit sphere, one in each column."""
    if objectives == 2:
        angles = (np.arange(count) + 0.5) / count * np.pi / 2
        return np.array([np.cos(angles), np.sin(angles)])
    draws = np.abs(np.random.default_rng(0).standard_normal((_DRAWS_PER_DIRECTION * count, objectives)))
    draws /= np.linalg.norm(draws, axis=1)[:, None]
    return np.ascontiguousarray(draws[spread_evenly(draws, count)].T)


def _have_fair_trade_offs(shares: Floats) -> np.ndarray:
    """Return False for each point that loses far more in one objective than it gains in another."""
    return nondominated(shares + p.LEAST_TRADE_OFF * shares.sum(axis=1)[:, None])


class Elite(Stateful):
    """The feasible points that no other beats or, while there are none, those that break the constraints least.

    A ray from the reference corner runs through the region that the members beat, until it meets the front. Its length
    is called a reach. With m objectives, the hypervolume is in proportion to the mean m-th power of the reaches (Deng
    and Zhang 2019). So the cost of measuring a gain hardly grows with m, and the members that lead along the rays are
    spread evenly over the front.
    """

    def __init__(self, context: Context) -> None:
        self._count, self._rng, n = context.objectives, context.rng, len(context.lower)
        self._inverses = 1 / _directions(self._count, p.DIRECTIONS)
        self.members = Sample(np.empty((0, n)), np.empty(0), np.empty(0), objectives=np.empty((0, self._count)))
        self.is_feasible = False
        self.former: Floats = np.empty((0, n))
        """The points of the members that were last beaten."""
        self.ideal, self.span = np.zeros((2, self._count))
        """Half of each objective's best value and half its range, so that nothing overflows. An unknown range is 0."""
        self.widest = np.zeros(self._count)
        """The largest span that each objective has had."""
        self.reaches = np.zeros(p.DIRECTIONS)
        self.leaders: Indices = np.zeros(p.DIRECTIONS, np.intp)
        """For each direction, the member that reaches farthest."""
        self.gained = 0.0
        """All gains so far, as shares of the box below the reference corner."""
        ball = math.pi ** (self._count / 2) / math.gamma(self._count / 2 + 1)
        self._share_per_gain = ball / (2 * p.REFERENCE) ** self._count
        self.corners, self.joined = b"", 0
        """The front's best and worst values when its scale was last tested, and how many members have joined since."""

    @property
    def objectives(self) -> Floats:
        return self.members.objective_table(self._count)

    @property
    def units(self) -> Floats:
        return np.where(self.span > 0, self.span, abs(self.ideal) + (self.ideal == 0))

    @without_float_warnings
    def shares(self, objectives: Floats) -> Floats:
        """Scale objectives so that the front spans 0 to 1."""
        return (objectives / 2 - self.ideal) / self.units

    @without_float_warnings
    def reaches_of(self, objectives: Floats) -> Floats:
        """Return the reaches that these points would give, with a row for each and a column for each direction."""
        # Beyond the front's worst, the room shrinks but never ends, so that a point which extends the front far gains.
        shares, margin = self.shares(objectives), p.REFERENCE - 1
        rooms = np.where(shares <= 1, p.REFERENCE - shares, margin**2 / (shares - 1 + margin))
        reaches = rooms[:, :1] * self._inverses[0]
        for column in range(1, self._count):
            np.minimum(reaches, rooms[:, column, None] * self._inverses[column], out=reaches)
        return np.asarray(reaches)

    def parents(self, count: int) -> Indices:
        """Draw members. Those beside a gap are drawn more often, since they lead in more directions."""
        if not self.is_feasible:
            return self._rng.integers(len(self.members), size=count)
        return self.leaders[self._rng.integers(p.DIRECTIONS, size=count)]

    @without_float_warnings
    def add(self, sample: Sample) -> Floats:
        """Take new points, and return what each has gained in hypervolume.

        While no point is feasible, a gain is the share by which a point lowers the least violation.
        """
        gains, rows, table = np.zeros(len(sample)), feasible_rows(sample), sample.objective_table(self._count)
        if not self.span.all():
            self._guess_scale(table)
        np.maximum(self.widest, self.span, out=self.widest)
        if len(rows):
            gains[rows] = self._add_feasible(sample if len(rows) == len(sample) else sample.take(rows))
        elif not self.is_feasible and len(rows := np.flatnonzero((sample.violations > 0) & (sample.values < np.inf))):
            least, row = self.members.violations.min(initial=np.inf), rows[sample.violations[rows].argmin()]
            gains[row] = np.nan_to_num(1 - sample.violations[row] / least).clip(0, 1)
            both = Sample.joined([self.members, sample.take(rows)])
            self.members = both.take(both.order()[: p.INFEASIBLE_MEMBERS])
        self.gained += gains.sum().item() * self._share_per_gain
        return gains

    def _add_feasible(self, sample: Sample) -> Floats:
        if not self.is_feasible:
            self._keep_former(self.members.points)
            self.members, self.is_feasible = self.members.take(slice(0)), True
        gains, old, table = np.zeros(len(sample)), len(self.members), sample.objective_table(self._count)
        kept = nondominated(both := np.concatenate([self.objectives, table]))
        if not len(rows := np.flatnonzero(kept[old:])):
            return gains
        if self._may_have_moved(front := both[kept], len(rows)) and self._rescale(front) and old:
            reaches = self.reaches_of(self.objectives)
            self.reaches, self.leaders = reaches.max(axis=0), reaches.argmax(axis=0)
        reaches = self.reaches_of(table[rows])
        winners, longest = reaches.argmax(axis=0), reaches.max(axis=0)
        won = (longest > self.reaches) | ~kept[self.leaders] | (not old)
        volumes = np.nan_to_num(longest**self._count - self.reaches**self._count).clip(0, LARGEST / p.DIRECTIONS)
        gains[rows] = np.bincount(winners[won], volumes[won], len(rows)) / p.DIRECTIONS
        self.reaches, self.leaders = np.maximum(longest, self.reaches), np.where(won, old + winners, self.leaders)
        self._keep_former(self.members.points[~kept[:old]])
        self.members = Sample.joined([self.members, sample.take(rows)])
        self._keep(np.append(kept[:old], np.ones(len(rows), bool)))
        return gains

    def _keep(self, kept: np.ndarray) -> None:
        if len(kept) > p.CAPACITY:
            # Those that set the scale stay too.
            shares, needed = self.shares(self.objectives), np.zeros(len(kept), bool)
            for rows in (shares, abs(shares), abs(shares - 1)):
                needed[np.where(kept[:, None], rows, np.inf).argmin(axis=0)] = True
            needed[self.leaders] = True
            kept &= needed
        if not kept.all():
            self.members, self.leaders = self.members.take(kept), (np.cumsum(kept) - 1)[self.leaders]

    def _keep_former(self, points: Floats) -> None:
        if len(points):
            self.former = np.concatenate([self.former, points])[-p.FORMER_MEMBERS :]

    def _guess_scale(self, objectives: Floats) -> None:
        """A front of one point has no scale, so the first points give one, whether they are feasible or not."""
        halves = np.concatenate([self.objectives, objectives]) / 2
        if len(halves := halves[np.isfinite(halves).all(axis=1)]):
            ideal, is_known = halves.min(axis=0), self.span > 0
            self.ideal = np.where(is_known, self.ideal, ideal)
            self.span = np.where(is_known, self.span, np.median(halves - ideal, axis=0))
            if self.is_feasible:
                self.reaches = self.reaches_of(self.objectives).max(axis=0)

    def _may_have_moved(self, front: Floats, joining: int) -> bool:
        columns = np.ascontiguousarray(front.T)  # several times as quick to reduce
        corners, self.joined = columns.min(axis=1).tobytes() + columns.max(axis=1).tobytes(), self.joined + joining
        if corners == self.corners and self.joined < p.RESCALE_AFTER * len(front):
            return False
        self.corners, self.joined = corners, 0
        return True

    def _rescale(self, front: Floats) -> bool:
        """Take the scale from the front, and return True if it has changed.

        A point that is far worse in one objective for a tiny gain in another would squeeze all the rest together, so it
        is left out. The test for such points is the α-dominance of Ikeda et al. (2001).
        """
        for _ in range(p.TRADE_TESTS):
            shares = scaled(front)
            fair = _have_fair_trade_offs(shares)
            if np.count_nonzero(fair) == 1 and (usual := np.median(shares, axis=0)).all():
                fair = _have_fair_trade_offs(shares / usual)  # they are squeezed so flat that one seems to beat all
            if not 1 < np.count_nonzero(fair) < len(front):
                break
            front = front[fair]
        ideal = front.min(axis=0) / 2
        span = front.max(axis=0) / 2 - ideal
        span = np.where(span > 0, span, self.span)
        if (np.maximum(abs(ideal - self.ideal), abs(span - self.span)) <= p.RESCALE * self.span).all():
            return False
        self.ideal, self.span = ideal, span
        return True
