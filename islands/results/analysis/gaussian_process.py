"""A Gaussian process that learns how much each axis matters (Rasmussen and Williams 2006, chapters 2 and 5).

Its kernel is the sum of a smooth and a rough term for each axis alone, and of one term in which all axes act together.
The first kind lets it learn from few points in many variables.
"""

from collections.abc import Iterator

import numpy as np

from ...serialization import Floats

_SMOOTH_LENGTH, _ROUGH_LENGTH = 1.0, 0.15
"""Of the terms for one axis, as shares of its range."""
_OPTIONS_APART = 0.5
"""The distance between any two options of a choice, as a share of a range."""
_FIRST_NOISE, _FIRST_ROUGHNESS = 1e-2, 1e-2
_LEAST_NOISE, _LOWEST, _HIGHEST = 1e-5, 1e-8, 1e4
"""Limits of the kernel's parameters, for values whose variance is 1."""
_STEPS, _FIRST_STEP, _LONGEST_STEP, _GROWTH, _SHRINKAGE = 50, 0.3, 1.5, 1.2, 0.5
"""Of Rprop (Riedmiller and Braun 1993), which fits the logarithms of these parameters."""


class GaussianProcess:
    """A model of values with a mean of 0 and a variance of 1, at points in the unit cube."""

    def __init__(self, points: Floats, values: Floats, is_choice: np.ndarray) -> None:
        self._points, self._values, self._is_choice = points, values, is_choice
        size = points.shape[1]
        squares = np.array([self._squares(points[:, axis], axis).ravel() for axis in range(size)])
        alone = np.vstack([_bell(squares, _SMOOTH_LENGTH), _bell(squares, _ROUGH_LENGTH)])
        logs = np.log(np.append(np.repeat([1, _FIRST_ROUGHNESS, 1], size) / size, [1, _FIRST_NOISE]))
        steps, before = np.full(len(logs), _FIRST_STEP), np.zeros(len(logs))
        for _ in range(_STEPS):
            signs = np.sign(self._fit(np.exp(logs), squares, alone))
            steps = np.minimum(
                steps * np.choose((1 + signs * before).astype(int), [_SHRINKAGE, 1, _GROWTH]), _LONGEST_STEP
            )
            logs, before = (logs + steps * signs).clip(np.log(_LOWEST), np.log(_HIGHEST)), signs

    def _fit(self, parameters: Floats, squares: Floats, alone: Floats) -> Floats:
        """Take these parameters, and give the slope of the marginal likelihood along each."""
        count = len(self._points)
        self._smooth, self._rough, self._rates = parameters[:-2].reshape(3, -1)
        self._together, noise = parameters[-2:]
        together, falls = _matern(self._rates @ squares)
        matrix = (parameters[: len(alone)] @ alone + self._together * together).reshape(count, count)
        self._inverse = np.linalg.inv(matrix + (noise + _LEAST_NOISE) * np.eye(count))
        self._weights = self._inverse @ self._values
        pull = (np.outer(self._weights, self._weights) - self._inverse).ravel()
        return np.concatenate([alone @ pull, -squares @ (falls * pull), [together @ pull, pull[:: count + 1].sum()]])

    def errors(self, groups: np.ndarray) -> Floats:
        """Those of predicting each group of points from the other groups."""
        errors = np.empty(len(groups))
        for group in np.unique(groups):
            rows = np.flatnonzero(groups == group)
            errors[rows] = np.linalg.solve(self._inverse[np.ix_(rows, rows)], self._weights[rows])
        return errors

    def predict(self, points: Floats) -> tuple[Floats, Floats]:
        """The mean and the variance at each point."""
        kernel = self._joined(*self._sums(points))
        prior = self._smooth.sum() + self._rough.sum() + self._together
        return kernel @ self._weights, np.maximum(prior - np.vecdot(kernel @ self._inverse, kernel), 0)

    def means(self, points: Floats, variants: Iterator[Floats]) -> Iterator[Floats]:
        """The means at tables of points, each of which differs from `points` on only a few axes."""
        sums = self._sums(points)
        for variant in variants:
            axes = np.flatnonzero((variant != points).any(axis=0))
            yield self._joined(*(sums - self._sums(points, axes) + self._sums(variant, axes))) @ self._weights

    def _sums(self, points: Floats, axes: np.ndarray | None = None) -> Floats:
        """Over these axes: the terms for one axis, and the weighted squares of the distances."""
        sums = np.zeros((2, len(points), len(self._points)))
        for axis in range(points.shape[1]) if axes is None else axes:
            squares = self._squares(points[:, axis], axis)
            sums[0] += self._smooth[axis] * _bell(squares, _SMOOTH_LENGTH)
            sums[0] += self._rough[axis] * _bell(squares, _ROUGH_LENGTH)
            sums[1] += self._rates[axis] * squares
        return sums

    def _joined(self, alone: Floats, squares: Floats) -> Floats:
        return np.asarray(alone + self._together * _matern(squares)[0])

    def _squares(self, coordinates: Floats, axis: int) -> Floats:
        offsets = coordinates[:, None] - self._points[:, axis]
        return np.asarray((_OPTIONS_APART * (offsets != 0) if self._is_choice[axis] else offsets) ** 2)


def _bell(squares: Floats, length: float) -> Floats:
    return np.exp(squares * (-0.5 / length**2))


def _matern(squares: Floats) -> tuple[Floats, Floats]:
    """The kernel of order 5/2, and how fast it falls with the square of the distance."""
    distances = np.sqrt(5 * abs(squares))
    decay = np.exp(-distances)
    return (1 + distances + distances**2 / 3) * decay, 5 / 6 * (1 + distances) * decay
