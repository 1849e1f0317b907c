"""The evaluations to which models are fitted."""

import numpy as np

from ...evaluation.record import widened
from ...evaluation.sample import Sample
from ...serialization import Floats, Indices
from .. import parameters as p
from ..bounds import UnitCube
from ..search import Context
from ..state import Stateful

NO_RUN = 0
"""The label of points that no guided run has drawn."""


class Archive(Stateful):
    """The latest evaluations that an island knows, oldest first, with their points in the unit cube."""

    def __init__(self, context: Context) -> None:
        self._cube, self._integer = UnitCube(context.lower, context.upper), context.integer
        self.sample = Sample.empty(len(context.lower))
        self.constraints: Floats = np.empty((0, 0))
        """The constraint values of each point. They are NaN where a point came without them."""
        self.runs: Indices = np.empty(0, np.intp)
        """For each point, the label of the run that drew it."""

    def has(self, points: Floats) -> np.ndarray:
        """Return for each of these points of the box whether the archive has it."""
        known = set(map(np.ndarray.tobytes, self.sample.points))
        return np.array([point.tobytes() in known for point in self._unit_points(points)], bool)

    def _unit_points(self, points: Floats) -> Floats:
        return self._cube.rounded(self._cube.from_box(points), self._integer)

    def add(self, sample: Sample, constraints: Floats | None = None, run: int = NO_RUN) -> None:
        if constraints is None or constraints.shape[1] > p.MOST_MODELLED_CONSTRAINTS:
            constraints = np.empty((len(sample), 0))
        kept, width = slice(-p.ARCHIVE_SIZE, None), max(constraints.shape[1], self.constraints.shape[1])
        new = Sample(self._unit_points(sample.points), sample.values, sample.violations, objectives=sample.objectives)
        self.sample = Sample.joined([self.sample, new]).take(kept)
        self.constraints = np.concatenate([widened(self.constraints, width), widened(constraints, width)])[kept]
        self.runs = np.append(self.runs, np.full(len(sample), run))[kept]
