"""Sequential quadratic programming on differences, with the merit function of Han (1977) and Powell (1978)."""

import math
from typing import Literal

import numpy as np

from ...evaluation.sample import NO_VALUE
from ...serialization import Floats
from .. import parameters as p
from ..bounds import Box
from ..state import Stateful
from .differences import EPSILON, AxisProbes, derivatives
from .hessian import DenseHessian, HessianModel, Solution, SpectralHessian
from .precision import Precision

_MARGIN = 1e-11
"""Steps aim this share of the widths inside each constraint, so that the limit is feasible in floating point."""

_REPAIRS = ((1.0, 1.0), (1.0, 1e-3), (0.5, 0.0), (0.1, 0.0), (0.01, 0.0))
"""Shares of the violations and of the margins to ask for, in turn, until the linear constraints agree."""

_ARCS = ((1.0,), (1.0, 0.5, 0.2), (0.06, 0.02, 4e-3, 5e-4), (5e-5, 3e-6, 1e-7))
_SETBACKS = 3
_RESTORATIONS = 8
_SHORT_STEPS = 12
_WALL_PROBES = 4
"""Steps stay this many lengths of a probe away from a wall, so that the probes have values."""
_ENTRIES = 12
"""The most steps of a descent that seek only to get inside the walls."""
_TURNS, _OVERSHOOT, _MOST_BEND, _SHORTENING = 6, 0.1, 0.5, 0.4
"""A step that passes a wall is bent so many times, by this share more than seems needed. If the bend is more than
the next share of the step, the step is shortened by the last factor."""


