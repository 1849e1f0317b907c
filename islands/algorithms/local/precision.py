"""Finds out how many digits of the objective's values can be believed."""

import math

import numpy as np

from ...evaluation.sample import NO_VALUE
from ...serialization import Floats
from .. import parameters as p
from ..state import Stateful
from .differences import EPSILON

_FULL_DIGITS = 14
"""A value with so many significant digits has not been rounded for printing."""
_FEWEST_DECIMALS = -400
"""Below that of any float."""
_SINGLE_EPSILON = float(np.finfo(np.float32).eps)
_VALUES_READ = 12
"""The digits of so many values in each batch are counted. It is most unlikely that all of them end in a zero."""


class Precision(Stateful):
    """Estimates the error of a value from its digits, if it was printed or is a float32, and from noise in probes."""

    def __init__(self) -> None:
        self.digits = 0
        self.decimals = _FEWEST_DECIMALS
        """The most significant digits of any value so far, and the most places after the point."""
        self.is_single = True
        """Whether every value so far is exactly a float32."""
        self.roughness = 0.0
        """An error that the digits do not show, as a share of the value."""

    @property
    def is_coarse(self) -> bool:
        return self.error(1.0) > p.COARSE_ERROR * EPSILON

    def read_digits(self, values: Floats) -> None:
        if self.digits >= _FULL_DIGITS and not self.is_single:
            return
        for value in values[(abs(values) < NO_VALUE) & (values != 0)][:_VALUES_READ].tolist():
            mantissa, _, exponent = np.format_float_scientific(abs(value), trim="-").partition("e")
            digits = len(mantissa.replace(".", ""))
            self.digits, self.decimals = max(self.digits, digits), max(self.decimals, digits - 1 - int(exponent))
            self.is_single &= float(np.float32(value)) == value

    def note_noise(self, error: float, value: float) -> bool:
        """Take an error that probes have shown. If it is far above the known one, keep it and return True."""
        if not p.MORE_NOISE * self.error(value) < error < p.MOST_ROUGHNESS * abs(value):
            return False
        self.roughness = error / abs(value)
        return True

    def least_step(self, value: float) -> float:
        """The share of a width over which a value like this one, of a typical curvature, changes by its error."""
        return math.sqrt(self.error(value) / abs(value)) if value else 0.0

    def error(self, value: float) -> float:
        size = abs(value)
        error = max(EPSILON, self.roughness) * size + 1e-300
        if 0 < self.digits < _FULL_DIGITS:
            place = max(math.floor(math.log10(size + 1e-300)) + 1 - self.digits, -self.decimals)
            return max(error, 0.5 * 10.0**place)
        return max(error, 0.5 * _SINGLE_EPSILON * size) if self.is_single and self.digits else error
