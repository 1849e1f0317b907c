"""The probes from which a Gauss-Newton descent takes its Jacobian, at lengths that suit the noise of the residuals."""

import math

import numpy as np

from ...serialization import Floats
from .. import parameters as p
from ..bounds import Box
from ..local.differences import LEAST_PROBE, derivatives, fit_offsets
from ..state import Stateful

_PLACES = np.array([1.0, 2.1, 3.3])
"""The three points that measure the noise. Their spacing is uneven, so that rounded values cannot lie on a parabola."""
_THIRD_DIFFERENCE = 1 / (_PLACES * (_PLACES - np.roll(_PLACES, 1)) * (_PLACES - np.roll(_PLACES, 2)))


class Probes(Stateful):
    """Chooses the probes. Lengths are shares of each variable's size, which is its distance from 0 within limits."""

    def __init__(self, box: Box) -> None:
        self._box = box
        self.forward_length = p.FIT_PROBE
        """The length of forward probes. It is kept from one descent to the next."""
        self.start()

    def start(self) -> None:
        self.knows_noise = self.is_central = False
        self.least_sizes: Floats = p.LEAST_SIZE * self._box.width

    @property
    def length(self) -> float:
        return min(self.forward_length ** (2 / 3), p.LONGEST_PROBE) if self.is_central else self.forward_length

    @property
    def is_coarse(self) -> bool:
        return self.forward_length > p.FIT_COARSE_PROBE

    def become_central(self) -> bool:
        """Change to central differences if the probes are so long that curvature biases them. Return True if so."""
        was_central, self.is_central = self.is_central, self.is_coarse
        return self.is_central and not was_central

    def sizes(self, point: Floats) -> Floats:
        return np.asarray(np.clip(abs(point), self.least_sizes, self._box.width))

    def note_effects(self, point: Floats, jacobian: Floats) -> None:
        """Lower the least size of a variable that has a large effect within a short way. It may be truly small."""
        effects = np.linalg.norm(jacobian, axis=0) / self._box.width
        reaches = p.LEAST_EFFECT * (abs(point) * effects).max() / effects
        self.least_sizes = np.fmin(p.LEAST_SIZE * self._box.width, np.where(reaches > 0, reaches, math.inf))

    def around(self, point: Floats) -> Floats:
        offsets = self._offsets(point, self.length, self.is_central)
        return self._box.clip(point + np.vstack([np.diag(row) for row in offsets]))

    def jacobian(self, probes: Floats, rows: Floats, point: Floats, row: Floats) -> Floats:
        """Return the derivatives per width, with a column for each axis that was probed."""
        offsets, rises = ((probes - point) / self._box.width).sum(axis=1), rows - row
        if len(probes) <= len(point):
            return np.ascontiguousarray(rises.T / offsets)
        pairs = offsets.reshape(2, -1, 1), rises.reshape(2, len(point), -1)
        return np.ascontiguousarray(derivatives(*pairs, 0.0, only_away_from_failure=False)[0].T)

    def along_a_line(self, point: Floats) -> Floats:
        return self._box.clip(point + _PLACES[:, None] * self._offsets(point, p.NOISE_PROBE, False))

    def learn_noise(self, rises: Floats) -> bool:
        """Take as noise what a parabola misses of the rises along the line. Return True if the length changes."""
        weights, self.knows_noise = _THIRD_DIFFERENCE, True
        noise = np.linalg.norm(weights @ rises) / math.sqrt(weights @ weights + weights.sum() ** 2)
        slope = np.linalg.norm(rises[-1]) / (_PLACES[-1] * p.NOISE_PROBE)
        length = np.clip(p.FIT_NOISY_PROBE * np.sqrt(noise / slope) if slope else 1.0, p.FIT_PROBE, p.LONGEST_PROBE)
        if is_other := bool(max(length / self.forward_length, self.forward_length / length) > p.FIT_PROBE_CHANGE):
            self.forward_length = float(length)
        return is_other

    def _offsets(self, point: Floats, length: float, central: bool) -> Floats:
        box = self._box
        wanted = np.maximum(length * self.sizes(point), LEAST_PROBE * abs(point) + box.least_move * box.width)
        return fit_offsets(wanted, box.upper - point, point - box.lower, central)
