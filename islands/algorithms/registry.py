"""The algorithms by name."""

from .base import Algorithm
from .ehc import HillClimber
from .gsa import GeneticAnnealing
from .na import NeighbourhoodAlgorithm
from .pga import ParallelGenetic
from .pso import ParticleSwarm
from .steady import SteadyGenerational, SteadyState

DEFAULT = "gsa"

ALGORITHMS: dict[str, type[Algorithm]] = {
    "pga": ParallelGenetic,
    "gsa": GeneticAnnealing,
    "na": NeighbourhoodAlgorithm,
    "ehc": HillClimber,
    "ssga": SteadyState,
    "sgga": SteadyGenerational,
    "pso": ParticleSwarm,
}
