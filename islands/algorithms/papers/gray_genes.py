"""Variables as Gray-coded bit strings, and the operators on them (Sun et al. 1994, sections 2.1 and 3.1)."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...serialization import Floats
from ..bounds import Box, without_float_warnings

Genes: TypeAlias = NDArray[np.int64]
"""One integer for each variable. A chromosome is their bits in a row, the most significant first."""


class GrayCoding:
    """Maps points to the nearest of 2^bits evenly spaced levels of each variable, and back (Γ, equation 6)."""

    def __init__(self, box: Box, bits: int) -> None:
        self._box = box
        self._top = (1 << bits) - 1
        self._shifts = [1 << power for power in range((bits - 1).bit_length())]
        # Halved where the width may have overflowed.
        self._scale = np.where(box.width > 1, 0.5, 1.0)

    @without_float_warnings
    def encode(self, points: Floats) -> Genes:
        lower, upper = self._box.lower * self._scale, self._box.upper * self._scale
        shares = np.fmin(np.fmax((points * self._scale - lower) / (upper - lower), 0), 1)
        levels = np.rint(shares * self._top).astype(np.int64)
        return np.asarray(levels ^ (levels >> 1))

    @without_float_warnings
    def decode(self, genes: Genes) -> Floats:
        levels = genes
        for shift in self._shifts:
            levels = levels ^ (levels >> shift)
        shares = levels / self._top
        return self._box.clip(self._box.lower * (1 - shares) + self._box.upper * shares)


def cross(couples: Genes, bits: int, rng: np.random.Generator) -> Genes:
    """Exchange all bits after one cut in each couple's chromosomes. `couples` is (2, couples, n)."""
    _, count, dimension = couples.shape
    cuts = rng.integers(1, dimension * bits, (count, 1))
    tail_lengths = np.minimum(np.maximum(np.arange(1, dimension + 1) * bits - cuts, 0), bits)
    return np.asarray(couples ^ ((couples[0] ^ couples[1]) & ((1 << tail_lengths) - 1)))


def flip_one_bit(genes: Genes, bits: int, rng: np.random.Generator) -> Genes:
    """Flip one bit of each row's chromosome."""
    count, dimension = genes.shape
    variables, places = np.divmod(rng.integers(dimension * bits, size=count), bits)
    flipped = genes.copy()
    flipped[np.arange(count), variables] ^= 1 << places
    return flipped
