"""The values of a variable that goes in steps, worked out in fractions so that three steps of 0.1 give 0.3."""

import functools
import math
from typing import NamedTuple

TOLERANCE = 1e-9
"""A number that misses a value by less than this share of a step is taken for that value."""
_LARGEST_DENOMINATOR = 1000
"""A step such as 1/3, which has no short decimal form, is recognised up to this denominator."""


class Steps(NamedTuple):
    """The values are (`first` + k × `stride`) / `denominator`, for k from 0 to below `levels`."""

    first: int
    stride: int
    denominator: int
    levels: int

    def value(self, level: int) -> float:
        return (self.first + level * self.stride) / self.denominator  # Python rounds this correctly at any size


@functools.lru_cache(maxsize=4096)
def steps_between(low: float, high: float, step: float) -> Steps:
    from fractions import Fraction

    def as_meant(number: float) -> Fraction:
        simple = Fraction(number).limit_denominator(_LARGEST_DENOMINATOR)
        return simple if float(simple) == number and simple.denominator > 1 else Fraction(repr(float(number)))

    first, last, stride = as_meant(low), as_meant(high), as_meant(step)
    denominator = math.lcm(first.denominator, stride.denominator)
    levels = math.floor((last - first) / stride + Fraction(TOLERANCE)) + 1
    return Steps(int(first * denominator), int(stride * denominator), denominator, levels)
