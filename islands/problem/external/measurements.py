"""The data that an output of a program is fitted to, and its residuals."""

from dataclasses import dataclass

import numpy as np

from ...reading.text import counted
from ...serialization import Floats, Indices
from ..checksums import checksum
from .interpolation import Grid, MismatchError, interpolate


@dataclass(frozen=True, eq=False)
class Measurements:
    """The measured values of one output in the order in which they were given, without those that are missing."""

    values: Floats
    positions: Indices
    """The row of each value, counted from 0. The rows of missing measurements count too."""
    missing: int = 0
    sigma: Floats | float | None = None
    grid: Grid | None = None
    """The abscissae of the values, if the output is interpolated."""
    file: str | None = None
    """The data file as the user named it. It is None if the numbers were given directly."""

    def __str__(self) -> str:
        points = counted(len(self.values), "point")
        if self.file is None and not self.missing:
            return points
        return f"{points}{f' from {self.file}' * (self.file is not None)}, {self.missing:,} skipped as missing"

    @np.errstate(all="ignore")
    def residuals(self, simulated: Floats, grid: Grid | None) -> Floats:
        """(simulated - measured) / sigma. `grid` has the abscissae of the simulated values."""
        differences = self._paired(simulated, grid) - self.values
        return differences if self.sigma is None else differences / self.sigma

    def checksum(self) -> str:
        """A checksum of the numbers, which does not depend on how their file was saved."""
        sigma = 1.0 if self.sigma is None else self.sigma
        abscissae = self.positions if self.grid is None else self.grid.points
        return checksum(np.stack(np.broadcast_arrays(self.values, abscissae, sigma)).astype("<f8").tobytes())

    def _paired(self, simulated: Floats, grid: Grid | None) -> Floats:
        """The simulated value that belongs to each measurement."""
        rows = len(self.values) + self.missing
        if grid is not None and self.grid is not None:
            # On the data's own grid, each side of a jump and each branch of a loop has its own measurement.
            if (
                not len(simulated) == len(grid.points) == rows
                or (grid.points[self.positions] != self.grid.points).any()
            ):
                return interpolate(simulated, grid, self.grid)
        elif len(simulated) != rows:
            raise MismatchError(
                f"has {counted(len(simulated), 'row')} where {self.file or 'its fit'} has {rows:,}. "
                "Did the program stop early? If its grid is not that of the data, name the column to interpolate on, "
                "as in along = 1"
            )
        return simulated[self.positions]
