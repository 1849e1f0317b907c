"""Variables as float32 bit strings, and the operators on them (Mühlenbein et al. 1991, section 3.2)."""

from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from ...serialization import Floats
from ..bounds import Box, without_float_warnings

Genes: TypeAlias = NDArray[np.uint32]

# A variable is its own gene if its range is at least this wide, is at least this share of its largest magnitude, and
# has no larger magnitude than this.
_LEAST_WIDTH, _LEAST_RELATIVE_WIDTH, _LARGEST_MAGNITUDE = 1e-2, 1 / 64, 1e30

_MANTISSA_BITS = 23
# The bits that mutation may flip: the mantissa's, then the sign.
_FLIPS = np.array([1 << bit for bit in (*range(_MANTISSA_BITS), 31)], np.uint32)
_TAILS = np.array([(1 << length) - 1 for length in range(1, 32)], np.uint32)


class Coding:
    """Maps points to genes and back.

    A gene is the variable itself, as in the paper. Where the range is tiny, huge, or narrow for its distance
    from zero, few of those bits would be of use, and the gene is the variable mapped onto [-1, 1].
    """

    @without_float_warnings
    def __init__(self, box: Box) -> None:
        reach = np.maximum(np.abs(box.lower), np.abs(box.upper))
        direct = (box.width >= np.maximum(reach * _LEAST_RELATIVE_WIDTH, _LEAST_WIDTH)) & (reach <= _LARGEST_MAGNITUDE)
        half_width = np.maximum(box.upper / 2 - box.lower / 2, np.finfo(np.float64).smallest_subnormal)
        self.box = box
        self.origin = np.where(direct, 0.0, box.lower / 2 + box.upper / 2)
        self.unit = np.where(direct, 1.0, half_width)
        self.width = np.where(direct, box.width, 2.0)
        self.mutable_bits = _MANTISSA_BITS + (~direct | (box.lower == -box.upper))
        """How many bits of each variable may be flipped. The sign is among them only if the range is symmetric."""

    def numbers(self, points: Floats) -> Floats:
        """The numbers that the genes of these points hold, before rounding."""
        return np.asarray((points - self.origin) / self.unit)

    def encode(self, points: Floats) -> Genes:
        return self.numbers(points).astype(np.float32).view(np.uint32)

    @without_float_warnings
    def decode(self, genes: Genes) -> Floats:
        return self.box.clip(genes.view(np.float32).astype(np.float64) * self.unit + self.origin)


def mutate(genes: Genes, probability: float, mutable_bits: NDArray[np.intp], rng: np.random.Generator) -> Genes:
    """Flip one bit in each gene with this probability."""
    chance, place = rng.random((2, *genes.shape))
    return np.asarray(genes ^ _FLIPS[(place * mutable_bits).astype(np.intp)] * (chance < probability))


def cross(couples: Genes, probability: float, rng: np.random.Generator) -> Genes:
    """One-point crossover inside each pair of genes, with this probability. `couples` is (2, couples, n)."""
    chance, cut = rng.random(couples.shape)
    tails = _TAILS[(cut * len(_TAILS)).astype(np.intp)] * (chance < probability)
    return np.asarray(couples ^ ((couples[0] ^ couples[1]) & tails))
