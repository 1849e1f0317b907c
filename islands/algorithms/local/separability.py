"""A test, in three evaluations, of whether the variables can be searched one at a time."""

import numpy as np

from ...serialization import Floats
from .. import parameters as p


def trial_points(base: Floats, other: Floats, rng: np.random.Generator) -> Floats:
    """Return `other`, and the two points that each take half of their variables from it and the rest from `base`."""
    half = rng.permutation(len(base)) % 2 == 0
    return np.array([other, np.where(half, other, base), np.where(half, base, other)])


def adds_up(base_value: float, values: Floats) -> bool:
    """Whether the changes that the halves make add up to that of the whole. `values` are those of `trial_points`."""
    both, first, second = (value - base_value for value in values.tolist())
    return bool(abs(both - first - second) < p.SEPARABLE_TOLERANCE * min(abs(first), abs(second)))
