"""BFGS on conjugate directions, which are also the directions of the probes (Coope 1987).

The inverse Hessian is kept as DᵀD. Along each row of D the curvature is about 1, so one probe length suits them
all, and a narrow valley costs the differences no accuracy however it is turned.
"""

import copy
import math

import numpy as np

from ...serialization import Floats
from .. import parameters as p
from ..bounds import Box
from ..state import Stateful
from .differences import ROUNDING, derivatives, fit_offsets
from .lattice import Lattice
from .precision import Precision
from .quasi_newton import QuasiNewton

_LEAST_CURVATURE = 1e-8
"""A step along which the measured curvature is below this share of the model's does not update the model."""


class Valley(Stateful):
    """Fits a parabola to the recent steps, so that the next one can follow a long curved valley.

    A straight step soon climbs the wall of a narrow valley, while one along the parabola can be several times as
    long. While `found`, the floor goes on as t·`tangent` + t²·`bend`, in shares of the widths.
    """

    def forget(self) -> None:
        self.found = False
        self.steps = 0
        self.earlier_gain = math.inf

    def follow(self, step: Floats, gain: float) -> None:
        """Note a step and its gain. After every few steps, fit the parabola to the last two chords of the path."""
        self.chord: Floats = self.chord + step if self.steps else step
        self.gain: float = self.gain + gain if self.steps else gain
        self.steps += 1
        if self.steps == p.VALLEY_STEPS:
            self.found = self.gain > p.VALLEY_GAIN * self.earlier_gain and self._fit()
            self.earlier_chord: Floats = self.chord
            self.earlier_gain, self.steps = self.gain, 0
        elif self.found:
            tangent = self.tangent + 2 * float(step @ self.tangent) * self.bend
            self.tangent: Floats = tangent / math.sqrt(tangent @ tangent)

    def _fit(self) -> bool:
        earlier_length, length = np.linalg.norm([self.earlier_chord, self.chord], axis=1)
        earlier, latest = self.earlier_chord / earlier_length, self.chord / length
        self.bend: Floats = (latest - earlier) / (earlier_length + length)
        self.tangent = latest + length * self.bend
        return bool(earlier @ latest > p.VALLEY_ALIGNMENT)


