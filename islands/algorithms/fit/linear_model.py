"""A linear model of the residuals and the constraints around one point, and the best step on it."""

import math
from typing import NamedTuple

import numpy as np

from ...serialization import Floats
from ..local.qp import nearest

_LEAST_DAMPING = 1e-26
"""Of the largest curvature. It keeps directions that have no effect from taking a step."""
_SLOPE_ERROR = 3e-7
"""Variables that cancel each other to within this share have no joint effect, and a step along them only drifts."""
_REPAIRS = ((1.0, 0.1), (1.0, 1e-6), (1.0, 0.0), (0.5, 0.0), (0.1, 0.0), (0.01, 0.0))
"""Shares of the violations to ask for, in turn, until the linear constraints agree. The second number is a further
share, with which a curved constraint is met in few steps. Without one, the step keeps no margin either."""


class Step(NamedTuple):
    """A step, and the damping that gave it its length."""

    shares: Floats
    damping: float


class LinearModel:
    """A row has `size` residuals, then what the value has beyond their squares, and then the constraint values.

    That remainder is 0 unless the residuals are a sketch. `jacobian` has the slopes of the row along each axis.
    """

    def __init__(self, row: Floats, jacobian: Floats, size: int) -> None:
        self._row, self._jacobian, self._size = row, jacobian, size

    def gain(self, step: Floats) -> float:
        """By how much the step lowers the value."""
        size, change = self._size, self._jacobian @ step
        return -float((2 * self._row[:size] + change[:size]) @ change[:size] + change[size])

    def step(
        self, scales: Floats, radius: float, least_damping: float, room: tuple[Floats, Floats], gaps: Floats
    ) -> Step | None:
        """The damped step of Levenberg (1944) and Marquardt (1963), with `scales * step` no longer than `radius`.

        It stays within `room`, and so far inside each constraint that it could go `gaps` further along every axis.
        None if no step comes nearer to meeting the constraints.
        """
        size, slopes = self._size, self._jacobian / scales
        low, high = room[0] * scales, room[1] * scales
        gradient = self._row[:size] @ slopes[:size] + slopes[size] / 2
        constraints, normals = self._row[size + 1 :], slopes[size + 1 :]
        free = ~(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))) | bool(len(constraints))
        if not free.any() or not math.isfinite(np.vdot(slopes, slopes) + gradient @ gradient):
            return None
        # The triangular factor has the singular values of the slopes, without the loss of digits of a product.
        _, singular, axes = np.linalg.svd(np.linalg.qr(slopes[:size, free], mode="r"))
        curvatures, pull = np.pad(singular**2, (0, len(axes) - len(singular))), -axes @ gradient[free]
        pull[curvatures < _SLOPE_ERROR**2 * axes**2 @ (slopes[:size, free] ** 2).sum(axis=0)] = 0.0
        damping = _damping(curvatures, pull, radius, least_damping)
        colouring, target = axes.T / np.sqrt(curvatures + damping), pull / np.sqrt(curvatures + damping)
        step, margins = np.zeros(len(scales)), abs(normals) @ (gaps * scales)
        step[free] = colouring @ target
        if (low <= step).all() and (step <= high).all() and (constraints + normals @ step <= -margins).all():
            return Step(step / scales, damping)
        rows = np.vstack([colouring, -colouring, normals[:, free] @ colouring])
        for repair, overshoot in _REPAIRS:
            wanted = -np.where(constraints > 0, (repair + overshoot) * constraints, constraints)
            limits = np.concatenate([high[free], -low[free], wanted - bool(overshoot) * margins])
            if (found := nearest(target, rows, limits)) and np.isfinite(found[0]).all():
                step[free] = colouring @ found[0]
                return Step(step.clip(low, high) / scales, damping)
        return None


def _damping(curvatures: Floats, pull: Floats, radius: float, least: float) -> float:
    """That with which the step has about this length, by Newton's method as in Moré (1978)."""
    damping = max(least, _LEAST_DAMPING * float(curvatures.max()) + 1e-300)
    for _ in range(30):
        step = pull / (curvatures + damping)
        if not (length := math.sqrt(step @ step)) > 1.05 * radius:
            break
        unit = step / length
        damping += (length / radius - 1) / float(unit @ (unit / (curvatures + damping)))
    return damping
