"""The children of one generation, while they wait for their values."""

import numpy as np

from ...serialization import Floats, Indices
from ..state import Stateful


class Offspring(Stateful):
    """Children in couples. One that equals a parent inherits its value and is not evaluated."""

    def __init__(self) -> None:
        self.points: Floats = np.empty((0, 0))
        self.values: Floats = np.empty(0)
        self.unknown: Indices = np.empty(0, np.intp)

    def ask(self, children: Floats, parents: Floats, parent_values: Floats) -> Floats:
        """Return the children to evaluate, at least one. Points are (2, couples, n) and values (2, couples)."""
        like_own = (children == parents).all(axis=2)
        like_other = (children == parents[::-1]).all(axis=2)
        self.points = children.reshape(-1, children.shape[2])
        self.values = np.where(like_own, parent_values, parent_values[::-1]).ravel()
        unknown = np.flatnonzero(~(like_own | like_other))
        self.unknown = unknown if len(unknown) else np.zeros(1, np.intp)
        return self.points[self.unknown]

    def tell(self, values: Floats) -> tuple[Floats, Floats]:
        """Return all children and their values: the first of every couple, and then the second."""
        self.values[self.unknown] = values
        return self.points, self.values
