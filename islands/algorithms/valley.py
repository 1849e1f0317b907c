"""The bend of a long valley, from the trail that a search leaves along its floor.

A straight step soon climbs the wall of a narrow curved valley. A step along the parabola through points far back
on the trail can be several times as long.
"""

import math

import numpy as np

from ..plain import Floats, Stateful

_SPACING = 4
"""Steps between marks. With fewer, the zigzag across the floor would drown the bend."""

_ALIGNED = 0.95
_CRAWLING = 0.5
"""A stretch of the trail is in a valley if it keeps the last one's direction and this share of its gain."""


class Valley(Stateful):
    """While `found`, the floor goes on as t·`tangent` + t²·`bend`, in shares of the widths."""

    def forget(self) -> None:
        self.found = False
        self.steps = 0
        self.earlier_gain = math.inf

    def follow(self, step: Floats, gain: float) -> None:
        self.chord: Floats = self.chord + step if self.steps else step
        self.gain: float = self.gain + gain if self.steps else gain
        self.steps += 1
        if self.steps == _SPACING:
            self.found = self.gain > _CRAWLING * self.earlier_gain and self._fit()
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
        return bool(earlier @ latest > _ALIGNED)
