"""The names of several objectives, and which of them are maximised."""

import numpy as np

from ..serialization import Floats, Record

MOST_OBJECTIVES = 20


class Objectives(Record, frozen=True):
    """Two or more quantities that are to be traded off against each other."""

    names: tuple[str, ...]
    maximize: tuple[bool, ...]

    def __len__(self) -> int:
        return len(self.names)

    def __str__(self) -> str:
        return ", ".join(name + " (maximised)" * up for name, up in zip(self.names, self.maximize, strict=True))

    @property
    def signs(self) -> Floats:
        """The factors that turn the user's values into those that are minimised, and back."""
        return np.where(self.maximize, -1.0, 1.0)
