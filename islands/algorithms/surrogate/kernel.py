"""A kernel model: a quadratic, plus a smooth correction that lets it pass through every point."""

import functools
from contextlib import AbstractContextManager
from typing import Any, cast

import numpy as np

from ...serialization import Floats
from .. import parameters as p


@functools.cache
def _linear_algebra() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController().select(user_api="blas")


def one_thread() -> AbstractContextManager[object]:
    """Limit linear algebra to one thread. More would compete with the workers, and change the rounding."""
    return cast(AbstractContextManager[object], _linear_algebra().limit(limits=1))


class KernelModel:
    """Kernel regression of several targets on the same points, which lie about 1 from the origin.

    The kernel favours a plane over a sphere, a sphere over separate curvatures for the axes, and these over a full
    quadratic. So the model is as simple as the points allow, however few they are.
    """

    def __init__(self, points: Floats) -> None:
        self._points, self._squares = points, points * points
        self._lengths = self._squares.sum(axis=1)
        self._matrix = self._kernel(points)

    def decompose(self) -> None:
        """Factorise the kernel matrix. After this one costly step, any number of targets and nuggets can be tried."""
        spectrum, self._modes = np.linalg.eigh(self._matrix)
        self._spectrum = np.maximum(spectrum, 0)

    def errors(self, targets: Floats, nugget: float) -> Floats:
        """Return the errors of predicting each row from all the others (Rippa 1999)."""
        self.fit(targets, np.array([nugget]))
        return np.asarray(self.weights / (self._modes**2 @ (1 / (self._spectrum + nugget)))[:, None])

    def fit(self, targets: Floats, nuggets: Floats) -> None:
        """Fit each column of `targets`. Its nugget is the variance of the noise that it is taken to have."""
        self.weights: Floats = self._modes @ (self._modes.T @ targets / (self._spectrum[:, None] + nuggets))

    def predict(self, points: Floats) -> Floats:
        return self._kernel(points) @ self.weights

    def gradient_and_hessian(self, at: Floats, target: int) -> tuple[Floats, Floats]:
        weights, points, size = self.weights[:, target], self._points, len(at)
        hessian = 2 * (points.T * weights) @ points
        hessian.flat[:: size + 1] += (
            2 * weights @ (p.SPHERE_PRIOR * self._lengths[:, None] + p.AXES_PRIOR * self._squares)
        )
        gradient = p.PLANE_PRIOR * weights @ points + hessian @ at
        offsets, rate = at - points, 5**0.5 / p.CORRECTION_REACH
        distances = rate * np.sqrt(np.vecdot(offsets, offsets))
        falls = weights * np.exp(-distances) * (p.CORRECTION_PRIOR * rate**2 / 3)
        slopes = -falls * (1 + distances)
        hessian += rate**2 * (offsets.T * falls) @ offsets
        hessian.flat[:: size + 1] += slopes.sum()
        return gradient + slopes @ offsets, hessian

    def _kernel(self, points: Floats) -> Floats:
        squares = points * points
        lengths, products = squares.sum(axis=1), points @ self._points.T
        # The Matérn kernel of order 5/2. These arrays are large, so they are changed in place.
        distances = products * -2
        distances += lengths[:, None]
        distances += self._lengths
        np.sqrt(np.abs(distances, out=distances), out=distances)
        distances *= 5**0.5 / p.CORRECTION_REACH
        kernel: Floats = distances * (p.CORRECTION_PRIOR / 3)
        kernel += p.CORRECTION_PRIOR
        kernel *= distances
        kernel += p.CORRECTION_PRIOR
        kernel *= np.exp(np.negative(distances, out=distances), out=distances)
        products *= products + p.PLANE_PRIOR
        kernel += products
        kernel += (p.SPHERE_PRIOR * lengths[:, None] + p.AXES_PRIOR * squares) @ self._squares.T
        kernel += p.CONSTANT_PRIOR
        return kernel
