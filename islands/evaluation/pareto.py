"""Dominance, scaling, thinning and hypervolume, for tables of objectives that are all minimised.

`moocore` is imported where it is used, since it is slow to import and a run with one objective does not need it.
"""

import numpy as np

from ..serialization import Floats, Indices
from .sample import Sample

FRONT_CAP = 1000
"""The most points of a result's front."""
_REFERENCE = 1.1
"""The reference point of the hypervolume, in each scaled objective."""
_MOST_EXACT, _DIRECTIONS = 3, 1024
"""With more objectives an exact hypervolume takes too long, so it is estimated along this many directions."""


def nondominated(objectives: Floats) -> np.ndarray:
    """Marks the rows that no other beats. Of equal rows, it marks the first."""
    import moocore

    return np.asarray(moocore.is_nondominated(objectives)) if len(objectives) else np.zeros(0, bool)


def ranks(objectives: Floats) -> Indices:
    """0 for the rows that no other beats, 1 for those that only these beat, and so on."""
    import moocore

    if objectives.shape[1] == 1 or not len(objectives):
        return np.unique(objectives[:, 0], return_inverse=True)[1]
    return np.asarray(moocore.pareto_rank(objectives), np.intp)


def feasible_rows(sample: Sample) -> Indices:
    """The rows that can be on a front: they break no constraint, and have all their objectives."""
    if sample.objectives is None:
        return np.empty(0, np.intp)
    return np.flatnonzero(np.isfinite(sample.objectives).all(axis=1) & (sample.violations == 0))


def scaled(objectives: Floats, like: Floats | None = None) -> Floats:
    """Scale each column so that the best of `like` is 0 and its worst is 1. By default `like` is the table itself."""
    columns = np.ascontiguousarray((objectives if like is None else like).T)  # several times as quick to reduce
    low, high = columns.min(axis=1) / 2, columns.max(axis=1) / 2  # halves, whose difference cannot overflow
    with np.errstate(over="ignore"):
        return np.asarray((objectives / 2 - low) / np.where(high > low, high - low, abs(low) + (low == 0)))


def balanced_row(front: Floats) -> int:
    """The row whose worst scaled objective is least. A tie goes to the row with the least sum."""
    shares = scaled(front)
    return int(np.lexsort((shares.sum(axis=1), shares.max(axis=1)))[0])


def spread_evenly(front: Floats, count: int) -> Indices:
    """Up to `count` rows, in order: the best in each objective, and then always the farthest from those chosen."""
    if len(front) <= count:
        return np.arange(len(front))
    shares = scaled(front)
    chosen, lengths = list(dict.fromkeys(shares.argmin(axis=0).tolist()))[:count], np.vecdot(shares, shares) / 2
    nearest = np.full(len(shares), np.inf)
    for step in range(count):
        if step == len(chosen):
            chosen.append(int(nearest.argmax()))
        row = chosen[step]
        np.minimum(nearest, lengths - shares @ shares[row] + lengths[row], out=nearest)
        nearest[row] = -np.inf
    return np.sort(np.array(chosen, np.intp))


def hypervolume(shares: Floats) -> float:
    """The share of the box from 0 to 1.1 in each scaled objective that these points beat."""
    import moocore

    if not len(inside := shares[(shares < _REFERENCE).all(axis=1)] / _REFERENCE):
        return 0.0
    if shares.shape[1] <= _MOST_EXACT:
        return float(moocore.hypervolume(inside, ref=1.0))
    return float(moocore.hv_approx(inside, ref=1.0, nsamples=_DIRECTIONS))
