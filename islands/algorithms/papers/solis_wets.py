"""The hill-climber of Solis and Wets, as Mühlenbein et al. (1991) use it in section 3.3."""

import numpy as np

from ...serialization import Floats
from ..bounds import Box, without_float_warnings
from ..state import Stateful

_SUCCESSES_TO_EXPAND = 5
_FAILURES_TO_CONTRACT = 3
# Fitted: the shares of the bias that a success and a failure keep, and the share of a successful move that is added.
_BIAS_AFTER_SUCCESS, _BIAS_AFTER_FAILURE, _BIAS_GAIN = 0.2, 0.5, 0.4


class SolisWets(Stateful):
    """Tries a normal step, then its opposite, and leans towards the directions that worked.

    Steps are shares of each variable's width.
    """

    def __init__(self, box: Box) -> None:
        self._box = box
        self.start(box.lower, np.inf, 0.0, 0)

    def start(self, point: Floats, value: float, step: float, evaluations: int) -> None:
        self.point = point.copy()
        self.value = value
        self.step = step
        self.evaluations_left = evaluations
        self.trial = self.point
        self.move: Floats = np.zeros_like(point)
        self.bias: Floats = np.zeros_like(point)
        self.reversed = False
        self.successes = 0
        self.failures = 0

    @without_float_warnings
    def ask(self, rng: np.random.Generator) -> Floats:
        """Return the next point to try, as a batch of one."""
        self.move = -self.move if self.reversed else self.bias + self.step * rng.standard_normal(len(self.bias))
        self.trial = self._box.clip(self.point + self.move * self._box.width)
        return self.trial[None]

    def tell(self, value: float) -> None:
        self.evaluations_left -= 1
        if value < self.value:
            self._succeed(value)
        elif self.reversed:
            self._fail()
        else:
            self.reversed = True

    def _succeed(self, value: float) -> None:
        self.point, self.value = self.trial, value
        self.bias = (1.0 if self.reversed else _BIAS_AFTER_SUCCESS) * self.bias + _BIAS_GAIN * self.move
        self.successes, self.failures, self.reversed = self.successes + 1, 0, False
        if self.successes >= _SUCCESSES_TO_EXPAND:
            self.step = min(2 * self.step, 1.0)

    def _fail(self) -> None:
        self.bias = _BIAS_AFTER_FAILURE * self.bias
        self.successes, self.failures, self.reversed = 0, self.failures + 1, False
        if self.failures >= _FAILURES_TO_CONTRACT:
            self.step /= 2