class SQP(Stateful):
    """Descends under constraints, by a quadratic program in each step.

    A result is a row: the objective's value, then the constraints' values. Steps are in shares of the widths.
    A wall is a constraint beyond which the objective has no value. From beyond a wall, or from so near that probes
    pass it, the descent first enters: it takes the shortest step inside.
    """

    def __init__(self, box: Box, precision: Precision) -> None:
        self._box, self._precision = box, precision
        self.probes = AxisProbes()
        self.dense = DenseHessian()
        self.spectral = SpectralHessian()
        self.walls = np.zeros(0, bool)

    @property
    def _metric(self) -> HessianModel:
        return self.spectral if self.large else self.dense

    def start(self, point: Floats, result: Floats, large: bool) -> None:
        self.large, self.entries = large, 0
        if len(self.walls) != len(result) - 1:
            self.walls = np.pad(self.walls, (0, len(result)))[: len(result) - 1]
        self._restart(point, result)

    def _restart(self, point: Floats, result: Floats) -> None:
        self.point, self.result = point, result
        self.is_entering = bool(result[0] == NO_VALUE)
        self.done = False
        self.weights: Floats = np.zeros(len(result) - 1)
        self.step: Floats = np.zeros_like(point)
        self.fresh, self.knows_precision = True, self._precision.is_coarse
        self.setbacks = self.short_steps = 0
        self.restorations = 0
        """Counts the last steps, which seek only to be feasible."""
        self._begin_probes(1e-6, central=False)

    def ask(self) -> Floats:
        return self.probes.ask(self.point) if self.stage == "probes" else self._trials()

    def tell(self, results: Floats) -> None:
        if (outside := results[:, 0] == NO_VALUE).any():
            self.walls |= (results[outside, 1:] > 0).any(axis=0)
            self.is_entering |= self.stage == "probes"
            results = np.column_stack([np.where(outside, math.inf, results[:, 0]), results[:, 1:]])
        if self.stage == "arc":
            (self._judge_entry if self.is_entering else self._judge)(results)
            return
        self.probes.tell(results)
        if self.probes.complete and self.is_entering:
            self._begin_entry()
        elif self.probes.complete and self.fresh and self._precision.is_coarse and not self.knows_precision:
            self.knows_precision = True
            self._begin_probes(1e-6, central=False)
        elif self.probes.complete:
            self._learn()
            self._begin_arc()

    def _begin_probes(self, length: float, central: bool) -> None:
        self.stage: Literal["probes", "arc"] = "probes"
        if self._precision.is_coarse:
            length = max(length, self._precision.least_step(self.result[0]) * p.COARSE_SQP)
            length, central = min(length, p.LONGEST_PROBE), central or self.setbacks > 0
        self.length = length
        self.probes.begin(self._box, self.point, np.full(len(self.point), length), central, len(self.result))

    def _learn(self) -> None:
        jacobian = derivatives(self.probes.offsets[..., None], self.probes.rises(self.result), 0.0, fenced=False)[0].T
        if self.restorations:
            jacobian[0] = 0.0
        if self.fresh:
            self._metric.reset(len(self.point), 3 * float(np.abs(jacobian[0]).max()) or 1.0)
        elif self.step.any():
            change = jacobian - self.jacobian
            self._metric.update(self.step, change[0] + self.multipliers @ change[1:])
        self.jacobian: Floats = np.ascontiguousarray(jacobian)  # as after a restore, so that products round alike
        self.fresh = False

    def _solve(self, limits: Floats) -> Solution:
        box = self._box
        low, high = (box.lower - self.point) / box.width, (box.upper - self.point) / box.width
        return self._metric.solve(self.jacobian[0], self.jacobian[1:], limits, low, high)

    def _margins(self) -> Floats:
        slopes = np.abs(self.jacobian[1:])
        margins = slopes @ (_MARGIN + 4 * EPSILON * np.abs(self.point) / self._box.width)
        if self.walls.any():
            margins += self.walls * (_WALL_PROBES * self.length) * slopes.max(axis=1)
        return np.asarray(margins)

    def _begin_entry(self) -> None:
        """Only the walls count, and no slope of the objective."""
        self.walls |= (self.result[1:] > 0) & (self.result[0] == NO_VALUE)
        slopes = derivatives(self.probes.offsets[..., None], self.probes.rises(self.result), 0.0, fenced=False)[0].T
        self.jacobian = np.ascontiguousarray(slopes * np.append(False, self.walls)[:, None])
        self._metric.reset(len(self.point), 1.0)
        self.entries += 1
        limits = np.where(self.walls & np.isfinite(self.result[1:]), -self.result[1:] - self._margins(), 1.0)
        found = self._solve(limits)
        self.done = not found or self.entries > _ENTRIES
        if found:
            self._aim(found[0])

    def _aim(self, direction: Floats) -> None:
        self.direction: Floats = direction
        self.bend: Floats = np.zeros_like(direction)
        self.stage, self.arc, self.turns = "arc", 0, 0

    def _judge_entry(self, results: Floats) -> None:
        result = results[0].copy()
        if not np.isfinite(result).all():
            result[0] = NO_VALUE
        self._restart(self._trials()[0], result)
        self.done = self.is_entering and not (result[1:] > 0).any()

    def _begin_arc(self) -> None:
        constraints, margins = self.result[1:], self._margins()
        for repair, margin in _REPAIRS:
            self.margins: Floats = margins * (margin * 4.0**self.restorations)
            self.limits: Floats = -np.where(constraints > 0, repair * constraints, constraints) - self.margins
            if found := self._solve(self.limits):
                break
        else:
            self._set_back()
            return
        self._aim(found[0])
        self.multipliers: Floats = np.maximum(found[1], 0.0)
        self.weights = np.maximum(1.5 * self.multipliers, 0.5 * self.weights + 0.75 * self.multipliers)
        promised = self._merit(self.result) - self._merit(self.result + self.jacobian @ self.direction)
        if not promised > self._noise():
            self._finish()

    def _merit(self, results: Floats) -> Floats:
        merits = np.maximum(results[..., 1:] + 0.5 * self.margins, 0.0) @ self.weights
        merits = merits if self.restorations else merits + results[..., 0]
        return np.where(np.isfinite(results.sum(axis=-1) + merits), merits, math.inf)

    def _noise(self) -> float:
        return (
            0.0 if self.restorations else max(1e-13 * abs(float(self.result[0])), self._precision.error(self.result[0]))
        )

    def _trials(self) -> Floats:
        lengths = np.array(_ARCS[self.arc])[:, None]
        return self._box.clip(self.point + lengths * (self.direction + lengths * self.bend) * self._box.width)

    def _judge(self, results: Floats) -> None:
        if self.arc > 1 and self._meets_noise(np.abs(results[[-1, 0], 0] - self.result[0])):
            self._restart(self.point, self.result)
            return
        merits = self._merit(results)
        best = int(merits.argmin())
        gain = float(self._merit(self.result) - merits[best])
        if gain > 0:
            self._move(self._trials()[best], results[best].copy(), gain)
            return
        if (
            self.arc == 0
            and self.turns < _TURNS
            and results[0, 0] == math.inf
            and (results[0, 1:][self.walls] > 0).any()
        ):
            self._turn_back(results[0, 1:])
            return
        if self.arc == 0 and np.isfinite(merits[0]) and not self.turns:
            # The second-order correction (Fletcher 1982) bends the path along curved constraints.
            errors = results[0, 1:] - self.result[1:] - self.jacobian[1:] @ self.direction
            if found := self._solve(self.limits - errors):
                bend = found[0] - self.direction
                self.bend = bend if bend @ bend < 4 * (self.direction @ self.direction) else self.bend
        self.arc += 1
        if self.arc == len(_ARCS):
            self._set_back()

    def _turn_back(self, constraints: Floats) -> None:
        """Bend a step that has passed a curved wall. One that needs much bending is also shortened."""
        self.turns += 1
        box, trial = self._box, self._trials()[0]
        limits = np.where(self.walls, -constraints - _OVERSHOOT * np.fmax(constraints, 0) - self.margins, np.nan)
        limits = np.where(np.isfinite(limits), limits, np.fmax(-constraints, 0.0))
        room = (box.lower - trial) / box.width, (box.upper - trial) / box.width
        found = self._metric.solve(np.zeros_like(trial), self.jacobian[1:], limits, *room)
        self.bend = self.bend + found[0] if found else self.bend
        if not found or self.bend @ self.bend > _MOST_BEND**2 * (self.direction @ self.direction):
            self.direction, self.bend = _SHORTENING * self.direction, _SHORTENING**2 * self.bend

    def _meets_noise(self, changes: Floats) -> bool:
        """Whether a far shorter step changes the value about as much, and by more than its known error."""
        near, far = changes.tolist()
        return near > p.SCATTER_SHARE * far and self._precision.meet(near, self.result[0])

    def _move(self, point: Floats, result: Floats, gain: float) -> None:
        self.step = (point - self.point) / self._box.width
        self.point, self.result = point, result
        reach = float(np.abs(self.step).max())
        self.short_steps = self.short_steps + 1 if self.arc > 1 else max(self.short_steps - 1, 0)
        if self.restorations or gain < self._noise() or reach < _MARGIN or self.short_steps > _SHORT_STEPS:
            self._finish()
        else:
            central = self.setbacks > 0
            length = min(max(1e-3 * reach, 1e-8), 1e-5) * (10 if central else 1)
            self._begin_probes(min(length, self.length) if self.walls.any() else length, central)

    def _set_back(self) -> None:
        """Measure again with more care, and the second time also forget the curvature."""
        self.setbacks += 1
        if self.restorations or self.setbacks >= _SETBACKS:
            self._finish()
        else:
            self.fresh = self.setbacks > 1
            self.step = np.zeros_like(self.point)
            self._begin_probes(1e-5, central=True)

    def _finish(self) -> None:
        self.restorations += 1
        self.done = bool((self.result[1:] <= 0).all()) or self.restorations > _RESTORATIONS
        self.fresh = True
        self.weights = np.zeros_like(self.weights)
        self._begin_probes(1e-7, central=False)
