"""The neighbours of each cell on one tile of a torus.

Cells are numbered row by row. The cells of the borders that the tile holds follow, in the order of `SIDES`.
"""

from collections.abc import Container
from typing import Literal, TypeAlias

import numpy as np

from ...serialization import Indices
from ..base import Side

Neighbourhood: TypeAlias = Literal["moore", "von-neumann", "none"]

SIDES: tuple[Side, ...] = ("north", "south", "west", "east")

_ORTHOGONAL = ((-1, 0), (1, 0), (0, -1), (0, 1))
_DIAGONAL = ((-1, -1), (-1, 1), (1, -1), (1, 1))
_OFFSETS = {"none": (), "von-neumann": _ORTHOGONAL, "moore": _ORTHOGONAL + _DIAGONAL}


class Grid:
    """The neighbours of each cell of a tile, which has a border on the `bordered` sides and wraps on the others."""

    def __init__(self, rows: int, columns: int, neighbourhood: Neighbourhood, bordered: Container[str]) -> None:
        framed = np.pad(np.arange(rows * columns).reshape(rows, columns), 1)
        # West and east run through the corners, which is how a diagonal reaches the diagonal tile.
        halos = {
            "north": framed[0, 1:-1],
            "south": framed[-1, 1:-1],
            "west": framed[:, 0],
            "east": framed[:, -1],
        }
        self.edges: dict[Side, Indices] = {
            "north": framed[1, 1:-1],
            "south": framed[-2, 1:-1],
            "west": framed[:, 1],
            "east": framed[:, -2],
        }
        """The cells that the tile beyond each side needs."""

        numbered = rows * columns
        for side, opposite in zip(SIDES, (SIDES[1], SIDES[0], SIDES[3], SIDES[2]), strict=True):
            halo = halos[side]
            if side in bordered:
                halo[:] = numbered + np.arange(len(halo))
                numbered += len(halo)
            else:
                halo[:] = self.edges[opposite]

        views = [
            framed[1 + down : 1 + down + rows, 1 + right : 1 + right + columns].ravel()
            for down, right in ((0, 0), *_OFFSETS[neighbourhood])
        ]
        self.surroundings: Indices = np.stack(views, axis=1)
        """One row per cell: itself, then its neighbours."""
        self.neighbours: Indices = self.surroundings[:, 1:].copy()
