"""Gradients and curvatures from probes that stay in the box."""

import numpy as np

from ...serialization import Floats
from ..bounds import Box
from ..state import Stateful

EPSILON = float(np.finfo(np.float64).eps)
LEAST_PROBE = 8 * EPSILON
"""The shortest probe, as a share of the coordinate that it changes. A shorter one would be lost in rounding."""
ROUNDING = 64 * EPSILON
"""The share of a number within which a difference may come from rounding alone."""

_BATCH_ROWS = (16, 256)
_BATCH_NUMBERS = 2**21
"""Within those limits on its rows, a batch holds at most so many numbers, which bounds its memory."""


def batch_rows(dimension: int) -> int:
    """The most rows that a batch should have."""
    return min(_BATCH_ROWS[1], max(_BATCH_ROWS[0], _BATCH_NUMBERS // dimension))


def fit_offsets(wanted: Floats, ahead: Floats, behind: Floats, central: bool) -> Floats:
    """Fit the wanted offsets of probes into the room ahead and behind.

    Return one row of offsets, or two if `central`. Near a bound, both rows go the same way.
    """
    forward = (ahead >= 2 * wanted) | (ahead >= behind)
    size = np.minimum(wanted, 0.5 * np.where(forward, ahead, behind))
    first = np.where(forward, size, -size)
    if not central:
        return first[None]
    return np.array([first, np.where(np.where(forward, behind, ahead) >= size, -first, 2 * first)])


def derivatives(
    offsets: Floats, rises: Floats, assumed: Floats | float, only_away_from_failure: bool = True
) -> tuple[Floats, Floats]:
    """Return the gradient and the curvatures of the parabolas through the probes.

    `rises` are the changes in value at the `offsets`. With one probe for each axis, the curvature is `assumed`. A slope
    that no probe could measure is 0, and such a curvature is not finite. Where one probe of two failed, the other gives
    the slope. With `only_away_from_failure`, it does so only if the descent then leads away from the failure.
    """
    chords = rises / offsets
    if len(offsets) == 1:
        curvatures = np.full(chords.shape[1:], np.nan)
        gradient = chords[0] - 0.5 * assumed * offsets[0]
    else:
        curvatures = 2 * (chords[0] - chords[1]) / (offsets[0] - offsets[1])
        gradient = chords[0] - 0.5 * curvatures * offsets[0]
    if not np.isfinite(gradient.sum()):
        for chord, offset in zip(chords, offsets, strict=True):
            usable = ~np.isfinite(gradient) & np.isfinite(chord) & ((chord * offset < 0) | (not only_away_from_failure))
            gradient = np.where(usable, chord, gradient)
        gradient = np.where(np.isfinite(gradient), gradient, 0.0)
    return gradient, curvatures


class AxisProbes(Stateful):
    """Probes along every axis, in as many batches as it takes. Offsets are shares of the widths."""

    def __init__(self) -> None:
        self.places: Floats = np.empty((1, 0))
        self.offsets: Floats = np.empty((1, 0))
        self.results: Floats = np.empty((0, 1))
        self.told = 0

    def begin(self, box: Box, point: Floats, wanted: Floats, central: bool, outputs: int) -> None:
        wanted = np.maximum(wanted, LEAST_PROBE * np.abs(point) / box.width + box.least_move)
        offsets = fit_offsets(wanted, (box.upper - point) / box.width, (point - box.lower) / box.width, central)
        self.places = box.clip(point + offsets * box.width)
        self.offsets = (self.places - point) / box.width
        self.results = np.zeros((self.places.size, outputs))
        self.told = 0

    @property
    def complete(self) -> bool:
        return self.told == len(self.results)

    def ask(self, point: Floats) -> Floats:
        probes = np.arange(self.told, min(self.told + batch_rows(len(point)), len(self.results)))
        points = np.repeat(point[None], len(probes), axis=0)
        points[probes - self.told, probes % len(point)] = self.places.ravel()[probes]
        return points

    def tell(self, results: Floats) -> None:
        self.results[self.told : self.told + len(results)] = results
        self.told += len(results)

    def rises(self, centre: Floats | float) -> Floats:
        """Return the changes from the results at the centre, indexed by probe, axis and output."""
        return (self.results - centre).reshape(*self.offsets.shape, -1)
