"""The box of a descent, which lets it also move variables that have fine steps."""

import contextlib

import numpy as np

from ...serialization import Floats, Indices
from .. import parameters as p
from ..bounds import Box
from ..search import Context


class Lattice(Box):
    """A box in which some axes have only their integers. `clip` moves points to these, as the objective sees them.

    Directions are rows, in shares of the widths, along each of which the curvature is about 1.
    """

    def __init__(self, lower: Floats, upper: Floats, integer: np.ndarray) -> None:
        super().__init__(np.where(integer, np.ceil(lower), lower), np.where(integer, np.floor(upper), upper))
        self._integer, self.least_move = integer, np.where(integer, 1 / self.width, 0.0)

    def clip(self, points: Floats) -> Floats:
        return super().clip(np.rint(points, out=points, where=self._integer))

    def least_probes(self, directions: Floats) -> Floats:
        """For each direction, a length that is well above what rounding can add to it."""
        return np.asarray(p.PROBE_STEPS * np.linalg.norm(_inverse(directions).T * self.least_move, axis=1))

    def unrounded(self, rises: Floats, moves: Floats, directions: Floats, offsets: Floats) -> Floats:
        """Estimate the rises at `offsets` along the directions from those at the `moves` to which they were rounded.

        Without this, half a step up the side of a narrow valley would hide the slope of its floor.
        """
        made = moves / self.width @ _inverse(directions)
        meant = (offsets[:, :, None] * np.eye(len(directions))).reshape(made.shape)
        bends = 0.5 * np.vecdot(made, made)
        if not np.isfinite(bends.sum() + rises.sum()):
            return rises
        gradient = np.linalg.lstsq(made, rises.ravel() - bends)[0]
        corrections = (meant - made) @ gradient + 0.5 * np.vecdot(meant, meant) - bends
        return np.asarray(rises + corrections.reshape(rises.shape))


def descent_box(context: Context) -> tuple[Indices, Box]:
    """Return the axes that a descent can move, and the box along these."""
    axes = np.flatnonzero((context.lower < context.upper) & ~context.coarse)
    lower, upper, integer = (each[axes] for each in (context.lower, context.upper, context.integer))
    return axes, Lattice(lower, upper, integer) if integer.any() else Box(lower, upper)


def _inverse(directions: Floats) -> Floats:
    with contextlib.suppress(np.linalg.LinAlgError):
        return np.asarray(np.linalg.inv(directions), float)
    return np.full(directions.shape, np.nan)
