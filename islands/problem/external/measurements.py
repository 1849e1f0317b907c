"""The data that an output of a program is fitted to, and its residuals."""

from dataclasses import dataclass

import numpy as np

from ...serialization import Floats, Indices
from ..checksums import checksum
from .interpolation import Grid, MismatchError, interpolate


@dataclass(frozen=True, eq=False)
class Measurements:
    """The measured values of one output in the order in which they were given, without those that are missing."""

    values: Floats
    positions: Indices
    """The row of each among all rows, counted from 0."""
    missing: int = 0
    sigma: Floats | float | None = None
    grid: Grid | None = None
    """Their abscissae, if the output is interpolated."""
    file: str | None = None
    """As the user named it. None for numbers that were given directly."""

    def __str__(self) -> str:
        points = f"{len(self.values):,} point{'s' * (len(self.values) != 1)}"
        if self.file is None and not self.missing:
            return points
        return f"{points}{f' from {self.file}' * (self.file is not None)}, {self.missing:,} skipped as missing"

    @np.errstate(all="ignore")
    def residuals(self, simulated: Floats, grid: Grid | None) -> Floats:
        """(simulated - measured) / sigma. `grid` has the abscissae of the simulated values."""
        differences = self._paired(simulated, grid) - self.values
        return differences if self.sigma is None else differences / self.sigma

    def checksum(self) -> str:
        """Of the numbers, so that it does not matter how their file was saved."""
        sigma = 1.0 if self.sigma is None else self.sigma
        places = self.positions if self.grid is None else self.grid.points
        return checksum(np.stack(np.broadcast_arrays(self.values, places, sigma)).astype("<f8").tobytes())

    def _paired(self, simulated: Floats, grid: Grid | None) -> Floats:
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
                f"has {len(simulated):,} row{'s' * (len(simulated) != 1)} where {self.file or 'its fit'} has {rows:,}. "
                "Did the program stop early? If its grid is not that of the data, name the column to interpolate on, "
                "as in along = 1"
            )
        return simulated[self.positions]
