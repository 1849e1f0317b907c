"""The cycle of a quasi-Newton search in a box: estimate the gradient, search along a line, and judge the progress."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...serialization import Floats
from .. import parameters as p
from ..bounds import Box
from ..state import Stateful
from .line_search import LineSearch
from .precision import Precision

_PAST_BOUND = 1 + 1e-12
"""A step to a bound goes a little beyond it, so that rounding cannot leave the point short of it."""
_NEGLIGIBLE_MOVE = 1e-17


class QuasiNewton(Stateful, ABC):
    """Estimates the gradient from probes and searches along a line, in turn, until that gains nothing.

    A probe is a point beside the present one. A subclass holds the model of the curvature. Directions are in shares of
    the widths.
    """

    def __init__(self, box: Box, precision: Precision) -> None:
        self._box, self._precision = box, precision
        self._workers = 1
        self.line = LineSearch()

    def start(self, point: Floats, value: float, wide: bool, jitter: float = 1.0) -> None:
        """With `wide`, the first probes look past ripples and small plateaus. `jitter` is a factor on their length."""
        near = max(p.NEAR_PROBE, min(self._precision.least_step(value) * p.COARSE_NEAR, p.WIDE_PROBE / 2))
        self.first_probe = jitter * (p.WIDE_PROBE if wide else near)
        self.is_wide = wide
        self.point = point
        self.value = value
        self.done = False
        self.probing = True
        self.central = True
        """Whether the next gradient comes from central differences, and not from forward ones."""
        self.iterations = 0
        self.setbacks = 0
        """The steps in a row that have gained next to nothing."""
        self.gain = self.shortfall = 0.0
        """The last step's gain, and the mean power of ten by which the first steps were shorter than predicted."""
        self.direction: Floats = np.zeros_like(point)
        self._forget_curvature()
        self._prepare_probes()

    def set_workers(self, workers: int) -> None:
        self._workers = workers

    @property
    def noise(self) -> float:
        """The rounding error of a value."""
        return self._precision.error(self.value)

    def ask(self) -> Floats:
        return self._ask_probes() if self.probing else self._along(np.array(self.line.trials)[:, None])

    def tell(self, values: Floats) -> None:
        if not self.probing:
            self.line.tell(values.tolist())
            if not self.line.trials:
                self._end_line()
        elif self._tell_probes(values):
            self._begin_line()

    def _along(self, lengths: Floats | float) -> Floats:
        return self._box.clip(self.point + lengths * self.direction * self._box.width)

    def _begin_line(self) -> None:
        box = self._box
        self.direction, slope = self._propose()
        reach = float(np.abs(self.direction).max())
        if not (0 < reach < math.inf and -math.inf < slope < -p.LEAST_SLOPE * self.noise):
            self.done = self.central
            self._retry_with_care()
            return
        room = (np.where(self.direction > 0, box.upper, box.lower) - self.point) / box.width / self.direction
        wall = float(room.min(where=room > 0, initial=math.inf)) * _PAST_BOUND
        first = min(1.0, (1.0 if self.iterations else p.LONGEST_FIRST_STEP) / reach)
        factors: tuple[float, ...] = (1,) if len(self.point) < p.LINE_MANY_VARIABLES else p.LINE_MANY_FACTORS
        if self._workers >= p.LINE_WORKERS:
            factors = p.LINE_FACTORS[: self._workers]
        self.line.begin(self.value, slope, self.noise, [first * factor for factor in factors], wall)
        self.probing = False

    def _end_line(self) -> None:
        line = self.line
        gain = self.value - line.value
        if self._restart_if_noisy(line.scatter()):
            return
        if not gain > 0:
            self._retry_with_care()
            return
        point = self._along(line.length)
        slight = (
            gain < p.SIGNIFICANT_CHANGE * self.noise or line.length * np.abs(self.direction).max() < _NEGLIGIBLE_MOVE
        )
        self._moved(point, line.length)
        self.point, self.value, self.gain = point, line.value, gain
        if 0 < self.iterations <= p.RIPPLES_STEPS:
            self.shortfall -= math.log10(line.length) / p.RIPPLES_STEPS
        self.iterations += 1
        self.setbacks = self.setbacks + 1 if slight else 0
        self.done = self.setbacks >= p.MOST_SETBACKS
        # The curvature must be measured if the step was far longer than predicted and a bound has bent it.
        self.central = bool(slight) or line.length > max(line.wall, p.REMEASURE_LENGTH)
        self.probing = True
        self._prepare_probes()

    def _restart_if_noisy(self, error: float) -> bool:
        """If this error is far above the known one, begin again and return True. What was learnt is mostly noise."""
        if is_news := self._precision.note_noise(error, self.value):
            self.start(self.point, self.value, wide=False)
        return is_news

    def _retry_with_care(self) -> None:
        """No step was found, so measure again with more care."""
        if not self.iterations and self.is_wide:
            self.start(self.point, self.value, wide=False)
            return
        self.setbacks += 1
        self.done = self.done or self.setbacks >= p.MOST_SETBACKS
        if self.central:
            self.gain *= p.RETRY_GAIN
        self.central = self.probing = True
        self.iterations += 1
        self._prepare_probes()

    @abstractmethod
    def _forget_curvature(self) -> None:
        """Drop all that is known of the curvature."""

    @abstractmethod
    def _prepare_probes(self) -> None: ...

    @abstractmethod
    def _ask_probes(self) -> Floats: ...

    @abstractmethod
    def _tell_probes(self, values: Floats) -> bool:
        """Take the values of probes. Return True once the gradient is complete and the model has learnt from it."""

    @abstractmethod
    def _propose(self) -> tuple[Floats, float]:
        """Return the step to the model's minimum, and the slope along it."""

    @abstractmethod
    def _moved(self, point: Floats, length: float) -> None:
        """Note a step to `point`, before it is made."""