class ConjugateBFGS(QuasiNewton):
    """BFGS that keeps its model as a set of conjugate directions.

    Gradients and steps are in terms of the rows of `directions`. A variable on a bound has its axis as its row.
    """

    def __init__(self, box: Box, precision: Precision) -> None:
        super().__init__(box, precision)
        self.valley = Valley()
        self.offsets: Floats = np.empty((1, 0))
        self.guess: float | None = None
        """A step length whose probes go out with the trials of the line search, in the hope that it is good enough."""

    def ask(self) -> Floats:
        trials, self.guess = super().ask(), None
        has_spare_workers = self._workers >= p.GUESS_WORKERS * len(self.point)
        if self.probing or not has_spare_workers or (length := self._likely_length()) is None:
            return trials
        # A copy of the solver takes the guessed step, to find out which probes it would ask for next.
        future = copy.copy(self)
        future.directions, future.step, future.gradient = self.directions.copy(), self.step.copy(), self.gradient.copy()
        future.line, future.valley = line, _ = copy.copy(self.line), copy.copy(self.valley)
        line.length, line.value = length, min(line.value, self.value + line.slope * length / 2)
        future._precision = copy.copy(self._precision)
        future._end_line()
        if future.done or future.iterations <= self.iterations or future.setbacks:
            return trials
        self.guess, self.guessed_offsets = length, future.offsets
        return np.concatenate([trials, future._ask_probes()])

    def tell(self, values: Floats) -> None:
        if self.guess is None:
            super().tell(values)
            return
        line, count = self.line, len(self.line.trials)
        value = float(values[line.trials.index(self.guess)])
        line.tell(values[:count].tolist())
        is_open = bool(line.trials) and line.length == line.lengths[-1] > self.guess
        if value < self.value and self.value - value >= p.GUESS_GAIN * (self.value - line.value) and not is_open:
            line.length, line.value = self.guess, value
            self._end_line()
            if self.iterations and not self.done and not self.setbacks:
                self.has_pairs = False
                self.offsets, self.central = self.guessed_offsets, len(self.guessed_offsets) > 1
                super().tell(values[count:])
        elif not line.trials:
            self._end_line()

    def _likely_length(self) -> float | None:
        line = self.line
        if line.rounds:
            return line.trials[0] if len(line.trials) == 1 and line.length else None
        was_predicted = self.iterations and p.GUESS_AFTER <= self.last_length <= 1 / p.GUESS_AFTER
        return 1.0 if was_predicted and 1.0 in line.trials else None

    def _forget_curvature(self) -> None:
        self.valley.forget()
        size = len(self.point)
        self.directions: Floats = np.eye(size)
        self.gradient: Floats = np.zeros(size)
        self.step: Floats = np.zeros(size)
        self.stepped, self.last_length = False, 0.0
        self.held = (self.point <= self._box.lower) | (self.point >= self._box.upper)
        """True for each variable that is on a bound."""

    def _prepare_probes(self) -> None:
        box, point = self._box, self.point
        sizes = np.abs(self.directions)
        if self.iterations:
            share, floor = (p.CENTRAL_PROBE, p.LEAST_CENTRAL) if self.central else (p.FORWARD_PROBE, p.LEAST_FORWARD)
            if self._precision.is_coarse:
                floor = p.COARSE_CENTRAL if self.central else p.COARSE_FORWARD
            length = max(share * math.sqrt(self.gain), floor * math.sqrt(self.noise))
            wanted = np.minimum(length, p.LONGEST_PROBE / sizes.max(axis=1))
        else:
            wanted = np.full(len(point), self.first_probe)
        # A probe must be well above the rounding of the point's coordinates.
        least_move = ROUNDING * np.abs(point) / box.width + 1e-30
        wanted = np.maximum(wanted, 1 / (sizes @ (1 / least_move)))
        if isinstance(box, Lattice):
            wanted = np.fmax(wanted, box.least_probes(self.directions))
        above, below = (box.upper - point) / box.width, (point - box.lower) / box.width
        self.has_pairs = False
        if (wanted @ sizes < np.minimum(above, below)).all():
            is_stuck = self.setbacks > 0 and self._precision.is_coarse
            self.has_pairs = (
                is_stuck and self.central and len(point) <= p.MOST_HESSIAN_VARIABLES and not self.held.any()
            )
            self.offsets = np.array([wanted, -wanted]) if self.central else wanted[None]
        else:
            rising = self.directions > 0
            ahead = np.fmin.reduce(np.where(rising, above, below) / sizes, axis=1)
            behind = np.fmin.reduce(np.where(rising, below, above) / sizes, axis=1)
            self.offsets = fit_offsets(wanted, ahead, behind, self.central)

    def _ask_probes(self) -> Floats:
        moves = self.offsets[:, :, None] * self.directions * self._box.width
        points = moves.reshape(-1, len(self.point))
        if self.has_pairs:
            first, second = np.triu_indices(len(self.point), 1)
            points = np.concatenate([points, moves[0, first] + moves[0, second]])
        return self._box.clip(self.point + points)

    def _tell_probes(self, values: Floats) -> bool:
        rises = values[: self.offsets.size].reshape(self.offsets.shape) - self.value
        if isinstance(self._box, Lattice):
            moves = self._ask_probes()[: rises.size] - self.point
            rises = self._box.unrounded(rises, moves, self.directions, self.offsets)
        gradient, curvatures = derivatives(self.offsets, rises, 1.0)
        is_unresolved = self.central and self.iterations and np.mean(rises == 0) > p.UNRESOLVED_SHARE
        if is_unresolved and self._restart_if_noisy(p.UNRESOLVED_FACTOR * self.noise):
            return False
        if self.has_pairs and np.isfinite(values).all():
            self.gradient, self.stepped = gradient, False
            self._measure_hessian(curvatures, rises[0], values[self.offsets.size :] - self.value)
            return True
        if self.central:
            gradient = gradient * self._rescale(gradient, np.abs(curvatures))
        else:
            gradient[rises[0] == 0] = 0.0
        self.gradient = self._update(gradient) if self.stepped else gradient
        self.stepped = False
        return True

    def _measure_hessian(self, curvatures: Floats, rises: Floats, pair_rises: Floats) -> None:
        """Take the whole Hessian from pairs of probes. Steps cannot teach a valley whose slope is lost in rounding."""
        offsets, hessian = self.offsets[0], np.diag(curvatures)
        first, second = np.triu_indices(len(offsets), 1)
        hessian[second, first] = (pair_rises - rises[first] - rises[second]) / (offsets[first] * offsets[second])
        spectrum, axes = np.linalg.eigh(hessian)
        turn = axes.T / np.sqrt(np.maximum(np.abs(spectrum), self.noise / offsets.mean() ** 2))[:, None]
        self.directions, self.gradient = turn @ self.directions, turn @ self.gradient
        self.valley.forget()

    def _rescale(self, gradient: Floats, curvatures: Floats) -> Floats:
        """Give each direction the length that makes its measured curvature 1, or its step a whole width."""
        least = np.abs(gradient) * np.abs(self.directions).max(axis=1)
        measured = curvatures * self.offsets[0] ** 2 > p.SIGNIFICANT_CHANGE * self.noise
        curvatures = np.maximum(np.where(measured & np.isfinite(curvatures), curvatures, 0.0), least)
        fallback = 1.0 if self.iterations else curvatures.max() or 1.0
        factors: Floats = np.where(curvatures > 0, curvatures, fallback) ** -0.5
        if self.iterations:
            factors = factors.clip(1 / p.MOST_RESCALING**2, p.MOST_RESCALING)
        self._scale(factors)
        return factors

    def _scale(self, factors: Floats) -> None:
        self.directions *= factors[:, None]
        self.gradient *= factors
        self.step /= factors

    def _update(self, gradient: Floats) -> Floats:
        """Update the directions in the product form of Brodlie, Gourlay and Greenstadt (1973).

        Return the gradient along the new directions.
        """
        step, change = self.step, gradient - self.gradient
        change[self.held] = 0.0
        squared, curvature = float(step @ step), float(step @ change)
        if not (_LEAST_CURVATURE * squared < curvature < math.inf and squared > 1e-300):
            return gradient
        if curvature < squared:
            # BFGS is slow to correct a model that is too steep, so all of it is flattened (Al-Baali 1998).
            factor = min(math.sqrt(squared / curvature), p.SELF_SCALING)
            self.directions *= factor
            gradient, change, step, squared = gradient * factor, change * factor, step / factor, squared / factor**2
        weights = change / curvature - step / (math.sqrt(curvature) * math.sqrt(squared))
        self.directions -= weights[:, None] * (step @ self.directions)
        return gradient - weights * float(step @ gradient)

    def _propose(self) -> tuple[Floats, float]:
        self.step = -self.gradient
        if self.held.any():
            self.step[self.held & ((self.step > 0) == (self.point >= self._box.upper))] = 0.0
        return self.step @ self.directions, -float(self.step @ self.step)

    def _along(self, lengths: Floats | float) -> Floats:
        if not self.valley.found:
            return super()._along(lengths)
        advance = lengths * float(self.direction @ self.valley.tangent)
        moves = lengths * self.direction + advance * advance * self.valley.bend * ~self.held
        return self._box.clip(self.point + moves * self._box.width)

    def _moved(self, point: Floats, length: float) -> None:
        held = (point <= self._box.lower) | (point >= self._box.upper)
        self.step *= length
        self.last_length = length
        predicted = -self.line.slope / 2
        # If the axes' curvatures misled the first step, they belong to a rotated valley and are a poor start.
        if not self.iterations and abs(self.value - self.line.value - predicted) > p.FIRST_STEP_MISS * predicted:
            lengths = self.directions.diagonal()
            if lengths.max() < p.KEPT_SCALE_RATIO * lengths.min():
                self._scale(np.exp(np.log(lengths).mean()) / lengths)
        valley = self.valley
        if valley.found:
            # The model turns with the valley.
            turn = 2 * length * float(self.direction @ valley.tangent) * valley.bend * ~self.held
            self.directions += ((self.directions @ valley.tangent) * ~self.held)[:, None] * turn
        valley.follow((point - self.point) / self._box.width, self.value - self.line.value)
        self.stepped = length < self.line.wall
        if held.any():
            for axis in (held & ~self.held).nonzero()[0]:
                self._hold_on_bound(int(axis))
                self.stepped = False
                valley.forget()
        self.held = held

    def _hold_on_bound(self, axis: int) -> None:
        """Reflect the rows so that only one moves this variable. The others keep the curvature along the bound."""
        mirror = self.directions[:, axis].copy()
        size = float(np.linalg.norm(mirror))
        mirror[axis] += math.copysign(size, mirror[axis])
        self.directions -= (2 / (mirror @ mirror)) * mirror[:, None] * (mirror @ self.directions)
        self.directions[axis] = self.directions[:, axis] = 0.0
        self.directions[axis, axis] = size
