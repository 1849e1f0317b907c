"""Models of the Lagrangian's curvature, and the quadratic programs that they give."""

from abc import ABC, abstractmethod
from typing import TypeAlias

import numpy as np

from ...serialization import Floats
from .. import parameters as p
from ..state import Stateful
from .qp import nearest_point

Solution: TypeAlias = tuple[Floats, Floats] | None

_DAMPING = 0.2
"""Powell's constant: one step lowers a curvature to no less than this share."""


class HessianModel(Stateful, ABC):
    """A model of the Hessian, which SQP improves after each step and solves for the next."""

    @abstractmethod
    def reset(self, size: int, curvature: float) -> None:
        """Start again with the same curvature in all directions."""

    @abstractmethod
    def update(self, step: Floats, change: Floats) -> None:
        """Learn from the change that a step made in the gradient."""

    @abstractmethod
    def solve(self, gradient: Floats, normals: Floats, limits: Floats, low: Floats, high: Floats) -> Solution:
        """Return the best step from `low` to `high` with `normals @ step <= limits`, and its Lagrange multipliers."""


class DenseHessian(HessianModel):
    """BFGS with the damping of Powell (1978)."""

    def reset(self, size: int, curvature: float) -> None:
        self.hessian: Floats = curvature * np.eye(size)
        self.root: Floats = np.eye(size) / np.sqrt(curvature)
        """The inverse of the Hessian's Cholesky factor."""

    def update(self, step: Floats, change: Floats) -> None:
        expected = self.hessian @ step
        modelled, measured = step @ expected, step @ change
        if measured < _DAMPING * modelled:
            change = expected + (1 - _DAMPING) * modelled / (modelled - measured) * (change - expected)
        hessian = self.hessian + np.outer(change, change / (step @ change)) - np.outer(expected, expected / modelled)
        if not np.isfinite(hessian).all():
            return
        try:
            self.root = np.linalg.inv(np.linalg.cholesky(hessian)).astype(float)
        except np.linalg.LinAlgError:
            return
        self.hessian = hessian

    def solve(self, gradient: Floats, normals: Floats, limits: Floats, low: Floats, high: Floats) -> Solution:
        back = self.root.T
        found = nearest_point(
            -gradient @ back, np.vstack([normals @ back, back, -back]), np.concatenate([limits, high, -low])
        )
        return found and (back @ found[0], found[1][: len(limits)])


class SpectralHessian(HessianModel):
    """One curvature for all directions (Barzilai and Borwein 1988), at a cost linear in the variables."""

    def reset(self, size: int, curvature: float) -> None:
        self.curvature = curvature

    def update(self, step: Floats, change: Floats) -> None:
        measured = float((step @ change) / (step @ step))
        if np.isfinite(measured):
            self.curvature = max(measured, _DAMPING * self.curvature)

    def solve(self, gradient: Floats, normals: Floats, limits: Floats, low: Floats, high: Floats) -> Solution:
        """Guess which variables end on a bound, solve for the others, and correct the guess."""
        target = -gradient / self.curvature
        step, free = np.zeros_like(gradient), np.ones(len(gradient), bool)
        solution = None
        for _ in range(p.SPECTRAL_PASSES):
            found = nearest_point(target * free, normals * free, limits - normals @ (step * ~free))
            if found is None:
                break
            unbounded = target - found[1] @ normals
            step = np.where(free, found[0], unbounded).clip(low, high)
            solution = step, found[1] * self.curvature
            was_free, free = free, (low < step) & (step < high)
            if (free == was_free).all():
                break
        return solution
