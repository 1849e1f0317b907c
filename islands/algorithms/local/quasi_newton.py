"""The cycle of a quasi-Newton search in a box: probe, search along a line, judge the progress."""

import math
from abc import ABC, abstractmethod

import numpy as np

from ...serialization import Floats
from .. import parameters as p
from ..bounds import Box
from ..state import Stateful
from .line_search import LineSearch
from .precision import Precision

_FAR_OUT = 100.0
_SETBACKS = 3
_CHEAP_TRIALS = 16
"""From this many variables on, a few more trials cost little beside a gradient, and save a batch."""


class QuasiNewton(Stateful, ABC):
    """Measures the gradient and searches along a line, in turn, until that gains nothing.

    A subclass holds the model of the curvature. Directions are in shares of the widths.
    """

    def __init__(self, box: Box, precision: Precision) -> None:
        self._box, self._precision = box, precision
        self._workers = 1
        self.line = LineSearch()

    def start(self, point: Floats, value: float, wide: bool, jitter: float = 1.0) -> None:
        """With `wide`, the first probes look past ripples and small plateaus at the trend."""
        near = max(p.NEAR_PROBE, min(self._precision.least_step(value) * p.COARSE_NEAR, p.WIDE_PROBE / 2))
        self.first_probe = jitter * (p.WIDE_PROBE if wide else near)
        self.is_wide = wide
        self.point = point
        self.value = value
        self.done = False
        self.probing = True
        self.central = True
        self.iterations = 0
        self.setbacks = 0
        self.gain = self.shortfall = 0.0
        """The second is the mean of the powers of ten by which the first steps were shorter than foreseen."""
        self.direction: Floats = np.zeros_like(point)
        self._forget()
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
        if not (0 < reach < math.inf and -math.inf < slope < -0.1 * self.noise):
            self.done = self.central
            self._stay()
            return
        room = (np.where(self.direction > 0, box.upper, box.lower) - self.point) / box.width / self.direction
        # A little beyond, so that rounding cannot leave the point short of the bound.
        wall = float(room.min(where=room > 0, initial=math.inf)) * (1 + 1e-12)
        first = min(1.0, (1.0 if self.iterations else p.LONGEST_FIRST_STEP) / reach)
        trials = [first] if len(self.point) < _CHEAP_TRIALS else [0.4 * first, first, 2 * first]
        if self._workers >= p.LINE_WORKERS:
            trials = [first * factor for factor in p.LINE_FACTORS[: self._workers]]
        self.line.begin(self.value, slope, self.noise, trials, wall)
        self.probing = False

    def _end_line(self) -> None:
        line = self.line
        gain = self.value - line.value
        if self._meets_noise(line.scatter()):
            return
        if not gain > 0:
            self._stay()
            return
        point = self._along(line.length)
        slight = gain < 16 * self.noise or line.length * np.abs(self.direction).max() < 1e-17
        self._moved(point, line.length)
        self.point, self.value, self.gain = point, line.value, gain
        if 0 < self.iterations <= p.RIPPLES_STEPS:
            self.shortfall -= math.log10(line.length) / p.RIPPLES_STEPS
        self.iterations += 1
        self.setbacks = self.setbacks + 1 if slight else 0
        self.done = self.setbacks >= _SETBACKS
        # A step that a bound has bent teaches the model nothing, so a scale that is far out must be measured.
        self.central = bool(slight) or line.length > max(line.wall, _FAR_OUT)
        self.probing = True
        self._prepare_probes()

    def _meets_noise(self, error: float) -> bool:
        """If this error is news, begin again, since what has been learnt is mostly noise."""
        if is_news := self._precision.meet(error, self.value):
            self.start(self.point, self.value, wide=False)
        return is_news

    def _stay(self) -> None:
        """No step was found, so measure again with more care."""
        if not self.iterations and self.is_wide:
            self.start(self.point, self.value, wide=False)
            return
        self.setbacks += 1
        self.done = self.done or self.setbacks >= _SETBACKS
        if self.central:
            self.gain *= 1e-4
        self.central = self.probing = True
        self.iterations += 1
        self._prepare_probes()

    @abstractmethod
    def _forget(self) -> None:
        """Drop all that is known of the curvature."""

    @abstractmethod
    def _prepare_probes(self) -> None: ...

    @abstractmethod
    def _ask_probes(self) -> Floats: ...

    @abstractmethod
    def _tell_probes(self, values: Floats) -> bool:
        """True once the gradient is complete and the model has learnt from it."""

    @abstractmethod
    def _propose(self) -> tuple[Floats, float]:
        """The step to the model's minimum, and the slope along it."""

    @abstractmethod
    def _moved(self, point: Floats, length: float) -> None:
        """Note a step to `point`, before it is made."""
