"""Limited-memory BFGS (Nocedal 1980) on differences along the axes, for hundreds of variables and more."""

import math

import numpy as np

from ...serialization import Floats
from .. import parameters as p
from ..bounds import Box
from .differences import AxisProbes, derivatives
from .precision import Precision
from .quasi_newton import QuasiNewton


class LimitedBFGS(QuasiNewton):
    """BFGS that remembers only its last steps.

    The curvatures that central differences measure scale the variables, and correct the forward differences.
    """

    def __init__(self, box: Box, precision: Precision) -> None:
        super().__init__(box, precision)
        self.probes = AxisProbes()

    def _forget_curvature(self) -> None:
        self.curvatures: Floats = np.zeros_like(self.point)
        self.scales: Floats = np.ones_like(self.point)
        self.gradient: Floats = np.zeros_like(self.point)
        self.step: Floats = np.zeros_like(self.point)
        self.steps: list[Floats] = []
        self.changes: list[Floats] = []

    def _prepare_probes(self) -> None:
        if self.iterations:
            share = p.CENTRAL_PROBE if self.central else p.LIMITED_FORWARD_PROBE
            floor = p.LEAST_CENTRAL if self.central else p.LEAST_FORWARD
            length = max(share * math.sqrt(self.gain / len(self.point)), floor * math.sqrt(self.noise))
            wanted = np.minimum(length / np.sqrt(self.scales), p.LONGEST_PROBE)
        else:
            wanted = np.full(len(self.point), self.first_probe)
        if self.setbacks > 1:
            self.steps, self.changes = [], []
        self.probes.begin(self._box, self.point, wanted, self.central, 1)

    def _ask_probes(self) -> Floats:
        return self.probes.ask(self.point)

    def _tell_probes(self, values: Floats) -> bool:
        probes = self.probes
        probes.tell(values[:, None])
        if not probes.complete:
            return False
        gradient, curvatures = derivatives(probes.offsets, probes.rises(self.value)[..., 0], self.curvatures)
        if self.central:
            changes = np.abs(curvatures) * probes.offsets[0] ** 2
            measured = np.isfinite(curvatures) & (changes > p.SIGNIFICANT_CHANGE * self.noise)
            self.curvatures = np.where(measured, curvatures, 0.0)
            scales = np.maximum(np.abs(self.curvatures), np.abs(gradient))
            self.scales = np.where(scales > 0, scales, scales.max() or 1.0)
        change = gradient - self.gradient
        if 0 < self.step @ change < math.inf:
            self.steps = [*self.steps[1 - p.LIMITED_MEMORY :], self.step]
            self.changes = [*self.changes[1 - p.LIMITED_MEMORY :], change]
        self.gradient, self.step = gradient, np.zeros_like(gradient)
        return True

    def _propose(self) -> tuple[Floats, float]:
        low, high = self.point <= self._box.lower, self.point >= self._box.upper
        free = ~np.where(self.gradient > 0, low, high)
        pairs = [(step * free, change * free) for step, change in zip(self.steps, self.changes, strict=True)]
        pairs = [(step, change) for step, change in pairs if step @ change > 0]
        direction = -self.gradient * free
        weights = []
        for step, change in reversed(pairs):
            weights.append((step @ direction) / (step @ change))
            direction -= weights[-1] * change
        direction /= self.scales
        if pairs:
            step, change = pairs[-1]
            direction *= (step @ change) / (change @ (change / self.scales))
        for (step, change), weight in zip(pairs, reversed(weights), strict=True):
            direction += (weight - (change @ direction) / (step @ change)) * step
        direction[np.where(direction < 0, low, high)] = 0.0
        return direction, float(direction @ self.gradient)

    def _moved(self, point: Floats, length: float) -> None:
        self.step = (point - self.point) / self._box.width
