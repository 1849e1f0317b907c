"""Cooling schedules, and the rules that accept a worse point while the temperature is high."""

import math
from collections.abc import Callable
from typing import Literal, Protocol, TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...serialization import Floats
from ..bounds import LARGEST, without_float_warnings

Acceptance: TypeAlias = Literal["strict", "metropolis", "threshold"]
Cooling: TypeAlias = Literal["geometric", "logarithmic", "subtractive", "linear", "function-value"]
Feasible: TypeAlias = Callable[[Floats], Floats]
"""Turns what an algorithm was told into the objective's own values, with `inf` for infeasible points."""


class CoolingSchedule(Protocol):
    """The settings that describe how the temperature falls."""

    @property
    def cooling(self) -> Cooling: ...
    @property
    def initial_temperature(self) -> float: ...
    @property
    def cooling_rate(self) -> float: ...
    @property
    def temperature_decrement(self) -> float: ...
    @property
    def temperature_slope(self) -> float: ...
    @property
    def temperature_offset(self) -> float: ...


@without_float_warnings
def temperature_at(generation: int, schedule: CoolingSchedule, values: Floats) -> float | Floats:
    """Follow Table 1 of Rudolph (1993). Generations count from 0, and `values` are those of the accepted points."""
    initial = schedule.initial_temperature
    match schedule.cooling:
        case "geometric":
            return initial * schedule.cooling_rate**generation
        case "logarithmic":
            return initial / math.log(generation + 2)
        case "subtractive":
            return max(0.0, initial - generation * schedule.temperature_decrement)
        case "linear":
            return initial / (generation + 1)
        case "function-value":
            proportional = schedule.temperature_slope * values + schedule.temperature_offset
            return np.fmin(np.fmax(proportional, 0.0), LARGEST)


@without_float_warnings
def accepts(
    rule: Acceptance,
    new: Floats,
    old: Floats,
    temperature: float | Floats,
    rng: np.random.Generator,
    feasible: Feasible = np.asarray,
) -> NDArray[np.bool_]:
    """Which new points take the place of the old ones (Rudolph 1993, equations 3 to 5).

    The temperature is in the units of the objective, so it lets in a worse point only if that is feasible.
    """
    if rule == "strict":
        return new < old
    # Between two points without a value the rise is NaN, and `new <= old` decides.
    rise = feasible(new) - feasible(old)
    if rule == "threshold":
        return (new <= old) | (rise <= temperature)
    # r < exp(-Δ/T) is Δ < -T log r, which holds at T = 0 too.
    return (new <= old) | (rise < temperature * rng.standard_exponential(new.shape))
