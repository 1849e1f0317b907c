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

_SUM_ROUNDING = 1e-13
"""A smaller relative change in the merit function is rounding error."""


class SQP(Stateful):
    """Descends under constraints, by solving a quadratic program for each step.

    A result is a row that holds the objective's value and then the constraint values. Steps are in shares of the
    widths. The stage "probes" measures the gradients, and the stage "arc" tries lengths along the step, which may be
    bent.

    A wall is a constraint beyond which the objective has no value. If the descent starts beyond a wall, or so near that
    probes pass it, it first enters: it takes the shortest step inside.
    """

    def __init__(self, box: Box, precision: Precision) -> None:
        self._box, self._precision = box, precision
        self.probes = AxisProbes()
        self.dense = DenseHessian()
        self.spectral = SpectralHessian()
        self.walls = np.zeros(0, bool)
        """True for each constraint that is known to be a wall."""

    @property
    def _hessian(self) -> HessianModel:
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
        """The weight of each constraint in the merit function."""
        self.step: Floats = np.zeros_like(point)
        self.fresh, self.knows_precision = True, self._precision.is_coarse
        self.setbacks = self.short_steps = 0
        self.restorations = 0
        """The number of restorations so far. These are the last steps, which seek only to be feasible."""
        self._begin_probes(p.SQP_FIRST_PROBE, central=False)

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
            self._begin_probes(p.SQP_FIRST_PROBE, central=False)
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

    def _measured_jacobian(self) -> Floats:
        """The gradient of the objective, and below it that of each constraint."""
        offsets, rises = self.probes.offsets[..., None], self.probes.rises(self.result)
        return derivatives(offsets, rises, 0.0, only_away_from_failure=False)[0].T

    def _learn(self) -> None:
        jacobian = self._measured_jacobian()
        if self.restorations:
            jacobian[0] = 0.0
        if self.fresh:
            self._hessian.reset(len(self.point), p.SQP_FIRST_CURVATURE * float(np.abs(jacobian[0]).max()) or 1.0)
        elif self.step.any():
            change = jacobian - self.jacobian
            self._hessian.update(self.step, change[0] + self.multipliers @ change[1:])
        self.jacobian: Floats = np.ascontiguousarray(jacobian)  # as after a restore, so that products round alike
        self.fresh = False

    def _solve(self, limits: Floats) -> Solution:
        box = self._box
        low, high = (box.lower - self.point) / box.width, (box.upper - self.point) / box.width
        return self._hessian.solve(self.jacobian[0], self.jacobian[1:], limits, low, high)

    def _margins(self) -> Floats:
        slopes = np.abs(self.jacobian[1:])
        margins = slopes @ (p.CONSTRAINT_MARGIN + 4 * EPSILON * np.abs(self.point) / self._box.width)
        if self.walls.any():
            margins += self.walls * (p.WALL_PROBES * self.length) * slopes.max(axis=1)
        return np.asarray(margins)

    def _begin_entry(self) -> None:
        """Aim for the nearest point inside the walls, whatever the objective and the other constraints do."""
        self.walls |= (self.result[1:] > 0) & (self.result[0] == NO_VALUE)
        self.jacobian = np.ascontiguousarray(self._measured_jacobian() * np.append(False, self.walls)[:, None])
        self._hessian.reset(len(self.point), 1.0)
        self.entries += 1
        limits = np.where(self.walls & np.isfinite(self.result[1:]), -self.result[1:] - self._margins(), 1.0)
        found = self._solve(limits)
        self.done = not found or self.entries > p.WALL_ENTRIES
        if found:
            self._set_direction(found[0])

    def _set_direction(self, direction: Floats) -> None:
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
        for repair, margin in p.SQP_REPAIRS:
            self.margins: Floats = margins * (margin * p.SQP_MARGIN_GROWTH**self.restorations)
            self.limits: Floats = -np.where(constraints > 0, repair * constraints, constraints) - self.margins
            if found := self._solve(self.limits):
                break
        else:
            self._set_back()
            return
        self._set_direction(found[0])
        self.multipliers: Floats = np.maximum(found[1], 0.0)
        needed = p.SQP_PENALTY * self.multipliers
        self.weights = np.maximum(needed, 0.5 * self.weights + 0.5 * needed)  # Powell's rule
        promised = self._merit(self.result) - self._merit(self.result + self.jacobian @ self.direction)
        if not promised > self._noise():
            self._finish()

    def _merit(self, results: Floats) -> Floats:
        merits = np.maximum(results[..., 1:] + 0.5 * self.margins, 0.0) @ self.weights
        merits = merits if self.restorations else merits + results[..., 0]
        return np.where(np.isfinite(results.sum(axis=-1) + merits), merits, math.inf)

    def _noise(self) -> float:
        value = self.result[0]
        return 0.0 if self.restorations else max(_SUM_ROUNDING * abs(float(value)), self._precision.error(value))

    def _trials(self) -> Floats:
        lengths = np.array(p.SQP_LENGTHS[self.arc])[:, None]
        return self._box.clip(self.point + lengths * (self.direction + lengths * self.bend) * self._box.width)

    def _judge(self, results: Floats) -> None:
        if self.arc > 1 and self._shows_noise(np.abs(results[[-1, 0], 0] - self.result[0])):
            self._restart(self.point, self.result)
            return
        merits = self._merit(results)
        best = int(merits.argmin())
        gain = float(self._merit(self.result) - merits[best])
        if gain > 0:
            self._move(self._trials()[best], results[best].copy(), gain)
            return
        passed_a_wall = results[0, 0] == math.inf and (results[0, 1:][self.walls] > 0).any()
        if self.arc == 0 and self.turns < p.WALL_TURNS and passed_a_wall:
            self._turn_back(results[0, 1:])
            return
        if self.arc == 0 and np.isfinite(merits[0]) and not self.turns:
            # The second-order correction (Fletcher 1982) bends the path along curved constraints.
            errors = results[0, 1:] - self.result[1:] - self.jacobian[1:] @ self.direction
            if found := self._solve(self.limits - errors):
                bend = found[0] - self.direction
                if bend @ bend < p.SQP_LONGEST_CORRECTION**2 * (self.direction @ self.direction):
                    self.bend = bend
        self.arc += 1
        if self.arc == len(p.SQP_LENGTHS):
            self._set_back()

    def _turn_back(self, constraints: Floats) -> None:
        """Bend a step that has passed a curved wall. One that needs much bending is also shortened."""
        self.turns += 1
        box, trial = self._box, self._trials()[0]
        limits = np.where(self.walls, -constraints - p.WALL_OVERSHOOT * np.fmax(constraints, 0) - self.margins, np.nan)
        limits = np.where(np.isfinite(limits), limits, np.fmax(-constraints, 0.0))
        room = (box.lower - trial) / box.width, (box.upper - trial) / box.width
        found = self._hessian.solve(np.zeros_like(trial), self.jacobian[1:], limits, *room)
        self.bend = self.bend + found[0] if found else self.bend
        if not found or self.bend @ self.bend > p.WALL_MOST_BEND**2 * (self.direction @ self.direction):
            self.direction, self.bend = p.WALL_SHORTENING * self.direction, p.WALL_SHORTENING**2 * self.bend

    def _shows_noise(self, changes: Floats) -> bool:
        """Whether a far shorter step changes the value about as much, and by more than its known error."""
        near, far = changes.tolist()
        return near > p.SCATTER_SHARE * far and self._precision.note_noise(near, self.result[0])

    def _move(self, point: Floats, result: Floats, gain: float) -> None:
        self.step = (point - self.point) / self._box.width
        self.point, self.result = point, result
        reach = float(np.abs(self.step).max())
        self.short_steps = self.short_steps + 1 if self.arc > 1 else max(self.short_steps - 1, 0)
        if (
            self.restorations
            or gain < self._noise()
            or reach < p.CONSTRAINT_MARGIN
            or self.short_steps > p.SQP_SHORT_STEPS
        ):
            self._finish()
        else:
            central, (shortest, longest) = self.setbacks > 0, p.SQP_PROBE_LIMITS
            length = min(max(p.SQP_PROBE * reach, shortest), longest) * (p.SQP_CENTRAL_FACTOR if central else 1)
            self._begin_probes(min(length, self.length) if self.walls.any() else length, central)

    def _set_back(self) -> None:
        """Measure again with more care, and the second time also forget the curvature."""
        self.setbacks += 1
        if self.restorations or self.setbacks >= p.MOST_SETBACKS:
            self._finish()
        else:
            self.fresh = self.setbacks > 1
            self.step = np.zeros_like(self.point)
            self._begin_probes(p.SQP_SETBACK_PROBE, central=True)

    def _finish(self) -> None:
        """End the descent if its point is feasible, and otherwise begin a restoration."""
        self.restorations += 1
        self.done = bool((self.result[1:] <= 0).all()) or self.restorations > p.SQP_RESTORATIONS
        self.fresh = True
        self.weights = np.zeros_like(self.weights)
        self._begin_probes(p.SQP_RESTORATION_PROBE, central=False)
