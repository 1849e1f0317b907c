"""The algorithms by name."""

from .base import Algorithm
from .gsa import GeneticAnnealing
from .na import NeighbourhoodAlgorithm
from .pga import ParallelGenetic

DEFAULT = "gsa"

ALGORITHMS: dict[str, type[Algorithm]] = {
    "pga": ParallelGenetic,
    "gsa": GeneticAnnealing,
    "na": NeighbourhoodAlgorithm,
}
