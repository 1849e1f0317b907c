"""The nearest point of a polyhedron, by the dual active-set method of Goldfarb and Idnani (1983)."""

import math

import numpy as np

from ...serialization import Floats
from .differences import EPSILON

_DEPENDENT = 1e-18
"""A unit normal lies in the span of others if the squared length of the remainder is below this."""
_LEAST_SHARE = 1e-14
"""A smaller part of an active normal in a new one is rounding error."""


def nearest_point(target: Floats, normals: Floats, limits: Floats) -> tuple[Floats, Floats] | None:
    """Return the point nearest `target` with `normals @ point <= limits` and its multipliers, or None."""
    lengths = np.sqrt((normals * normals).sum(axis=1))
    flat = lengths == 0
    if (limits[flat] < 0).any() or not np.isfinite(lengths.sum() + target.sum()):
        return None
    lengths[flat] = 1.0
    normals, limits = normals / lengths[:, None], limits / lengths
    point, multipliers = target.copy(), np.zeros(len(limits))
    active: list[int] = []
    inverse = np.empty((0, len(point)))  # the pseudo-inverse of the active normals
    for _ in range(4 * len(limits) + 1):
        overshoots = normals @ point - limits
        overshoots[active] = 0.0
        if not (overshoots > 16 * EPSILON * np.abs(point).max()).any():
            return point, multipliers / lengths
        worst = int(overshoots.argmax())
        normal = normals[worst]
        while True:
            spanning = normals[active]
            shares = inverse @ normal
            shares += inverse @ (normal - shares @ spanning)
            remainder = normal - shares @ spanning
            squared = float(remainder @ remainder)
            full = float(normal @ point - limits[worst]) / squared if squared > _DEPENDENT else math.inf
            ratios = np.divide(
                multipliers[active], shares, out=np.full(len(active), math.inf), where=shares > _LEAST_SHARE
            )
            length = min(full, float(ratios.min(initial=math.inf)))
            if not length < math.inf:
                return None
            point -= length * remainder
            multipliers[active] -= length * shares
            multipliers[worst] += length
            if length == full:
                break
            leaving = int(ratios.argmin())
            multipliers[active.pop(leaving)] = 0.0
            row, inverse = inverse[leaving], np.delete(inverse, leaving, axis=0)
            inverse -= np.outer(inverse @ row, row / (row @ row))
        row = remainder / squared
        inverse = np.vstack([inverse - shares[:, None] * row, row])
        active.append(worst)
        # A far target leaves a rounding error that would swamp the margin of a constraint.
        point -= (normals[active] @ point - limits[active]) @ inverse
    return None
