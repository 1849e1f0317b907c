"""A linear model of the residuals and the constraints around one point, and the best step on it."""

import math
from typing import NamedTuple

import numpy as np

from ...serialization import Floats
from .. import parameters as p
from ..local.qp import nearest_point

_LEAST_DAMPING = 1e-26
"""The least damping, as a share of the largest curvature. It keeps a step out of directions that have no effect."""
_SLOPE_ERROR = 3e-7
"""Variables that cancel each other to within this share have no joint effect, and a step along them only drifts."""
_NEWTON_ITERATIONS, _RADIUS_TOLERANCE = 30, 1.05
"""The search for the damping ends after so many iterations, or when the step is within this factor of the radius."""


class Step(NamedTuple):
    """A step in shares of the widths, and the damping that gave it its length."""

    shares: Floats
    damping: float


class LinearModel:
    """A row has `size` residuals, then what the value has beyond their squares, and then the constraint values.

    That remainder is 0 unless the search sees only a sketch, which is a shorter stand-in for very many residuals.
    `jacobian` has the derivatives of the row along each axis.
    """

    def __init__(self, row: Floats, jacobian: Floats, size: int) -> None:
        self._row, self._jacobian, self._size = row, jacobian, size

    def gain(self, step: Floats) -> float:
        """Predict by how much the step lowers the value."""
        size, change = self._size, self._jacobian @ step
        return -float((2 * self._row[:size] + change[:size]) @ change[:size] + change[size])

    def step(
        self, scales: Floats, radius: float, least_damping: float, room: tuple[Floats, Floats], gaps: Floats
    ) -> Step | None:
        """Return the damped step of Levenberg (1944) and Marquardt (1963), with `scales * step` at most `radius` long.

        It stays within `room`, and so far inside each constraint that it could go `gaps` further along every axis.
        Return None if no step comes nearer to meeting the constraints.
        """
        size, jacobian = self._size, self._jacobian / scales
        low, high = room[0] * scales, room[1] * scales
        gradient = self._row[:size] @ jacobian[:size] + jacobian[size] / 2
        constraints, normals = self._row[size + 1 :], jacobian[size + 1 :]
        free = ~(((low >= 0) & (gradient > 0)) | ((high <= 0) & (gradient < 0))) | bool(len(constraints))
        if not free.any() or not math.isfinite(np.vdot(jacobian, jacobian) + gradient @ gradient):
            return None
        # The triangular factor has the singular values of the Jacobian, without the loss of digits of a product.
        _, singular, axes = np.linalg.svd(np.linalg.qr(jacobian[:size, free], mode="r"))
        curvatures, pull = np.pad(singular**2, (0, len(axes) - len(singular))), -axes @ gradient[free]
        pull[curvatures < _SLOPE_ERROR**2 * axes**2 @ (jacobian[:size, free] ** 2).sum(axis=0)] = 0.0
        damping = _damping(curvatures, pull, radius, least_damping)
        colouring, target = axes.T / np.sqrt(curvatures + damping), pull / np.sqrt(curvatures + damping)
        step, margins = np.zeros(len(scales)), abs(normals) @ (gaps * scales)
        step[free] = colouring @ target
        if (low <= step).all() and (step <= high).all() and (constraints + normals @ step <= -margins).all():
            return Step(step / scales, damping)
        rows = np.vstack([colouring, -colouring, normals[:, free] @ colouring])
        for repair, overshoot in p.FIT_REPAIRS:
            wanted = -np.where(constraints > 0, (repair + overshoot) * constraints, constraints)
            limits = np.concatenate([high[free], -low[free], wanted - bool(overshoot) * margins])
            if (found := nearest_point(target, rows, limits)) and np.isfinite(found[0]).all():
                step[free] = colouring @ found[0]
                return Step(step.clip(low, high) / scales, damping)
        return None


def _damping(curvatures: Floats, pull: Floats, radius: float, least: float) -> float:
    """Find the damping with which the step is about `radius` long, by Newton's method as in Moré (1978)."""
    damping = max(least, _LEAST_DAMPING * float(curvatures.max()) + 1e-300)
    for _ in range(_NEWTON_ITERATIONS):
        step = pull / (curvatures + damping)
        if not (length := math.sqrt(step @ step)) > _RADIUS_TOLERANCE * radius:
            break
        unit = step / length
        damping += (length / radius - 1) / float(unit @ (unit / (curvatures + damping)))
    return damping
